"""What the PettingZoo and Gymnasium views of a game have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.display import RENDER_FPS, RENDER_MODES, Display
from eisim_env.core.game import Game


class View:
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self.game: Any = game
        self.render_mode = render_mode
        self.state_space = game.state_space
        self._display = Display(render_mode)

    @property
    def scenario(self) -> Any:
        return self.game.scenario

    @property
    def max_cycles(self) -> int:
        """The number of steps after which an episode is truncated. It can be assigned."""
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.max_cycles = steps

    def state(self) -> NDArray[np.float32]:
        """The global view, for centralised critics. The environment's page in docs/ gives its layout."""
        return self.game.state()

    def summary(self) -> dict[str, Any]:
        """The episode's metrics so far, as a JSON-ready dict. docs/metrics.md defines those of a market."""
        return self.game.summary()

    def render(self) -> Any:
        """By `render_mode`: an array of height, width and RGB; a text; or None, once a window shows it."""
        return self._display.render(self.game.frame, self.game.describe)

    def close(self) -> None:
        self._display.close()

    def _show_if_watched(self) -> None:
        if self.render_mode == "human":
            self.render()
