"""What the PettingZoo and Gymnasium views of a game have in common."""

from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.envs.display import Display
from eisim_env.envs.game import PricingGame
from eisim_env.envs.rendering import describe, draw_frame
from eisim_env.scenario import Scenario


class Game(Protocol):
    scenario: Scenario
    state_space: Box
    max_cycles: int

    def state(self) -> NDArray[np.float32]: ...

    def summary(self) -> dict[str, Any]: ...


GameT = TypeVar("GameT", bound=Game)


class View(Generic[GameT]):
    def __init__(self, game: GameT, render_mode: str | None) -> None:
        self.game = game
        self.render_mode = render_mode
        self.state_space = game.state_space
        self._display = Display(render_mode)

    @property
    def scenario(self) -> Scenario:
        return self.game.scenario

    @property
    def max_cycles(self) -> int:
        """The number of steps after which an episode is truncated. It can be assigned."""
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.max_cycles = steps

    def state(self) -> NDArray[np.float32]:
        """The global view, for centralised critics."""
        return self.game.state()

    def summary(self) -> dict[str, Any]:
        """The episode's metrics so far, as a JSON-ready dict."""
        return self.game.summary()

    def render(self) -> Any:
        raise NotImplementedError

    def close(self) -> None:
        self._display.close()

    def _show_if_watched(self) -> None:
        if self.render_mode == "human":
            self.render()


class GameView(View[PricingGame]):
    def action_for_price(self, price: ArrayLike) -> NDArray[np.float32]:
        """The action that sets this price per MI."""
        return np.atleast_1d(self.game.action_for_price(price))

    def price_for_action(self, action: ArrayLike) -> Any:
        """The price that an action sets: a float, or an array for a joint action."""
        prices = self.game.price_for_action(action)
        return prices.item() if prices.size == 1 else prices

    def render(self) -> Any:
        return self._display.render(lambda: draw_frame(self.game), lambda: describe(self.game))
