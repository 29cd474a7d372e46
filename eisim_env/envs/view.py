"""What the PettingZoo and Gymnasium views of a game have in common."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.batch import Field
from eisim_env.core.display import RENDER_FPS, RENDER_MODES, Display
from eisim_env.core.game import Game
from eisim_env.core.spaces import end_to_end
from eisim_env.settings import warn_of_reset_options


def known_options(game: Game, options: Any) -> dict[str, Any]:
    """Those of a `reset` that the game takes. Any other gets a warning."""
    warn_of_reset_options(options, game.reset_options)
    return {name: options[name] for name in game.reset_options if name in (options or ())}


class View:
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self.game: Any = game
        self.render_mode = render_mode
        self._batch, self._index = game.in_batch()
        self.state_space = end_to_end(group.state_space for group in self._batch.groups.values())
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
        return np.concatenate(
            [self._batch.games_of(name)[self._index].state() for name in self._batch.groups]
        )

    def adjacency(self) -> NDArray[np.bool_]:
        """The graph of neighbours, as a symmetric matrix over all agents. No edge joins two groups."""
        from scipy.linalg import block_diag

        return np.asarray(block_diag(*(self._read(name, "adjacency") for name in self._batch.groups)), bool)

    def edge_index(self) -> NDArray[np.int64]:
        """That graph as PyTorch Geometric takes it: a row of sources above a row of targets."""
        return np.array(np.nonzero(self.adjacency()))

    def summary(self) -> dict[str, Any]:
        """The episode's metrics so far, as a JSON-ready dict. docs/model.md defines those of a market."""
        return self.game.summary()

    def render(self) -> Any:
        """By `render_mode`: an array of height, width and RGB; a text; or None, once a window shows it."""
        return self._display.render(self.game.frame, self.game.describe)

    def close(self) -> None:
        self._display.close()

    def _start(self, seed: int | None, options: Any) -> None:
        self._batch.start_next(self._index, seed, **known_options(self.game, options))
        self._show_if_watched()

    def _read(self, group: str, field: Field) -> Any:
        return self._batch.read(group, field, slice(self._index, self._index + 1))[0]

    def _show_if_watched(self) -> None:
        if self.render_mode == "human":
            self.render()


class Prices:
    """For a view in which sellers have prices."""

    game: Any

    def action_for_price(self, price: ArrayLike) -> Any:
        """The action that sets a price, or with `price_levels` the nearest.

        Args:
            price: Per million instructions. It must lie on the price scale.
        """
        action = self.game.price_scale.action_for_price(price)
        return action if self.game.price_scale.levels else np.atleast_1d(action)

    def price_for_action(self, action: ArrayLike) -> Any:
        """The price that an action sets: a float, or an array for several.

        Args:
            action: From -1 to 1, or with `price_levels` a level.
        """
        prices = self.game.price_scale.price_for_action(action)
        return prices.item() if prices.size == 1 else prices
