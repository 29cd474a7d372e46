"""The environments for offloading task by task."""

import functools
from typing import Any

from eisim_env.envs.parallel import ParallelGameEnv
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.envs.task_offloading.game import NextTaskGame
from eisim_env.envs.vector import GameVectorEnv
from eisim_env.envs.view import Prices
from eisim_env.scenario import Source


class TaskOffloadingEnv(SingleAgentEnv):
    """`eisim/TaskOffloading-v0`: one agent places each task of all controlled devices, as it arises.

    .. image:: /images/task-offloading.gif

    Contract:
        Action: `Discrete`: 0 is local, and 1 the nearest seller; see `game.action_names`. With `controls`, a
            `Box(-1, 1)` of a score for each place, and then a number for each control.
        Observation: `Box(0, 1)`: the task, its device, and each seller. `game.feature_names` names them.
        Reward: Minus the cost that falls due before the next task: this task's estimated delay, energy and
            price, and the corrections for those that have ended.
        Info: The step's `cost`, and figures of the tasks that were placed and that have ended.
        Step: One task.
        Ending: Truncated after the tasks that usually arise in the scenario's `minutes`; never terminated.

    Args:
        scenario: Anything that `load_scenario` takes.
        render_mode: `rgb_array`, `human` or `ansi`.
        **options: Keys of the scenario, and the keywords of `TaskOffloadingGame`.
    """

    def __init__(self, scenario: Source = "one-cell", render_mode: str | None = None, **options: Any) -> None:
        super().__init__(NextTaskGame(scenario, **options), render_mode)


class DevicesEnv(Prices, ParallelGameEnv):
    """`eisim/task-offloading-v0`: each device is an agent, and places its own tasks.

    .. image:: /images/task-offloading.gif

    Contract:
        Agents: `device_0`, `device_1`, ...
        Action: As in `TaskOffloadingEnv`, for the device's oldest new task. Without a task it does nothing.
        Observation: As in `TaskOffloadingEnv`. The first number says whether there is a task.
        Reward: Minus the cost of the device's own tasks, and `task_offloading.team_share` of the others'.
        Step: A slot of `task_offloading.slot_s`, 0.1 s by default.
        Ending: Truncated after `max_cycles` steps, by default the scenario's `minutes`. Nobody terminates.

    Args:
        game: What it is a view of. `pettingzoo.make` takes that game's keywords.
        render_mode: `rgb_array`, `human` or `ansi`.
        mask_in_infos: With discrete actions, each info also holds an `action_mask`.
    """


vector = functools.partial(GameVectorEnv, TaskOffloadingEnv)
