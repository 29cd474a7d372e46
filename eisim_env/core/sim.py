"""What a decision's compiled code is given as `sim`: one copy, and how far its episode has come."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.features import Table
from eisim_env.core.prices import Scales
from eisim_env.edge.state.world import State, World
from eisim_env.jit.compiled import LINK, Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys.control import MOST_STEPS_UNDER_WAY

Me: TypeAlias = Any
"""A decision's own in one copy: its config's numbers, its `memory`, and what the core keeps for it."""

# What a copy or a decision is asked to do. From READ on, the word also says which feature.
BEGIN, STEP, GO_ON, ACT, REPORT, PAY, SHOW, MASK, READ = range(9)
# What it answers, unless it is one of `run_slot`'s answers: it is done, or needs room.
NEEDS_PARTS, HAS_TERMINATIONS = range(4, 6)
# An agent that is ending has its last reward to come.
LIVE, ENDING, ENDED = range(3)

PROGRESS = record(
    steps="i8",
    max_cycles="i8",
    now_s="f8",
    points="i8",  # how often the simulator has stopped for the decisions
    backlog_at="i8",  # the point at which the queries' backlog was last measured
    idle_slots="i8",  # that have closed in this step
    draining_slots="i8",  # while the last step waits for its tasks to end
    patience="f8",  # a step that has waited more slots than this for a task ends the episode
    wait_s="f8",  # under `control`, from the reports to the agents' step
    urgent="i8",  # the channels for which the loop pauses
    group="i8",  # whose turn it is within the phase
    phase="u1",
    stage="u1",
    is_over="?",  # also during a step, so that one that is interrupted cannot be built on
    has_run_dry="?",
)
# A decision in one copy.
GROUP = record(
    link=LINK,
    seconds="f8",
    team_share="f8",
    slots="i8",
    kind="i8",
    agents="i8",
    decisions="i8",  # that it has taken in the episode
    acted="i8",  # agents, in the step under way
    read="i8",  # rows of the log
    reports="i8",  # under `control`, how often its servers have sent theirs
    ordered_agent="i8",  # that is to carry out an order which has come, or NONE
    ordered_row="i8",  # of that order among the actions
    is_remote="?",  # it is under `control`
    sends_prices="?",
    holds_tasks="?",
    counts_steps="?",  # those of fixed policies do not count towards `max_cycles`
    is_due="?",
    is_paid="?",  # a period of its rewards has ended
    is_measured="?",  # its features are read
    is_shown="?",
)
KEPT_STEPS = MOST_STEPS_UNDER_WAY + 2
INFERENCE, ORDER, MESSAGE, REPORT_OF_OWN, REPORT_OF_ALL = range(5)
# What a channel of the simulator is for. A message goes from its `controller` to a `slot` of its `agent`.
PURPOSE = record(kind="i8", group="i8", controller="i8", agent="i8", slot="i8", handled="i8", applied="i8")
# Stamps: of the reports that an agent has from its own servers, and from all; of the latter by controller; of
# the order that a server follows; and from there on, of a controller's messages by slot.
OF_OWN, OF_ALL, OF_CONTROLLER, OF_ORDER, OF_MESSAGES = range(5)
# A seller's price for the slots that are still to open. Positions are from -1 to 1 on the price scale.
PRICE = record(price="f8", position="f8", open_position="f8", last_position="f8")


class Sim(Struct):
    state: State
    world: World
    env: int
    progress: Records
    """By copy."""
    groups: Records
    slot_runner: Records
    task_releaser: Records
    """Each is one `LINK`."""
    prices: Records
    scales: Scales
    drawn: Floats
    """Each randomized key's value, from -1 to 1 in its range."""
    by_seller: Floats
    by_device: Floats
    """Both have the queries' backlog."""
    purposes: Records
    heard: NDArray[np.int64]
    """Stamps by copy and group, and then as `OF_OWN` and the others say."""
    ordered_prices: Floats
    """By stamp and seller."""
    has_python_parts: bool
    drains: bool


class Buffers(Struct):
    """What goes into a decision's steps, and what comes of them. Arrays are by copy and agent."""

    actions: np.ndarray
    """By copy, row and agent. Row 0 has the latest, and under `control` the others those under way."""
    observations: Table
    figures: Table
    hidden: Table
    """The features of the global state, as those of one agent."""
    any_feature: Table
    """For one copy at a time."""
    rewards: Floats
    earned: Floats
    """Since the agent was last due."""
    lives: NDArray[np.uint8]
    terminated: NDArray[np.bool_]
    """From the step that tells the agent so."""
    is_due: NDArray[np.bool_]
    masks: NDArray[np.bool_]
    waiting: NDArray[np.int64]
    """The row in the pool of the task that the agent is to place, or NONE."""
    scratch: Floats
    """By copy, a row as long as any feature's."""
