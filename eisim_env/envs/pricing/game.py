"""Pricing on arrays."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.game import Translation
from eisim_env.core.policies import Memoryless
from eisim_env.core.prices import SCALE_KEYS, PriceScale, going_price
from eisim_env.decisions.pricing.decision import Pricing
from eisim_env.edge.state.physics import SlotFigures
from eisim_env.envs.decision_game import DecisionGame
from eisim_env.envs.policy import Lifted
from eisim_env.envs.pricing.rivals import RIVAL_SETS, NamedRivals
from eisim_env.errors import InputError
from eisim_env.workloads.parameters import build_parameters


class PricingGame(DecisionGame):
    """Pricing on arrays, with a row for each seller. `PricingEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes; `district` when left out.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        **options: Keys of the scenario, and the keywords of `DecisionGame`, which replace parts of the model.
    """

    decisions = (Pricing,)

    @property
    def figures(self) -> SlotFigures:
        """The last slot's figures for each seller."""
        return self._running.simulation.market.figures

    @property
    def on_time_pct(self) -> NDArray[np.float64]:
        """Of each seller's tasks that have ended."""
        books = self._running.simulation.market.totals[:-1]
        return np.asarray(100 * (books["on_time"] / np.maximum(books["ended"], 1)))

    @functools.cached_property
    def typical_price(self) -> float:
        """The going price when each drawn key is at its middle."""
        return self.price_scale.nearest(going_price(build_parameters(self.scenario)))

    @property
    def going_price(self) -> float:
        """A price at which devices buy, in the episode under way."""
        return self.price_scale.nearest(going_price(self._running.sim.state.parameters))

    @property
    def default_rivals(self) -> Any:
        is_drawn = any(draw.key.startswith("market") for draw in self.scenario.draws)
        rivals = GoingPrice() if is_drawn else self.typical_price
        return rivals if self.unwrapped is self else Lifted(rivals)

    def constant_actions(self, value: Any) -> np.ndarray:
        prices = np.asarray(value)
        if prices.dtype.kind not in "fiu" or prices.size not in (1, len(self.agents)):
            raise InputError(
                f"policy: expected a price, {len(self.agents)} prices, an object with act() or predict(), "
                f"or a function; got {value!r}"
            )
        return self.action_for_price(prices.ravel())

    def policy_named(self, name: str) -> Any:
        return NamedRivals(name) if name in RIVAL_SETS else None

    def translation(self, meaning: Mapping[str, Any]) -> Translation:
        """The policy sets the prices that it set in training, and sees prices on its own scale."""
        ours = self.price_scale
        if not meaning.keys() >= set(SCALE_KEYS) or meaning["price_scale"] != self.scenario.price_scale:
            return super().translation(meaning)
        theirs = ours.with_keys(meaning)
        spans = [(scale.lowest, scale.highest, scale.levels) for scale in (theirs, ours)]
        if spans[0] == spans[1]:
            return super().translation(meaning)
        if ours.levels or theirs.lowest < ours.lowest or theirs.highest > ours.highest:
            words = [f"{levels or 'all'} prices from {low:g} to {high:g}" for low, high, levels in spans]
            raise InputError(
                f"the policy was made for another scenario: it chooses among {words[0]}, and this one allows "
                f"{words[1]}; set {', '.join(SCALE_KEYS[:3])} as they were in training"
            )
        actions = functools.partial(_rescaled, theirs, ours)
        if spans[0][:2] == spans[1][:2]:
            return Translation(theirs.space, actions=actions)
        return Translation(theirs.space, functools.partial(self._seen_on, theirs), actions)

    def _seen_on(self, scale: PriceScale, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        if not self.steps:
            return rows
        positions = self._running.sim.prices["last_position"]
        own = positions.copy()
        try:
            positions[:] = scale.position_for(self.figures.price)
            self._engine.observe_again(self._group, self._index)
            return np.asarray(self.observe())
        finally:
            positions[:] = own
            self._engine.observe_again(self._group, self._index)


def _rescaled(theirs: PriceScale, ours: PriceScale, actions: np.ndarray) -> np.ndarray:
    return ours.position_for(theirs.price_for_action(actions))


class GoingPrice:
    """Every seller charges the going price of the episode under way."""

    def attach(self, game: PricingGame) -> None:
        self._game = game

    def act(self, observations: np.ndarray) -> np.ndarray:
        return _going_actions([self._game])[0]

    def on_batch(self, games: Sequence[PricingGame]) -> Memoryless:
        return Memoryless(functools.partial(_going_actions, games))


def _going_actions(games: Sequence[PricingGame], observations: np.ndarray | None = None) -> np.ndarray:
    prices = [[game.going_price if game.has_begun else game.typical_price] for game in games]
    return np.repeat(games[0].action_for_price(prices), len(games[0].agents), axis=1)
