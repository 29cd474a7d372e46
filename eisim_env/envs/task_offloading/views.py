"""The environments for offloading task by task."""

import functools
from typing import Any

from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.envs.task_offloading.desk import FIGURES
from eisim_env.envs.task_offloading.game import NextTaskGame, TaskOffloadingGame
from eisim_env.envs.vectorized import GameVectorEnv
from eisim_env.scenario import Source


class TaskOffloadingEnv(SingleAgentEnv):
    """A step is one task of the controlled devices. Action 0 runs it locally, and 1 sends it to the nearest
    seller; see `game.action_names`. The reward is minus the cost that falls due before the next task.

    `options` are those of `TaskOffloadingGame`.
    """

    def __init__(self, scenario: Source = "one-cell", render_mode: str | None = None, **options: Any) -> None:
        super().__init__(NextTaskGame(scenario, **options), render_mode)

    def _info(self) -> dict[str, Any]:
        """As the base's, in a tenth of the time."""
        return dict(zip(FIGURES, self.game.desk.figures[:, 0].tolist(), strict=True))


def parallel_env(
    scenario: Source = "one-cell",
    *,
    render_mode: str | None = None,
    mask_in_infos: bool = False,
    **options: Any,
) -> ParallelGameEnv:
    """`TaskOffloadingGame` as a PettingZoo parallel environment. `options` are the game's."""
    return ParallelGameEnv(TaskOffloadingGame(scenario, **options), render_mode, mask_in_infos=mask_in_infos)


def env(scenario: Source = "one-cell", **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(scenario, **options))


vector = functools.partial(GameVectorEnv, TaskOffloadingEnv)
