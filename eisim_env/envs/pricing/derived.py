"""Games that are played through pricing, by agents that are not simply its sellers."""

import abc
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from eisim_env.core.batch import ALL, Batch, Due, Field
from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Outcome, Translation
from eisim_env.core.spaces import side_by_side
from eisim_env.core.wrappers import FixedPolicies, Wrapper
from eisim_env.decisions.pricing.decision import MEAN_FIGURES
from eisim_env.decisions.pricing.outcome import outcome_of
from eisim_env.envs.batch_game import BatchGame
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.rivals import Rivals
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.validation import whole_number

# Keeps these random numbers apart from the simulator's under the same seed.
_STREAM = 0x5EA7
_POOLS = ("mean", "least", "most")


class DerivedGame(BatchGame):
    """`game` is the market's pricing game, whose state and summary it has."""

    fixed_keys, translated_keys = PricingGame.fixed_keys, PricingGame.translated_keys
    default_steps = PricingGame.default_steps

    def __init__(self, scenario: Source = "district", **options: Any) -> None:
        self.game = game = PricingGame(scenario, **options)
        if game.action_space != game.unwrapped.action_space:
            raise InputError(f"communication.message_size: the {self.name} game has no messages; use pricing")
        self.scenario, self.price_scale = game.scenario, game.price_scale
        self.feature_names, self.score = game.feature_names, game.score
        self._wrap([self], game.in_batch()[0])

    @abc.abstractmethod
    def wrapper(self, sellers: Batch) -> Wrapper: ...

    @abc.abstractmethod
    def of_agents(self, by_seller: np.ndarray) -> np.ndarray:
        """A figure that is a mean."""

    def batch_of(self, games: list[Self], threads: int | None) -> Batch:
        return self._wrap(games, self.game.make_copies(len(games), threads))

    @property
    def has_begun(self) -> bool:
        return self.game.has_begun

    @property
    def steps(self) -> int:
        return self.game.steps

    @property
    def max_cycles(self) -> int:
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.max_cycles = steps

    def summary(self) -> dict[str, Any]:
        return self.game.summary()

    def frame(self) -> Frame:
        return self.game.frame()

    def describe(self) -> str:
        return self.game.describe()

    def outcome(self, episode: Episode) -> Outcome:
        on_time = self.of_agents(self.game.on_time_pct)
        return outcome_of(episode, self.scenario, self.feature_names, self.game.price_level, on_time)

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

    def _wrap(self, games: list[Self], sellers: Batch) -> Batch:
        batch = self.wrapper(sellers)
        batch.games, batch.own_games = games, {"pricing": games}
        for env, game in enumerate(games):
            game.game = sellers.games[env]
            game.take_place(batch, "pricing", env)
        return batch


class RivalsGame(DerivedGame, is_as_built=True):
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

    def wrapper(self, sellers: Batch) -> Wrapper:
        count = len(sellers.agents)
        rivals, seats = Rivals(self._rivals, sellers.games), self._seats or (count + 1) // 2
        if seats >= count:
            raise InputError(
                f"seats: {seats} of {count} sellers leave no rival; choose fewer, or another topology"
            )
        agents = [f"agent_{number}" for number in range(seats)]
        seating = functools.partial(_drawn_seats, count, seats)
        return FixedPolicies(sellers, "pricing", rivals, "rivals", agents, seating)

    def of_agents(self, by_seller: np.ndarray) -> np.ndarray:
        return np.asarray(by_seller[self._batch.seats[self._index]])  # type: ignore[attr-defined]


def _drawn_seats(sellers: int, seats: int, seed: int) -> np.ndarray:
    return np.random.default_rng([seed, _STREAM]).permutation(sellers)[:seats]


class CommonPriceGame(DerivedGame, is_as_built=True):
    """All sellers are held to one price. It shows what a team gains from prices that differ.

    One agent sees each feature's mean, least and most over the sellers, and earns their mean reward.
    """

    name = "common_price"

    def __init__(self, scenario: Source = "district", **options: Any) -> None:
        super().__init__(scenario, **options)
        self.feature_names = [f"{pool}_{name}" for pool in _POOLS for name in self.game.feature_names]

    def wrapper(self, sellers: Batch) -> Wrapper:
        return _AsOne(sellers)

    def of_agents(self, by_seller: np.ndarray) -> np.ndarray:
        return np.asarray(by_seller.mean(keepdims=True))


def pooled(seen: np.ndarray) -> np.ndarray:
    """From and to arrays by copy, row and feature."""
    return np.concatenate([seen.mean(axis=1), seen.min(axis=1), seen.max(axis=1)], axis=-1)[:, np.newaxis]


class _AsOne(Wrapper):
    def __init__(self, inner: Batch) -> None:
        own = inner.groups["pricing"]
        space = side_by_side(own.row_space, len(_POOLS))
        super().__init__(
            inner, {"pricing": dataclasses.replace(own, agents=["sellers"], observation_space=space)}
        )
        self._is_mean = np.isin(own.figure_names, MEAN_FIGURES)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.inner.move({"pricing": actions["pricing"].repeat(len(self.inner.agents), axis=1)}, due)

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        rows = self.inner.read(group, field, envs)
        if field == "observations":
            return pooled(rows)
        if field == "figures":
            return np.where(self._is_mean, rows.mean(axis=1, keepdims=True), rows.sum(axis=1, keepdims=True))
        if field == "rewards":
            return np.asarray(rows.mean(axis=1, keepdims=True))
        if field == "adjacency":
            return np.asarray(rows[:, :1, :1])
        return rows if field == "states" else rows[:, :1]
