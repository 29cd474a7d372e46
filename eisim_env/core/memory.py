"""What a decision keeps in `me` for an episode."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.decision import Decision
from eisim_env.core.plan import RESERVED_NAMES
from eisim_env.core.sim import Me
from eisim_env.core.triggers import ON_TASKS
from eisim_env.edge import Simulation
from eisim_env.edge.state.records import NONE
from eisim_env.errors import InputError
from eisim_env.jit.structs import Packed
from eisim_env.validation import quote

_OF_THE_CORE = 3
"""`sim`, `buffers` and `group`."""


def memory_of(decision: Decision, simulation: Simulation) -> dict[str, Any]:
    fields, label = dict(decision.memory(simulation)), f"{type(decision).__name__}.memory"
    for name, value in fields.items():
        if name in RESERVED_NAMES:
            raise InputError(f"{label}: the name '{name}' in me is the core's; choose another")
        if isinstance(value, np.ndarray) or not isinstance(value, (int, float, Packed)):
            if (array := np.asarray(value, order="C")).dtype.kind not in "biufV":
                raise InputError(
                    f"{label}: '{name}' must be a number or an array of numbers; got {quote(value)}"
                )
            fields[name] = array if array.ndim else array.item()
    fields["owners"] = _follow(simulation, decision, fields.get("owners"))
    if decision.task_memory is not None:
        fields["tasks"] = np.zeros(len(simulation.world.tasks), decision.task_memory)
    return fields


def refilled(me: Me, fields: Mapping[str, Any]) -> bool:
    """Gives `me` those values, unless they are of other names or kinds."""
    old, changes = me.fields(), {}
    if len(old) != len(fields) + _OF_THE_CORE:
        return False
    for name, value in fields.items():
        if type(value) is not type(old.get(name)):
            return False
        if not isinstance(value, np.ndarray):
            if value != old[name]:
                changes[name] = value
        elif value.shape == old[name].shape and value.dtype == old[name].dtype:
            old[name][...] = value
        else:
            changes[name] = value.copy()
    try:
        if changes:
            me.rebind(**changes)
    except TypeError:
        return False
    return True


def _follow(simulation: Simulation, decision: Decision, given: Any) -> NDArray[np.int64]:
    """Has the simulator log the tasks of the decision's devices, and under `OnTask` hold them."""
    world, agents, holds = simulation.world, len(decision.agent_names), decision.timing.holds_tasks
    if given is None and not (holds or decision.overrides("task_began") or decision.overrides("task_ended")):
        return np.zeros(0, np.int64)
    devices = np.arange(len(world.devices))
    owners = devices % agents if given is None and agents in (1, len(devices)) else np.asarray(given)
    is_one_each = owners.shape == devices.shape and owners.dtype.kind == "i"
    if not (is_one_each and NONE <= owners.min() <= owners.max() < agents):
        raise InputError(
            f"{type(decision).__name__}.memory: owners must have, for each of {len(devices)} devices, "
            f"-1 or an agent from 0 to {agents - 1}; got {quote(given)}"
        )
    is_owned = owners != NONE
    world.devices["is_logged"] |= is_owned
    world.devices["is_followed"] |= is_owned & decision.overrides("task_began")
    if holds:
        if agents > len(devices):
            raise InputError(
                f"{type(decision).__name__}.agents: under OnTask there can be at most one for each device"
            )
        world.agents.inbox[is_owned] = world.agents.first_inbox + owners[is_owned]
        world.agents.pause["follows_each_task"] = decision.timing.kind == ON_TASKS
    return owners.astype(np.int64)
