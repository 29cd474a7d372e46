"""Games that are played through the pricing game, by agents that are not simply its sellers."""

import abc
import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.game import Episode, Figures, Outcome, Translation
from eisim_env.envs.batch import BatchStep, Due
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.outcome import outcome_of
from eisim_env.envs.wrapping import WrappingBatch, WrappingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Source


class Lens(abc.ABC):
    """Between the agents and the sellers of some markets. Arrays are by market, and by agent or seller."""

    @abc.abstractmethod
    def begin(self, market: int, seed: int) -> None:
        """Once that market has."""

    @abc.abstractmethod
    def sellers_actions(self, actions: np.ndarray, seen: np.ndarray, due: Due) -> np.ndarray: ...

    @abc.abstractmethod
    def observations(self, seen: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def figure(self, name: str, values: np.ndarray) -> np.ndarray:
        """One of a step's figures, or its `reward`."""


class DerivedGame(WrappingGame):
    """A subclass sets `agents`, and gives the lens."""

    fixed_keys, translated_keys = PricingGame.fixed_keys, PricingGame.translated_keys
    default_steps = PricingGame.default_steps

    def __init__(self, scenario: Source, **options: Any) -> None:
        super().__init__(game := PricingGame(scenario, **options))
        self.feature_names, self.score, self.price_scale = game.feature_names, game.score, game.price_scale
        self._lens = self.lens_for([game])

    @abc.abstractmethod
    def lens_for(self, games: Sequence[PricingGame]) -> Lens: ...

    def begin(self, seed: int) -> None:
        self.seed, self.first_seen = seed, self.game.reset(seed)
        self._lens.begin(0, seed)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        joint = self._lens.sellers_actions(actions[np.newaxis], self.game.observe()[np.newaxis], None)
        return self._own("reward", self.game.step(joint[0]).rewards)

    def observe(self) -> NDArray[np.float32]:
        return self._lens.observations(self.game.observe()[np.newaxis])[0]

    def step_figures(self) -> Figures:
        return {name: self._own(name, values) for name, values in self.game.step_figures().items()}

    def outcome(self, episode: Episode) -> Outcome:
        on_time = np.array([seller["on_time_pct"] for seller in episode.summary["sellers"].values()])
        own = zip(self.agents, self._own("on_time_share", on_time), strict=True)
        summary = {"sellers": {agent: {"on_time_pct": value} for agent, value in own}}
        return outcome_of(
            episode._replace(summary=summary), self.scenario, self.feature_names, self.game.price_level
        )

    def constant_actions(self, value: Any) -> np.ndarray:
        if np.size(value) != 1:
            raise InputError(
                f"policy: the {self.name} game takes one price for all its agents; got {value!r}"
            )
        return self.game.constant_actions(value)

    def translation(self, meaning: Mapping[str, Any]) -> Translation:
        if (translation := self.game.translation(meaning)).reads_the_game:
            raise InputError("the policy was trained on another range of prices; set that range here too")
        return translation

    def batch_class(self) -> Any:
        return DerivedBatch

    def twin(self) -> Self | None:
        other = copy.copy(self)
        other.game, other.rng = self.game.twin() or self.game, np.random.default_rng()
        other._lens = other.lens_for([other.game])
        return other

    def _own(self, name: str, values: np.ndarray) -> NDArray[np.float64]:
        return self._lens.figure(name, values[np.newaxis])[0]


class DerivedBatch(WrappingBatch):
    def __init__(self, games: Sequence[Any], threads: int | None = None) -> None:
        super().__init__(games, threads)
        self._lens: Lens = games[0].lens_for(self.whole.games)

    def _advance(self, actions: np.ndarray, due: Due) -> BatchStep:
        for market, game in enumerate(self.games):
            if game.steps == 0:
                self.whole.note_restart(market)
                self._lens.begin(market, game.seed)
                self._seen[market] = game.first_seen
        step = self.whole.advance(self._lens.sellers_actions(actions, self._seen, due), due)
        moved = slice(None) if due is None else due
        self._seen[moved], seen = step.observations[moved], self._lens.observations(step.observations)
        figures = {name: self._lens.figure(name, values) for name, values in step.figures.items()}
        rewards = self._lens.figure("reward", step.rewards)
        return BatchStep(seen, rewards, step.truncated, seen, np.zeros(self.shape, bool), figures)
