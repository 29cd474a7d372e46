"""The device's decision: the paper's equations 3 to 6."""

import numpy as np

from eisim_env.compiled import Record, inline
from eisim_env.edge.records import CHOOSE_BY_RULE, CHOOSE_LOCAL
from eisim_env.edge.world import World
from eisim_env.rules import NO_RULE, call_rule

NOTHING_FEASIBLE = -2


@inline
def choose(world: World, task: Record, site: int, battery_j: float) -> int:
    """The server to send the task to, CHOOSE_LOCAL, or NOTHING_FEASIBLE. Ties stay local."""
    device = world.devices[task.device]
    hardware = world.hardware[device.hardware]
    waiting_mi = world.machines[world.settings.first_device + task.device].waiting_mi
    local_s = task.length_mi * hardware.core_s_per_mi + waiting_mi * hardware.machine_s_per_mi
    local_j = hardware.max_w * task.length_mi * hardware.machine_s_per_mi
    access_s = (task.input_bits + task.output_bits) * hardware.s_per_bit + 2 * hardware.latency_s
    radio_j = task.input_bits * hardware.send_j_per_bit + task.output_bits * hardware.receive_j_per_bit
    can_offload = site >= 0 and radio_j <= battery_j

    if device.choice != CHOOSE_BY_RULE:
        if can_offload and _can_buy_from(world, device, device.choice, site):
            return device.choice
        return CHOOSE_LOCAL if local_j <= battery_j else NOTHING_FEASIBLE

    best, least = NOTHING_FEASIBLE, np.inf
    local_cost = _cost(world, task, battery_j, local_s, local_j, 0.0, CHOOSE_LOCAL)
    if local_j <= battery_j and local_cost < least:
        best, least = CHOOSE_LOCAL, local_cost
    if can_offload:
        max_price = device.max_price
        for index in range(world.first_offer[site], world.first_offer[site + 1]):
            offer = world.offers[index]
            server = np.int64(offer.server)
            delay_s = access_s + offer.delay_s + task.length_mi * offer.s_per_mi
            cost = _cost(world, task, battery_j, delay_s, radio_j, offer.price, server)
            cost = cost if offer.price <= max_price else np.inf
            best, least = (server, cost) if cost < least else (best, least)
    return best


@inline
def _cost(
    world: World, task: Record, battery_j: float, delay_s: float, energy_j: float, price: float, server: int
) -> float:
    """Equation 3, or the user's rule in its place."""
    device = world.devices[task.device]
    if world.settings.offloading_rule == NO_RULE:
        return (
            device.w_delay / task.deadline_s * delay_s
            + device.w_energy / battery_j * energy_j
            + device.w_price * world.settings.per_reference_price * price
        )
    option = world.option[0]
    option.delay_s, option.energy_j, option.price, option.server = delay_s, energy_j, price, server
    option.length_mi, option.deadline_s = task.length_mi, task.deadline_s
    option.device, option.battery_j = task.device, battery_j
    option.w_delay, option.w_energy, option.w_price = device.w_delay, device.w_energy, device.w_price
    return call_rule(world.settings.offloading_rule, option)


@inline
def _can_buy_from(world: World, device: Record, choice: int, site: int) -> bool:
    if choice == CHOOSE_LOCAL:
        return False
    server = world.servers[choice]
    return (
        server.on_offer and server.price <= device.max_price and world.routes[choice, site].latency_s < np.inf
    )
