"""Some sellers learn, among frozen rivals."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from eisim_env.envs.batch import Due
from eisim_env.envs.pricing.derived import DerivedGame, Lens
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.rivals import Rivals
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.validation import whole_number

# Keeps these random numbers apart from the simulator's under the same seed.
_STREAM = 0x5EA7


class RivalsGame(DerivedGame):
    """Each episode draws which sellers the agents are, and which kind of the set `rivals` plays the rest.

    There are `seats` agents: half of the sellers, rounded up, when left out. Observations, actions and
    rewards are those of the pricing game, whose other keywords it takes.
    """

    name, plays_like = "rivals", PricingGame.name
    default_options: ClassVar[Mapping[str, Any]] = {"share_parameters": True}

    def __init__(
        self,
        scenario: Source = "district",
        *,
        seats: int | None = None,
        rivals: str = "training",
        **options: Any,
    ) -> None:
        self._seats, self._rivals = None if seats is None else whole_number(seats, "seats"), rivals
        super().__init__(scenario, **options)
        self.agents = [f"agent_{number}" for number in range(self._seats_in(self.game))]

    def lens_for(self, games: Sequence[PricingGame]) -> Lens:
        return _AmongRivals(
            Rivals(self._rivals, games), len(games), len(games[0].agents), self._seats_in(games[0])
        )

    def _seats_in(self, game: PricingGame) -> int:
        sellers = len(game.agents)
        if (seats := self._seats or (sellers + 1) // 2) >= sellers:
            raise InputError(
                f"seats: {seats} of {sellers} sellers leave no rival; choose fewer, or another topology"
            )
        return seats


class _AmongRivals(Lens):
    def __init__(self, rivals: Rivals, markets: int, sellers: int, seats: int) -> None:
        self._rivals, self._sellers = rivals, sellers
        self._markets, self._seats = np.arange(markets)[:, np.newaxis], np.zeros((markets, seats), int)

    def begin(self, market: int, seed: int) -> None:
        self._rivals.reset(market, seed)
        order = np.random.default_rng([seed, _STREAM]).permutation(self._sellers)
        self._seats[market] = order[: self._seats.shape[1]]

    def sellers_actions(self, actions: np.ndarray, seen: np.ndarray, due: Due) -> np.ndarray:
        joint = self._rivals.act(seen, due).astype(actions.dtype)
        joint[self._markets, self._seats] = actions
        return joint

    def observations(self, seen: np.ndarray) -> np.ndarray:
        return seen[self._markets, self._seats]

    def figure(self, name: str, values: np.ndarray) -> np.ndarray:
        return values[self._markets, self._seats]
