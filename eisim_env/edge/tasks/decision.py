"""The device's decision: the paper's equations 3 to 6."""

from typing import NamedTuple

import numpy as np

from eisim_env.edge.physics.offers import delay_from, write_offer
from eisim_env.edge.sharing.cpus import note_backlog
from eisim_env.edge.sharing.radio import expected_radio_j, expected_sending_s
from eisim_env.edge.state.records import CHOOSE_BY_RULE, CHOOSE_LOCAL, NONE
from eisim_env.edge.state.switches import uses_radio
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.allocation import shortlist
from eisim_env.edge.tasks.shortcuts import may_lack_downloads
from eisim_env.jit.compiled import Record, inline, loose_row, rarely, signed, unsigned
from eisim_env.jit.rules import NO_RULE, call_rule

NOTHING_FEASIBLE, TOO_SOON = -2, -3


class _Estimate(NamedTuple):
    """What a task would cost the device, locally and over its access link."""

    local_s: float
    local_j: float
    access_s: float
    radio_j: float
    battery_j: float


@inline
def choose(world: World, task: Record, site: int, battery_j: float) -> int:
    """The server to send the task to, CHOOSE_LOCAL or NOTHING_FEASIBLE. Ties stay local.

    TOO_SOON says that the events before the task must be taken first.
    """
    device = world.devices[task.device]
    estimate = _estimate_of(world, task, battery_j)
    can_run = estimate.local_j <= battery_j  # equation 6
    looks_anyway = device.choice != CHOOSE_BY_RULE or not (can_run and world.shortcuts.pruned_offers)
    if site >= 0 and (looks_anyway or _could_be_tempted(world, task, estimate)):
        estimate = _with_radio(world, task, estimate)
        server = _server_for(world, task, site, estimate) if estimate.radio_j <= battery_j else CHOOSE_LOCAL
        if server != CHOOSE_LOCAL:
            return server
    return CHOOSE_LOCAL if can_run else NOTHING_FEASIBLE


@inline
def _server_for(world: World, task: Record, site: int, estimate: _Estimate) -> int:
    device = world.devices[task.device]
    if device.choice != CHOOSE_BY_RULE:
        return device.choice if can_buy_from(world, device, device.choice, site) else CHOOSE_LOCAL
    group = shortlist(world, task, site) if rarely(world.settings.orchestrator_allocates) else site
    if rarely(world.settings.offloading_rule != NO_RULE):
        return _choose_by_users_rule(world, task, group, estimate)
    server, offer_cost = _cheapest_offer(world, task, group)
    is_worth, is_worth_on_half = _is_worth_offloading(device, task, estimate, offer_cost)
    if rarely(is_worth != is_worth_on_half and may_lack_downloads(world, task)):
        return TOO_SOON
    must_send = estimate.local_j > estimate.battery_j
    return server if offer_cost < np.inf and (is_worth or must_send) else CHOOSE_LOCAL


@inline
def _estimate_of(world: World, task: Record, battery_j: float) -> _Estimate:
    """A shared radio counts as free here, since its channel is worked out only for those who look further."""
    hardware = world.hardware[world.devices[task.device].hardware]
    note_backlog(world, signed(world.settings.first_device + task.device), task.created_s)
    waiting_mi = world.machines[world.settings.first_device + task.device].waiting_mi
    s_per_bit = 0.0 if uses_radio(world, task.device) else hardware.s_per_bit
    return _Estimate(
        local_s=task.length_mi * hardware.core_s_per_mi + waiting_mi * hardware.machine_s_per_mi,
        local_j=hardware.max_w * hardware.machine_s_per_mi * task.length_mi,
        access_s=(task.input_bits + task.output_bits) * s_per_bit + 2 * hardware.latency_s,
        radio_j=task.input_bits * hardware.send_j_per_bit + task.output_bits * hardware.receive_j_per_bit,
        battery_j=battery_j,
    )


@inline
def _with_radio(world: World, task: Record, estimate: _Estimate) -> _Estimate:
    if not uses_radio(world, task.device):
        return estimate
    sizes, sender = (task.input_bits, task.output_bits), signed(task.device)
    access_s = estimate.access_s + expected_sending_s(world, sender, sizes, 1.0, task.created_s)
    radio_j = estimate.radio_j + expected_radio_j(world, sender, sizes, 1.0)
    return _Estimate(estimate.local_s, estimate.local_j, access_s, radio_j, estimate.battery_j)


@inline
def _offer_cost(world: World, task: Record, offer: Record) -> float:
    """The terms of equation 3 in which servers differ, times the deadline."""
    device = world.devices[task.device]
    w_price = device.w_price * task.deadline_s * world.cursor[0].per_reference_price
    return device.w_delay * (offer.delay_s + task.length_mi * offer.s_per_mi) + w_price * offer.price


