"""The pricing game, with one row per seller."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.edge.market import SlotFigures
from eisim_env.edge.summary import seller_names
from eisim_env.envs.display import Frame
from eisim_env.envs.pricing import rendering
from eisim_env.envs.pricing.actions import SCALE_KEYS, PriceScale
from eisim_env.envs.pricing.observations import LARGEST, FeatureTable, find_feature, scales_of
from eisim_env.envs.pricing.outcome import fairness, outcome_of
from eisim_env.envs.protocol import Episode, Figures, Game, Outcome, Translation
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario, Source, build_layout
from eisim_env.scenario.ignored import Use, told_of_ignored
from eisim_env.scenario.loading import load_with_notes
from eisim_env.validation import quote

GameFunction = Callable[["PricingGame"], ArrayLike]
INFO_KEYS = SlotFigures._fields[:6]
_STATE_FEATURES = ("queue_length", "arrival_rate", "price", "load", "on_time_share", "demand", "servers_up")


class PricingGame(Game):
    """In each step, every seller sets its price for one slot, and earns that slot's profit, scaled.

    `options` are the fields of `Parts`, or else keys of the scenario. An environment built on the game
    says so by `use`, which decides what settings can have an effect.
    """

    name, score = "pricing", "profit"
    fixed_keys, translated_keys = ("price_scale", "observation"), SCALE_KEYS
    scenario: Scenario

    def __init__(
        self,
        scenario: Source = "paper-20",
        *,
        max_cycles: int | None = None,
        observation_fn: GameFunction | None = None,
        observation_space: Box | None = None,
        reward_fn: GameFunction | None = None,
        use: Use | None = None,
        **options: Any,
    ) -> None:
        self._parts = Parts(**{part.name: options.pop(part.name, None) for part in fields(Parts)})
        super().__init__(load_with_notes(scenario, options).scenario, max_cycles=max_cycles)
        for role, function in (("observation_fn", observation_fn), ("reward_fn", reward_fn)):
            if function is not None and not callable(function):
                raise InputError(f"{role}: must be a function of the game; got {quote(function)}")
        if observation_space is not None and not (
            isinstance(observation_space, Box) and len(observation_space.shape) == 1
        ):
            raise InputError(f"observation_space: must be a Box with one axis; got {observation_space}")
        use = use or Use()
        keywords = {"max_cycles": max_cycles, "observation_fn": observation_fn, "reward_fn": reward_fn}
        self.scenario = scenario = told_of_ignored(
            self.scenario, Use(use.env, {**vars(self._parts), **keywords, **use.keywords})
        )
        self.layout = build_layout(scenario)
        self.agents = seller_names(len(self.layout.seller_head))
        self.price_scale, self.scales = PriceScale(scenario), scales_of(scenario)
        self.action_space, self.default_rivals = self.price_scale.space, self.price_scale.reference
        self.actions: NDArray[np.float64] = np.zeros(len(self.agents))
        """The last prices, as positions from -1 to 1 on the scale; 0 before the first."""
        self._simulation: Simulation | None = None
        self._observation_fn, self._reward_fn = observation_fn, reward_fn

        observation = scenario.observation
        self._observed = FeatureTable(observation.features, len(self.agents), observation.normalize)
        self._state = FeatureTable(_STATE_FEATURES, len(self.agents), observation.normalize)
        self.feature_names = self._observed.columns
        self.observation_space = self._observed.space()
        if observation_fn is not None:
            self.observation_space = observation_space or self._probe_space(observation_fn)
            self.feature_names = [f"observation_{index}" for index in range(self.observation_space.shape[0])]
        elif observation_space is not None:
            raise InputError("observation_space: it describes an observation_fn, and none is given")

    @property
    def simulation(self) -> Simulation:
        if self._simulation is None:
            raise ResetNeeded("call reset() first")
        return self._simulation

    @property
    def figures(self) -> SlotFigures:
        """The last slot's figures for each seller."""
        return self.simulation.market.figures

    def begin(self, seed: int) -> None:
        self._simulation = Simulation(self.scenario, seed, self._parts)
        self.actions = np.zeros(len(self.agents))

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        self.actions = self.price_scale.position_of(actions)
        profit = self.simulation.advance(self.price_scale.price_at(self.actions)).profit
        if self._reward_fn is not None:
            return self._call(self._reward_fn, "reward_fn", ())
        if self.scenario.reward.scope != "seller":
            profit = np.bincount(self.reward_groups, profit)[self.reward_groups].astype(float)
        return profit * self.scales.reward

    @property
    def reward_groups(self) -> NDArray[np.int64]:
        """Sellers with the same number share their profit."""
        groups = {"provider": self.layout.seller_provider, "shared": np.zeros(len(self.agents), int)}
        return groups.get(self.scenario.reward.scope, np.arange(len(self.agents)))

    def observe(self) -> NDArray[np.float32]:
        if self._observation_fn is None:
            return self._observed.read(self)
        space = self.observation_space
        rows = self._call(self._observation_fn, "observation_fn", space.shape)
        return np.clip(rows, space.low, space.high).astype(space.dtype)

    def feature(self, name: str) -> NDArray[np.float64]:
        """A named feature for every seller, whether or not it is part of the observation."""
        return np.array(find_feature(name).read(self))

    def step_figures(self) -> Figures:
        return dict(zip(INFO_KEYS, self.simulation.market.table.T.copy(), strict=False))

    def infos(self) -> list[dict[str, float]]:
        """As `Game.infos`, in half the time."""
        return [dict(zip(INFO_KEYS, row, strict=False)) for row in self.simulation.market.table.tolist()]

    @property
    def state_space(self) -> Box:
        sellers, clock = len(self.agents), np.ones(2, np.float32)
        low, high = (np.tile(bound, sellers) for bound in (self._state.low, self._state.high))
        return Box(np.append(low, -clock), np.append(high, clock))

    def state(self) -> NDArray[np.float32]:
        """Seven features of each seller in turn, then the time of day."""
        return np.append(self._state.read(self), self.feature("time_of_day")[0].astype(np.float32))

    def summary(self) -> dict[str, Any]:
        return summarize(self.simulation)

    def outcome(self, episode: Episode) -> Outcome:
        return outcome_of(episode, self.scenario.market.slot_s, self.feature_names)

    def metrics(self) -> dict[str, float]:
        return {**super().metrics(), "fairness": fairness(self.summary())}

    def frame(self) -> Frame:
        return rendering.draw_frame(self.simulation)

    def describe(self) -> str:
        return rendering.describe(self.simulation)

    def action_for_price(self, price: ArrayLike) -> np.ndarray:
        return self.price_scale.action_for_price(price)

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        return self.price_scale.price_for_action(action)

    def constant_actions(self, value: Any) -> np.ndarray:
        prices = np.asarray(value)
        if prices.dtype.kind not in "fiu" or prices.size not in (1, len(self.agents)):
            raise InputError(
                f"policy: expected a price, {len(self.agents)} prices, an object with act() or predict(), "
                f"or a function; got {value!r}"
            )
        return self.action_for_price(prices.ravel())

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
        rescaled = _Rescaled(self, theirs)
        return Translation(theirs.space, rescaled.observations, rescaled.actions)

    def _call(self, function: GameFunction, role: str, row_shape: tuple[int, ...]) -> NDArray[np.float64]:
        rows, shape = _numbers(function(self), role), (len(self.agents), *row_shape)
        if rows.shape[:1] != shape[:1] or rows.size != np.prod(shape):
            raise InputError(
                f"{role}: must return an array of shape {shape}, a row per seller; got {rows.shape}"
            )
        if not np.isfinite(rows).all():
            raise InputError(f"{role}: returned NaN or infinity")
        return rows.reshape(shape)

    def _probe_space(self, observation_fn: GameFunction) -> Box:
        self._simulation, self._steps = Simulation(self.scenario, 0, self._parts), 0
        width = _numbers(observation_fn(self), "observation_fn").size // len(self.agents)
        self._simulation = self._steps = None
        return Box(-LARGEST, LARGEST, (max(width, 1),), np.float32)


class _Rescaled:
    def __init__(self, game: PricingGame, scale: PriceScale) -> None:
        self._game, self._scale = game, scale

    def observations(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        if not self._game.steps:
            return rows
        seen = copy.copy(self._game)
        seen.actions, seen.price_scale = self._scale.position_for(seen.figures.price), self._scale
        return seen.observe()

    def actions(self, actions: np.ndarray) -> np.ndarray:
        return self._game.price_scale.position_for(self._scale.price_for_action(actions))


def _numbers(result: Any, role: str) -> NDArray[np.float64]:
    try:
        return np.array(result, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{role}: must return an array with a row per seller; got {quote(result)}") from None
