"""What games and batches have in common that are played through another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.core.display import Frame
from eisim_env.core.game import Game
from eisim_env.envs.batch import Batch, batch_of


class WrappingGame(Game):
    """Each of its steps is one of `game`, whose spaces, state and summary it has."""

    game: Any

    def __init__(self, game: Game) -> None:
        self.game = game
        super().__init__(game.scenario, max_cycles=game.max_cycles)
        self.observation_space, self.action_space = game.observation_space, game.action_space

    @property
    def max_cycles(self) -> int:
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.max_cycles = steps

    @property
    def steps(self) -> int:
        return self.game.steps

    @property
    def is_over(self) -> bool:
        return self.game.is_over

    @property
    def state_space(self) -> Box:
        return self.game.state_space

    def state(self) -> NDArray[np.float32]:
        return self.game.state()

    def summary(self) -> dict[str, Any]:
        return self.game.summary()

    def frame(self) -> Frame:
        return self.game.frame()

    def describe(self) -> str:
        return self.game.describe()


class WrappingBatch(Batch):
    """Of such games. The games inside them step as the batch `whole`."""

    games: list[Any]

    def __init__(self, games: Sequence[WrappingGame], threads: int | None = None) -> None:
        self.whole = batch_of([each.game for each in games], threads)
        super().__init__(games, self.whole.threads)
        self._seen = np.zeros((*self.whole.shape, *self.whole.observation_space.shape), np.float32)

    def states(self) -> NDArray[np.float32]:
        return self.whole.states()

    def close(self) -> None:
        self.whole.close()