@inline
def _could_be_tempted(world: World, task: Record, estimate: _Estimate) -> bool:
    """Most tasks that stay local would not take even the best of all offers, and need look no further."""
    device, ideal = world.devices[task.device], world.cursor[0].ideal_offer
    is_worth, is_worth_on_half = _is_worth_offloading(device, task, estimate, _offer_cost(world, task, ideal))
    return (is_worth | is_worth_on_half) & (ideal.price <= device.max_price)


@inline
def _cheapest_offer(world: World, task: Record, group: int) -> tuple[int, float]:
    """Among equal costs the least delay wins, so an offer that another outdoes is never taken."""
    index, end = np.uint64(world.first_offer[unsigned(group)]), world.first_offer[unsigned(group + 1)]
    best, least = index, np.inf
    while index < end and world.offers[index].price <= world.devices[task.device].max_price:
        offer = world.offers[index]
        cost = _offer_cost(world, task, offer)
        if rarely(cost == least) and offer.delay_s < world.offers[best].delay_s:
            best = index
        best = max(best, index * np.uint64(cost < least))  # a branch would be guessed wrong
        least, index = min(least, cost), index + np.uint64(1)
    return signed(world.offers[best].server), least


@inline
def _is_worth_offloading(
    device: Record, task: Record, estimate: _Estimate, offer_cost: float
) -> tuple[bool, bool]:
    """Equation 3 for the offer against local execution, times the deadline: at this charge, and at half."""
    delay_saved = device.w_delay * (estimate.local_s - estimate.access_s)
    energy_saved = device.w_energy * task.deadline_s * (estimate.local_j - estimate.radio_j)
    # Multiplying by the battery level spares a slow division. On mains power only the sign then counts.
    excess = (offer_cost - delay_saved) * estimate.battery_j
    return excess < energy_saved, excess < 2 * energy_saved


@inline
def can_buy_from(world: World, device: Record, choice: int, site: int) -> bool:
    if choice == CHOOSE_LOCAL:
        return False
    server = world.servers[choice]
    return (
        server.on_offer and server.price <= device.max_price and world.routes[choice, site].latency_s < np.inf
    )


@inline
def describe_task(world: World, task: Record, battery_j: float) -> None:
    """Fill in the fields of `world.option` that are the same for all its options."""
    device, option = world.devices[task.device], world.option[0]
    option.length_mi, option.deadline_s = task.length_mi, task.deadline_s
    option.device, option.battery_j, option.peer = task.device, battery_j, NONE
    option.w_delay, option.w_energy, option.w_price = device.w_delay, device.w_energy, device.w_price


@inline
def cost_of_option(world: World) -> float:
    """Equation 3 as the paper writes it, or the user's rule, on `world.option`."""
    option = world.option[0]
    if world.settings.offloading_rule != NO_RULE:
        return call_rule(world.settings.offloading_rule, option)
    return (
        option.w_delay * option.delay_s / option.deadline_s
        + option.w_energy * option.energy_j / option.battery_j
        + option.w_price * option.price * world.cursor[0].per_reference_price
    )


@inline
def cost_of_choice(world: World, task: Record, server: int, site: int) -> float:
    """Of what `choose` gave, to weigh it against a peer. `describe_task` must come first."""
    estimate = _estimate_of(world, task, world.option[0].battery_j)
    if server == CHOOSE_LOCAL:
        return _local_cost(world, estimate)
    offer, published = loose_row(world.offers), world.servers[server]
    write_offer(offer, published, server, delay_from(published, world.routes[server, site].latency_s))
    return _remote_cost(world, task, offer, _with_radio(world, task, estimate))


@inline
def _local_cost(world: World, estimate: _Estimate) -> float:
    option = world.option[0]
    option.delay_s, option.energy_j = estimate.local_s, estimate.local_j
    option.price, option.server = 0.0, CHOOSE_LOCAL
    return cost_of_option(world)


@inline
def _remote_cost(world: World, task: Record, offer: Record, estimate: _Estimate) -> float:
    option = world.option[0]
    option.delay_s = estimate.access_s + offer.delay_s + task.length_mi * offer.s_per_mi
    option.energy_j, option.price, option.server = estimate.radio_j, offer.price, offer.server
    return cost_of_option(world)


@inline
def _choose_by_users_rule(world: World, task: Record, group: int, estimate: _Estimate) -> int:
    describe_task(world, task, estimate.battery_j)
    best, least = NOTHING_FEASIBLE, np.inf
    if estimate.local_j <= estimate.battery_j:
        best, least = CHOOSE_LOCAL, _local_cost(world, estimate)
    for index in range(world.first_offer[group], world.first_offer[group + 1]):
        offer = world.offers[index]
        cost = _remote_cost(world, task, offer, estimate)
        if cost < least and offer.price <= world.devices[task.device].max_price:
            best, least = signed(offer.server), cost
    return best
