"""The pricing game on arrays, one row per seller. Every pricing environment is a view of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.edge.market import SlotFigures
from eisim_env.edge.summary import seller_names
from eisim_env.envs.features import LARGEST, ORIGINAL_SCALES, FeatureTable, Scales, find_feature
from eisim_env.envs.prices import PriceScale
from eisim_env.errors import InputError
from eisim_env.scenario import Source, build_layout
from eisim_env.scenario.ignored import Use, told_of_ignored
from eisim_env.scenario.loading import load_with_notes
from eisim_env.validation import quote, whole_number

GameFunction = Callable[["PricingGame"], ArrayLike]
INFO_KEYS = SlotFigures._fields[:6]
_STATE_FEATURES = ("queue_length", "arrival_rate", "price", "load", "on_time_share", "demand", "servers_up")


class Step(NamedTuple):
    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    truncated: bool
    figures: dict[str, NDArray[np.float64]]


class PricingGame:
    """`options` are the fields of `Parts`, or else keys of the scenario.

    An environment that is built on the game says so by `use`, which decides what settings can have an effect.
    """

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
        scenario = load_with_notes(scenario, options).scenario
        self.max_cycles = scenario.slots if max_cycles is None else max_cycles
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
            scenario, Use(use.env, {**vars(self._parts), **keywords, **use.keywords})
        )
        self.layout = build_layout(scenario)
        self.agents = seller_names(len(self.layout.seller_head))
        self.price_scale = PriceScale(scenario)
        original, observation = ORIGINAL_SCALES[scenario.topology], scenario.observation
        self.scales = Scales(
            reward=scenario.reward.scale or original.reward,
            queue=observation.queue_scale or original.queue,
            arrivals=observation.arrival_scale or original.arrivals,
        )
        self.actions: NDArray[np.float64] = np.zeros(len(self.agents))
        """The last actions, clipped; 0 before the first."""
        self._simulation: Simulation | None = None
        self._seeds = np.random.default_rng()
        self._observation_fn, self._reward_fn = observation_fn, reward_fn

        self._observed = FeatureTable(observation.features, len(self.agents), observation.normalize)
        self._state = FeatureTable(_STATE_FEATURES, len(self.agents), observation.normalize)
        self.feature_names = self._observed.columns
        self.action_space = Box(-1, 1, (1,), np.float32)
        self.observation_space = self._observed.space()
        if observation_fn is not None:
            self.observation_space = observation_space or self._probe_space(observation_fn)
            self.feature_names = [f"observation_{index}" for index in range(self.observation_space.shape[0])]
        elif observation_space is not None:
            raise InputError("observation_space: it describes an observation_fn, and none is given")
        clock = np.ones(2, np.float32)
        self.state_space = Box(
            np.append(np.tile(self._state.low, len(self.agents)), -clock),
            np.append(np.tile(self._state.high, len(self.agents)), clock),
        )

    @property
    def max_cycles(self) -> int:
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self._max_cycles = whole_number(steps, "max_cycles")

    @property
    def simulation(self) -> Simulation:
        if self._simulation is None:
            raise ResetNeeded("call reset() first")
        return self._simulation

    @property
    def figures(self) -> SlotFigures:
        """The last slot's figures for each seller."""
        return self.simulation.market.figures

    @property
    def is_over(self) -> bool:
        return self.simulation.slot >= self.max_cycles

    def reset(self, seed: int | None = None) -> NDArray[np.float32]:
        """Start an episode. Without a seed, it gets the next of a series that the last seed began."""
        if seed is None:
            seed = int(self._seeds.integers(2**63))
        else:
            self._seeds = np.random.default_rng(whole_number(seed, "seed", least=0))
        self._simulation = Simulation(self.scenario, seed, self._parts)
        self.actions = np.zeros(len(self.agents))
        return self.observe()

    def step(self, actions: ArrayLike) -> Step:
        """Run one price slot."""
        if self.is_over:
            raise ResetNeeded("the episode is over; call reset()")
        self.actions = self.checked_actions(actions)
        self.simulation.advance(self.price_scale.price_for_clipped(self.actions))
        figures = dict(zip(INFO_KEYS, self.simulation.market.table.T.copy(), strict=False))
        return Step(self.observe(), self._rewards(), self.is_over, figures)

    def observe(self) -> NDArray[np.float32]:
        if self._observation_fn is None:
            return self._observed.read(self)
        space = self.observation_space
        rows = self._call(self._observation_fn, "observation_fn", space.shape)
        return np.clip(rows, space.low, space.high).astype(space.dtype)

    def infos(self) -> list[dict[str, float]]:
        """A fresh, flat dict of the last slot's figures for each seller."""
        return [
            {
                "price": price,
                "profit": profit,
                "revenue": revenue,
                "offloaded_mi": mi,
                "offloaded_tasks": tasks,
                "on_time_share": share,
            }
            for price, profit, revenue, mi, tasks, share in self.simulation.market.table[
                :, : len(INFO_KEYS)
            ].tolist()
        ]

    def feature(self, name: str) -> NDArray[np.float64]:
        """A named feature for every seller, whether or not it is part of the observation."""
        return np.array(find_feature(name).read(self))

    def state(self) -> NDArray[np.float32]:
        """Seven features of each seller in turn, then the time of day."""
        return np.append(self._state.read(self), self.feature("time_of_day")[0].astype(np.float32))

    def summary(self) -> dict[str, Any]:
        return summarize(self.simulation)

    def action_for_price(self, price: ArrayLike) -> NDArray[np.float32]:
        return self.price_scale.action_for_price(price)

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        return self.price_scale.price_for_action(action)

    def checked_actions(self, actions: ArrayLike) -> NDArray[np.float64]:
        try:
            checked = np.asarray(actions, np.float64).reshape(len(self.agents))
        except (TypeError, ValueError):
            checked = self._one_by_one(actions)
        clipped = np.minimum(np.maximum(checked, -1.0), 1.0)
        if math.isnan(sum(clipped.tolist())):
            self._one_by_one(checked.tolist())  # raises
        return clipped

    def _one_by_one(self, actions: Any) -> NDArray[np.float64]:
        """Actions of mixed shapes, or else a message about the first that is wrong."""
        if not isinstance(actions, Sequence) or len(actions) != len(self.agents):
            raise InputError(
                f"action: expected one number for each of {len(self.agents)} sellers; got {actions!r}"
            )
        return np.array([checked_action(*pair) for pair in zip(self.agents, actions, strict=True)])

    def _rewards(self) -> NDArray[np.float64]:
        if self._reward_fn is not None:
            return self._call(self._reward_fn, "reward_fn", ())
        profit, scope = self.figures.profit, self.scenario.reward.scope
        if scope == "provider":
            profit = np.bincount(self.layout.seller_provider, profit)[self.layout.seller_provider].astype(
                float
            )
        elif scope == "shared":
            profit = np.full(len(profit), profit.sum())
        return profit * self.scales.reward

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
        self._simulation = Simulation(self.scenario, 0, self._parts)
        width = _numbers(observation_fn(self), "observation_fn").size // len(self.agents)
        self._simulation = None
        return Box(-LARGEST, LARGEST, (max(width, 1),), np.float32)


def checked_action(agent: str, action: Any) -> float:
    try:
        number: float = np.asarray(action, np.float64).item()
    except (TypeError, ValueError):
        raise InputError(f"{agent}: an action is one number in [-1, 1]; got {quote(action)}") from None
    if math.isnan(number):
        raise InputError(f"{agent}: the action is NaN or None")
    return number


def _numbers(result: Any, role: str) -> NDArray[np.float64]:
    try:
        return np.array(result, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{role}: must return an array with a row per seller; got {quote(result)}") from None
