"""The rate that a device would have with its cell to itself. It holds still from one tick to the next."""

import math

import numpy as np

from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.sharing import UP, Air
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, clear, inline, optional, signed, subroutine, unsigned
from eisim_env.jit.rules import NO_RULE, call_rule
from eisim_env.workloads.randomness import uniform_at
from eisim_env.workloads.streams import CHANNELS, NO_KEY, Seed, next_bits, normal, seed_stream

_LEAST_BITS_PER_S = 1e-6  # keeps the work of a transfer finite where there is no signal
_BITS_PER_NAT = 1 / math.log(2)


@optional("sharing")
def begin_air(world: World, seed: Seed) -> None:
    air = world.sharing.air
    clear(air.cursor)
    clear(air.channels)
    clear(air.transmitters)
    clear(air.fadings)
    cursor, stream = air.cursor[0], air.stream[0]
    seed_stream(stream, seed, signed(CHANNELS), signed(NO_KEY))
    cursor.shadowing_stream = next_bits(stream)
    for device in range(len(air.channels)):
        air.channels[device].site = NONE


@inline
def tuned(world: World, device: int) -> Record:
    """The channel of a device that is in range. It is worked out when it is first needed in a tick."""
    air = world.sharing.air
    if air.channels[unsigned(device)].tuned != air.cursor[0].ticks:
        _tune(world, signed(device))
    return air.channels[unsigned(device)]


@inline
def bits_per_s(air: Air, channel: Record, direction: int, power_share: float) -> float:
    if direction != UP:
        return channel.down_bits_per_s
    return (
        channel.up_bits_per_s
        if power_share == 1
        else _shannon(air.physics.up_hz, channel.up_snr * power_share)
    )


@inline
def note_airtime(air: Air, device: int, direction: int, sent_s: float, power_share: float) -> None:
    """`sent_s` is the time for which the device has had its cell's whole band."""
    site, physics = air.channels[unsigned(device)].site, air.physics
    if direction != UP:
        air.cells[site].sent_j += physics.station_send_w * sent_s
        return
    sent_j = physics.device_send_w * power_share * sent_s
    for other in range(1, air.heard.shape[1]):
        air.cells[unsigned(air.heard[site, other])].heard_j += sent_j * air.gains[device, other]


@inline
def begin_tick(air: Air, now_s: float) -> None:
    """What was sent in the last tick is the interference of this one, and the fading takes a step."""
    cursor = air.cursor[0]
    per_s = 1 / (now_s - cursor.tuned_s) if now_s > cursor.tuned_s else 0.0
    for site in range(len(air.cells)):
        cell = air.cells[site]
        cell.heard_w, cell.sent_w = cell.heard_j * per_s, cell.sent_j * per_s
        cell.heard_j = cell.sent_j = 0.0
    kept = air.physics.correlation if cursor.ticks else 0.0
    renewed, stream = math.sqrt((1 - kept**2) / 2), air.stream[0]
    for device in range(len(air.fadings) if air.physics.fades else 0):
        fading = air.fadings[device]
        fading.real_part = kept * fading.real_part + renewed * normal(stream)
        fading.imaginary_part = kept * fading.imaginary_part + renewed * normal(stream)
    cursor.ticks += 1
    cursor.tuned_s, cursor.is_tuned = now_s, True


@subroutine
def _tune(world: World, device: int) -> None:
    air, model = world.sharing.air, world.sharing.disciplines.channel_model
    channel, physics, cursor, fading = air.channels[device], air.physics, air.cursor[0], air.fadings[device]
    site = world.device_site[device, cursor.tick]
    x_m = air.paths_m[device, cursor.tick, 0]
    y_m = air.paths_m[device, cursor.tick, 1]
    faded = fading.real_part**2 + fading.imaginary_part**2 if physics.fades else 1.0
    for other in range(air.heard.shape[1] if site != channel.site else 0):
        drawn = _normal_at(cursor.shadowing_stream, device * len(air.cells) + air.heard[site, other])
        air.shadowings[device, other] = math.exp(physics.shadowing_nepers * drawn)
    if site != channel.site or x_m != channel.x_m or y_m != channel.y_m or model != NO_RULE:
        channel.site, channel.x_m, channel.y_m = site, x_m, y_m
        for other in range(air.heard.shape[1]):
            air.gains[device, other] = _gain(air, model, device, other, faded)
    gain, heard_w = air.gains[device, 0] * (faded if model == NO_RULE else 1.0), 0.0
    for other in range(1, air.heard.shape[1]):
        heard_w += air.gains[device, other] * air.cells[unsigned(air.heard[site, other])].sent_w
    up_noise_w = physics.noise_w_per_hz * physics.up_hz + air.cells[site].heard_w
    down_noise_w = physics.noise_w_per_hz * physics.down_hz + heard_w
    channel.tuned, channel.up_snr = cursor.ticks, physics.device_send_w * gain / up_noise_w
    channel.up_bits_per_s = _shannon(physics.up_hz, channel.up_snr)
    channel.down_bits_per_s = _shannon(physics.down_hz, physics.station_send_w * gain / down_noise_w)


@inline
def _gain(air: Air, model: int, device: int, other: int, faded: float) -> float:
    """Ours leaves the fading out, so that it holds for as long as the device stands still."""
    channel, physics = air.channels[device], air.physics
    site = air.heard[channel.site, other]
    squared_m = (air.cells[site].x_m - channel.x_m) ** 2 + (air.cells[site].y_m - channel.y_m) ** 2
    path_gain = physics.gain_at_1_m * math.exp(
        physics.exponent * math.log(max(squared_m, physics.min_distance_m2))
    )
    if model == NO_RULE:
        return path_gain * air.shadowings[device, other]
    path = air.path[0]
    path.time_s = air.cursor[0].tuned_s
    path.distance_m = math.sqrt(squared_m)
    path.x_m = channel.x_m
    path.y_m = channel.y_m
    path.path_gain = path_gain
    path.shadowing = air.shadowings[device, other]
    path.fading = 1.0 if other else faded
    path.device, path.site = device, site
    gain = call_rule(model, path)
    return min(gain, 1.0) if gain > 0 else 0.0


@inline
def _shannon(band_hz: float, snr: float) -> float:
    return max(band_hz * _BITS_PER_NAT * math.log(1 + snr), _LEAST_BITS_PER_S)


@inline
def _normal_at(stream: np.uint64, index: int) -> float:
    """By Box and Muller's method. It is the same whenever it is drawn."""
    size = math.sqrt(-2 * math.log(uniform_at(np.uint64(stream), 2 * index)))
    return size * math.cos(2 * math.pi * uniform_at(np.uint64(stream), 2 * index + 1))
