"""The pricing game, with one row per seller."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Figures, Game, Outcome, Translation
from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.edge.market import SlotFigures
from eisim_env.edge.state import State
from eisim_env.edge.summary import seller_names
from eisim_env.envs.pricing import rendering
from eisim_env.envs.pricing.actions import SCALE_KEYS, PriceScale
from eisim_env.envs.pricing.batch import PricingBatch
from eisim_env.envs.pricing.desk import Desk, build_desk, scales_of
from eisim_env.envs.pricing.going_price import GoingPrice, going_price
from eisim_env.envs.pricing.observations import LARGEST, FeatureTable
from eisim_env.envs.pricing.outcome import fairness, is_per_level, outcome_of
from eisim_env.envs.pricing.rivals import RIVAL_SETS, NamedRivals
from eisim_env.envs.pricing.stepping import INFO_KEYS, Stepper
from eisim_env.errors import InputError
from eisim_env.jit.structs import Structs
from eisim_env.scenario import Layout, Scenario, Source, build_layout
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.scenario.ignored import warn_of_ignored
from eisim_env.scenario.loading import load_with_notes
from eisim_env.validation import quote, whole_number
from eisim_env.workloads.terms import build_terms

GameFunction = Callable[["PricingGame"], ArrayLike]
PRICE_KEYS = ("price_scale", "price_levels", "market.min_price", "market.min_log_price")
_STATE_FEATURES = (
    "queue_length",
    "arrival_rate",
    "price",
    "load",
    "on_time_share",
    "demand",
    "servers_up",
    "time_of_day",
)


class PricingGame(Game):
    """Pricing on arrays, with a row for each seller. `PricingEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        observation_fn: A function of this game that returns a row for each seller, in place of the features.
        observation_space: The `Box` of one such row; by default its bounds are a million either way.
        reward_fn: A function of this game that returns each seller's reward.
        reads, given, is_steered: For an environment that is built on this game: the keys that it reads, the
            names of its own keywords that the user gave, and whether its agents place tasks one by one.
        **options: Keys of the scenario, or parts of the model to replace: the classes `task_source` and
            `mobility_model`; the function `cluster_rule`; and `offloading_rule`, `allocation_rule`,
            `queue_rule`, `channel_model` and `eviction_rule`, which Numba compiles. The manual has an example
            of each.
    """

    name, score = "pricing", "profit"
    fixed_keys, translated_keys = ("price_scale", "observation"), SCALE_KEYS
    reads: Collection[str] = (*PRICE_KEYS, "observation", "reward")
    default_steps = 500_000
    scenario: Scenario
    _simulation: Simulation | None
    _stepper: Stepper | None
    _is_handed_out: bool
    """Somebody may hold the simulation, so the next episode cannot reuse its arrays."""

    def __init__(
        self,
        scenario: Source = "district",
        *,
        max_cycles: int | None = None,
        observation_fn: GameFunction | None = None,
        observation_space: Box | None = None,
        reward_fn: GameFunction | None = None,
        reads: Collection[str] | None = None,
        given: Collection[str] = (),
        is_steered: bool = False,
        **options: Any,
    ) -> None:
        self._parts = Parts(**{part.name: options.pop(part.name, None) for part in fields(Parts)})
        self._last_step = np.zeros(1, np.int64)
        super().__init__(load_with_notes(scenario, options).scenario, max_cycles=max_cycles)
        for role, function in (("observation_fn", observation_fn), ("reward_fn", reward_fn)):
            if function is not None and not callable(function):
                raise InputError(f"{role}: must be a function of the game; got {quote(function)}")
        if observation_space is not None and not (
            isinstance(observation_space, Box) and len(observation_space.shape) == 1
        ):
            raise InputError(f"observation_space: must be a Box with one axis; got {observation_space}")
        self._is_steered = is_steered
        keywords = {"max_cycles": max_cycles, "observation_fn": observation_fn, "reward_fn": reward_fn}
        given = [
            *given,
            *(name for name, value in (vars(self._parts) | keywords).items() if value is not None),
        ]
        self.scenario = scenario = warn_of_ignored(self.scenario, reads=reads or self.reads, given=given)
        self._usual_layout = build_layout(scenario)
        self.agents = seller_names(len(self._usual_layout.seller_head))
        self.price_scale, self.scales = PriceScale(scenario), scales_of(scenario)
        self.action_space = self.price_scale.space
        self.typical_price = self.price_scale.nearest(going_price(build_terms(scenario)))
        """The going price when each drawn key is at its middle."""
        if is_per_level(scenario):
            self.score = "profit_per_level"
        self._observation_fn, self._reward_fn = observation_fn, reward_fn
        self.has_python_parts = any(
            (
                observation_fn,
                reward_fn,
                self._parts.task_source,
                self._parts.mobility_model,
                self._parts.cluster_rule,
            )
        )
        self._forget_episodes()

        self._observed, self._state = map(self._table, (scenario.observation.features, _STATE_FEATURES))
        if not self._observed.names:
            features = list(scenario.observation.features)
            raise InputError(f"observation.features: {features} leaves a seller nothing to observe")
        self._features: dict[str, FeatureTable] = {}
        self.feature_names, self.observation_space = self._observed.names, self._observed.space()
        self.observed_columns = self._observed.columns[: 0 if observation_fn else None]
        if observation_fn is not None:
            self.observation_space = observation_space or self._probe_space(observation_fn)
            self.feature_names = [f"observation_{index}" for index in range(self.observation_space.shape[0])]
        elif observation_space is not None:
            raise InputError("observation_space: it describes an observation_fn, and none is given")

    @property
    def simulation(self) -> Simulation:
        """Of the episode under way. It stays that episode's after the next reset."""
        self._is_handed_out = True
        return self._running

    @property
    def layout(self) -> Layout:
        """Where maps are drawn, it is that of the episode under way."""
        return self._usual_layout if self._simulation is None else self._simulation.infrastructure.layout

    @property
    def figures(self) -> SlotFigures:
        """The last slot's figures for each seller."""
        return self._running.market.figures

    @property
    def actions(self) -> NDArray[np.float64]:
        """The last prices, as positions from -1 to 1 on the scale; 0 before the first."""
        return np.zeros(len(self.agents)) if self._simulation is None else self.desk.positions.copy()

    @property
    def price_level(self) -> float:
        """Of the episode under way."""
        return float(self._running.state.terms.numbers["price_level"][0])

    @property
    def going_price(self) -> float:
        """A price at which devices buy, in the episode under way."""
        return self.price_scale.nearest(going_price(self._running.state.terms))

    @property
    def default_rivals(self) -> Any:
        is_drawn = any(draw.key.startswith("market") for draw in self.scenario.draws)
        return GoingPrice() if is_drawn else self.typical_price

    @property
    def has_begun(self) -> bool:
        return self._stepper is not None

    @property
    def desk(self) -> Desk:
        return self._started.desks[0]

    @property
    def steps(self) -> int:
        return self._running.slot

    @property
    def max_cycles(self) -> int:
        return int(self._last_step[0])

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self._last_step[0] = min(whole_number(steps, "max_cycles"), 2**63 - 1)

    def begin(self, seed: int) -> None:
        if self._simulation is None or self._is_handed_out:
            self._simulation = Simulation(self.scenario, seed, self._parts, is_steered=self._is_steered)
            self._is_handed_out = False
        else:
            self._simulation.restart(seed)
        state = self._simulation.state
        if self._stepper is None or self.desk.state is not state:
            self._point_desk_to(state)
        self.desk.positions.fill(0)
        self._knows_drawn = False
        if "drawn" in self.scenario.observation.features:
            self._note_drawn()

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        self.ask_parts()
        return self.own_rewards(self._started.run(actions, True, self.make_room).rewards[0].copy())

    def open_slot(self, actions: np.ndarray) -> None:
        """For a game that runs the slot itself."""
        self.desk.positions[:] = self.price_scale.position_of(actions)
        self._running.announce(self.price_for_action(actions))
        self.ask_parts()

    def ask_parts(self) -> None:
        self._running.ask_parts()

    def make_room(self, market: int = 0) -> None:
        self._running.make_room()

    def own_rewards(self, profits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The user's, or else the scaled profits as they are given."""
        return profits if self._reward_fn is None else self._call(self._reward_fn, "reward_fn", ())

    @property
    def reward_groups(self) -> NDArray[np.int64]:
        """Sellers with the same number share their profit."""
        groups = {"provider": self.layout.seller_provider, "shared": np.zeros(len(self.agents), int)}
        return groups.get(self.scenario.reward.scope, np.arange(len(self.agents)))

    def observe(self) -> NDArray[np.float32]:
        if self._observation_fn is None:
            return self._started.read(self._observed.read)[0].astype(np.float32)
        space = self.observation_space
        rows = self._call(self._observation_fn, "observation_fn", space.shape)
        return np.clip(rows, space.low, space.high).astype(space.dtype)

    def feature(self, name: str) -> NDArray[np.float64]:
        """A feature's value for every seller, whether or not it is part of the observation.

        Args:
            name: Any that `observation.features` can list, such as `load` or `demand`.
        """
        if (table := self._features.get(name)) is None:
            table = self._features[name] = self._table([name])
            table.columns["low"], table.columns["high"] = -np.inf, np.inf
        if name == "drawn" and not self._knows_drawn:
            self._note_drawn()
        rows = self._started.read(table.read)[0]
        return rows if name in table.widths else rows[:, 0]

    def step_figures(self) -> Figures:
        return dict(zip(INFO_KEYS, self._running.market.table.T.copy(), strict=False))

    def infos(self) -> list[dict[str, float]]:
        """As `Game.infos`, in a third of the time."""
        return [
            {
                "price": price,
                "profit": profit,
                "revenue": revenue,
                "offloaded_mi": work_mi,
                "offloaded_tasks": tasks,
                "on_time_share": on_time,
            }
            for price, profit, revenue, work_mi, tasks, on_time in self._running.market.table[:, :6].tolist()
        ]

    @property
    def state_space(self) -> Box:
        low, high = (
            self._joined(np.tile(self._state.columns[end], (1, len(self.agents), 1)))
            for end in ("low", "high")
        )
        return Box(low[0], high[0])

    def state(self) -> NDArray[np.float32]:
        """Seven features of each seller in turn, then the time of day."""
        return self._started.read(self.states_of)[0]

    def states_of(self, desks: Structs[Desk]) -> NDArray[np.float32]:
        return self._joined(self._state.read(desks))

    def summary(self) -> dict[str, Any]:
        return summarize(self._running)

    def outcome(self, episode: Episode) -> Outcome:
        return outcome_of(episode, self.scenario, self.feature_names, self.price_level)

    def metrics(self) -> dict[str, float]:
        return {**super().metrics(), "fairness": fairness(self.summary())}

    def frame(self) -> Frame:
        return rendering.draw_frame(self._running)

    def describe(self) -> str:
        return rendering.describe(self._running)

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
        rescaled = _Rescaled(self, theirs)
        if spans[0][:2] == spans[1][:2]:
            return Translation(theirs.space, actions=rescaled.actions)
        return Translation(theirs.space, rescaled.observations, rescaled.actions)

    def batch_class(self) -> Any:
        """A subclass may step in its own way."""
        return PricingBatch if type(self) is PricingGame else None

    def twin(self) -> Self | None:
        if type(self) is not PricingGame:
            return None
        other = copy.copy(self)
        other._last_step, other.rng = self._last_step.copy(), np.random.default_rng()
        other._forget_episodes()
        return other

    @property
    def _running(self) -> Simulation:
        if self._simulation is None:
            raise ResetNeeded("call reset() first")
        return self._simulation

    @property
    def _started(self) -> Stepper:
        if self._stepper is None:
            raise ResetNeeded("call reset() first")
        return self._stepper

    def _forget_episodes(self) -> None:
        self._simulation, self._stepper, self._is_handed_out = None, None, False

    def _point_desk_to(self, state: State) -> None:
        fields = {"state": state, "by_device": np.zeros(len(state.positions_m))}
        if self._stepper is None or not state.is_like(self.desk.state):
            own = {"max_cycles": self._last_step, "drawn": np.zeros(self._observed.widths["drawn"])}
            desk = build_desk(self.scenario, self.price_scale, self.reward_groups, **fields, **own)
            self._stepper = Stepper([desk], self._observed.columns[:0])
        else:
            self.desk.rebind(**fields)

    def _note_drawn(self) -> None:
        self.desk.drawn[:] = self._running.family.draws.positions(self._running.drawn)
        self._knows_drawn = True

    def _table(self, names: Sequence[str]) -> FeatureTable:
        draws = sum(draw.key != MAP_KEY for draw in self.scenario.draws)
        return FeatureTable(names, len(self.agents), draws, self.scenario.observation.normalize)

    @staticmethod
    def _joined(tables: np.ndarray) -> NDArray[np.float32]:
        """The state's features, with the time of day only once."""
        return np.concatenate(
            [tables[:, :, :-2].reshape(len(tables), -1), tables[:, 0, -2:]], 1, dtype=np.float32
        )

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
        self.begin(0)
        width = _numbers(observation_fn(self), "observation_fn").size // len(self.agents)
        self._forget_episodes()
        return Box(-LARGEST, LARGEST, (max(width, 1),), np.float32)


class _Rescaled:
    def __init__(self, game: PricingGame, scale: PriceScale) -> None:
        self._game, self._scale = game, scale

    def observations(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        if not self._game.steps:
            return rows
        seen, positions = copy.copy(self._game), self._game.actions
        seen.desk.positions[:], seen.price_scale = self._scale.position_for(seen.figures.price), self._scale
        try:
            return seen.observe()
        finally:
            seen.desk.positions[:] = positions
            self._game._is_handed_out = seen._is_handed_out

    def actions(self, actions: np.ndarray) -> np.ndarray:
        return self._game.price_scale.position_for(self._scale.price_for_action(actions))


def _numbers(result: Any, role: str) -> NDArray[np.float64]:
    try:
        return np.array(result, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{role}: must return an array with a row per seller; got {quote(result)}") from None
