"""Rules that span several keys, for radios, shared cores and offloading task by task."""

import math

from eisim_env.errors import InputError
from eisim_env.scenario.keys.channel import Channel
from eisim_env.scenario.keys.scenario import ScenarioKeys

_A_SMALL_TASK_BITS = 8000


def check_sharing(scenario: ScenarioKeys) -> None:
    controls, field = scenario.task_offloading.controls, "task_offloading.controls"
    if len(set(controls)) < len(controls):
        raise InputError(f"{field}: {list(controls)} names one twice")
    if "power" in controls and scenario.radio != "shared":
        raise InputError(f"{field}: power needs radio: shared; a private link's speed is fixed")
    if "share" in controls and scenario.full_workload.has_jobs:
        raise InputError(f"{field}: share cannot split a task of a job, whose result others need")
    if scenario.radio == "collisions" and not scenario.slotted:
        raise InputError("radio: collisions happen within slots of time; give their length as `slotted`")
    if scenario.slotted and round(scenario.market.slot_s / scenario.slotted, 9) % 1:
        raise InputError(
            f"slotted: market.slot_s ({scenario.market.slot_s:g}) must be a whole number of these slots"
        )
    if scenario.radio == "shared":
        _check_channel(scenario)


def _check_channel(scenario: ScenarioKeys) -> None:
    channel, coverage_m = scenario.channel, scenario.network.coverage_m
    if channel.min_distance_m > coverage_m:
        raise InputError(
            f"channel.min_distance_m: {channel.min_distance_m:g} is beyond "
            f"network.coverage_m ({coverage_m:g})"
        )
    if (loss_db := _least_loss_db(channel)) < 0:
        raise InputError(
            f"channel.loss_at_1_km_db: with loss_per_decade_db and min_distance_m it gives a loss of "
            f"{loss_db:.0f} dB, so a device would receive more than was sent"
        )
    for direction, name in enumerate(("an uplink", "a downlink")):
        if (rate := _best_bps(channel, direction)) * max(60 * scenario.minutes, 60) < _A_SMALL_TASK_BITS:
            key = _worst_key(channel, direction)
            raise InputError(
                f"channel.{key}: at {getattr(channel, key):g}, nothing can be sent: a device beside its "
                f"access point has {name} of {rate:.2g} bit/s"
            )


def _least_loss_db(channel: Channel) -> float:
    return channel.loss_at_1_km_db + channel.loss_per_decade_db * math.log10(channel.min_distance_m / 1000)


def _best_bps(channel: Channel, direction: int) -> float:
    band_hz, sent_w = channel.band_hz[direction], (channel.device_send_w, channel.station_send_w)[direction]
    received_w = sent_w * 10 ** (-max(_least_loss_db(channel), 0) / 10)
    return band_hz * math.log1p(received_w / (channel.noise_w_per_hz * band_hz)) / math.log(2)


def _worst_key(channel: Channel, direction: int) -> str:
    """The one whose default would help most."""

    def mended_bps(key: str) -> float:
        return _best_bps(channel.model_copy(update={key: Channel.model_fields[key].default}), direction)

    return max(Channel.model_fields, key=mended_bps)
