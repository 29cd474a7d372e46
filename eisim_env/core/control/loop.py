"""A step under `control`: servers report, their agent waits and infers, and its orders travel back.

Only stamps travel. The actions that they stand for are kept in `Buffers.actions`, and the observations by the
wrapper in `reports.py`.
"""

import numpy as np

from eisim_env.core.sim import (
    ACT,
    INFERENCE,
    KEPT_STEPS,
    MESSAGE,
    OF_ALL,
    OF_CONTROLLER,
    OF_MESSAGES,
    OF_ORDER,
    OF_OWN,
    ORDER,
    REPORT_OF_ALL,
    REPORT_OF_OWN,
    Sim,
)
from eisim_env.edge.parts.control import post
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, call_linked, inline, optional, signed
from eisim_env.scenario.keys.control import MOST_STEPS_UNDER_WAY


@optional("control")
def send_reports(world: World, sim: Sim, group: int) -> None:
    """What is not local may tell of any site, so it is reported only while all sites can be reached."""
    is_whole, own = True, sim.groups[group]
    for site in range(world.routes.shape[1]):
        is_whole &= world.routes[0, site].latency_s < np.inf
    for index in range(len(sim.purposes)):
        purpose = sim.purposes[index]
        if purpose.kind == ORDER:
            sim.heard[sim.env, purpose.group, world.control.channels[index].target, OF_ORDER] = (
                purpose.applied
            )
        is_sent = purpose.kind == REPORT_OF_OWN or (purpose.kind == REPORT_OF_ALL and is_whole)
        if purpose.group == group and is_sent:
            post(world, index, own.reports, sim.progress[sim.env].now_s)
    own.reports += 1


@optional("control")
def note_arrivals(world: World, sim: Sim, group: int) -> None:
    """As its agents are due. Each knows the latest step of which all the reports that it needs have come."""
    heard, latest = sim.heard[sim.env, group], sim.groups[group].reports
    heard[:, OF_OWN] = heard[:, OF_CONTROLLER] = latest
    for index in range(len(sim.purposes)):
        purpose, stamp = sim.purposes[index], world.control.channels[index].arrived
        if purpose.group == group and purpose.kind == MESSAGE:
            heard[purpose.agent, OF_MESSAGES + purpose.slot] = stamp
        if purpose.group == group and purpose.kind >= REPORT_OF_OWN:
            heard[purpose.controller, OF_CONTROLLER] = min(heard[purpose.controller, OF_CONTROLLER], stamp)
        if purpose.group == group and purpose.kind == REPORT_OF_OWN:
            heard[purpose.agent, OF_OWN] = min(heard[purpose.agent, OF_OWN], stamp)
    for purpose in sim.purposes:
        if purpose.group == group and purpose.kind == REPORT_OF_OWN:
            heard[purpose.agent, OF_ALL] = heard[purpose.controller, OF_CONTROLLER]


@optional("control")
def begin_inferences(world: World, sim: Sim, group: int) -> None:
    """A host that is switched off still has a management processor, whose time is not simulated."""
    progress, stamp = sim.progress[sim.env], sim.groups[group].decisions
    for index in range(progress.urgent):
        channel = world.control.channels[index]
        if sim.purposes[index].group == group and sim.purposes[index].kind == INFERENCE:
            if world.machines[channel.target].is_up:
                post(world, index, stamp, progress.now_s)
            else:
                channel.arrived = stamp


@optional("control")
def take_arrivals(world: World, sim: Sim) -> None:
    """An inference that has ended sends its orders, and a server carries out the newest that has come."""
    for index in range(sim.progress[sim.env].urgent):
        purpose, channel = sim.purposes[index], world.control.channels[index]
        group, stamp = sim.groups[purpose.group], channel.arrived
        is_new, purpose.handled = stamp > purpose.handled, stamp
        if not is_new or group.decisions - stamp > MOST_STEPS_UNDER_WAY or _has_failed(sim, channel.target):
            continue
        if purpose.kind == INFERENCE:
            _send_orders(world, sim, purpose, stamp)
        elif group.sends_prices:
            price = sim.ordered_prices[stamp % KEPT_STEPS, purpose.agent]
            if price != world.control.prices[channel.target]:
                world.control.prices[channel.target] = world.servers[channel.target].price = price
                sim.state.outages.cursor[0].has_wishes = True  # which has the offers listed again
        else:
            _act(group, purpose.agent, stamp)
        purpose.applied = stamp


@inline
def _send_orders(world: World, sim: Sim, inference: Record, stamp: int) -> None:
    """A seller acts on its host, and what travels is its price."""
    group, seller = sim.groups[inference.group], inference.controller
    if group.sends_prices:
        _act(group, seller, stamp)
        own = sim.prices[seller]
        sim.ordered_prices[stamp % KEPT_STEPS, seller] = sim.state.ledger.sellers[seller].price = own.price
        own.open_position = own.position
    for index in range(len(sim.purposes)):
        purpose = sim.purposes[index]
        if purpose.kind >= REPORT_OF_OWN:
            break
        if purpose.kind != INFERENCE and purpose.group == inference.group and purpose.controller == seller:
            post(world, index, stamp, sim.progress[sim.env].now_s)


@inline
def _act(group: Record, agent: int, stamp: int) -> None:
    group.ordered_agent, group.ordered_row = agent, 1 + stamp % KEPT_STEPS
    call_linked(group.link, signed(ACT))
    group.ordered_agent, group.ordered_row = NONE, 0


@inline
def _has_failed(sim: Sim, server: int) -> bool:
    """To be switched off counts as one outage, and a server that is only switched off still listens."""
    outages = sim.state.outages
    return bool(outages.open_outages[outages.links + server] > int(not np.isnan(outages.off_since_s[server])))
