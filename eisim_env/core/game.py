"""The protocol of a game on arrays. Views, adapters, learners and evaluation know games only through it."""

import abc
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.core.display import Frame
from eisim_env.errors import InputError
from eisim_env.scenario import load_scenario, save_scenario
from eisim_env.validation import Model, quote, whole_number

Figures = dict[str, NDArray[np.float64]]
GAMES: dict[str, type["Game"]] = {}
"""Every subclass of `Game` that has been defined, by name."""


class Step(NamedTuple):
    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    truncated: bool
    figures: Figures


class Episode(NamedTuple):
    """What happened in the seats that were played. Arrays are [steps, seats]."""

    figures: Figures
    """The game's figures for each step, such as `price` and `profit`."""
    observations: np.ndarray
    """What each seat saw as the step began, with a last axis of features."""
    summary: dict[str, Any]
    """The summary of the whole game, rivals included."""
    rewards: NDArray[np.float64] = np.zeros((0, 0))
    agents: tuple[str, ...] = ()

    @property
    def profit(self) -> float:
        return float(self.figures["profit"].sum())

    def ends_s(self, step_s: float) -> NDArray[np.float64]:
        """The time at which each step ended."""
        return np.broadcast_to(
            step_s * np.arange(1.0, len(self.rewards) + 1)[:, np.newaxis], self.rewards.shape
        )


class Outcome(NamedTuple):
    """What a run keeps of an episode. `totals` and `agents` both hold the game's `score`."""

    totals: dict[str, float]
    agents: Figures
    """One number for each seat. The training plot has a panel for each of the first two."""
    steps: Figures
    """Arrays of [steps, seats], for the step log."""


class Translation(NamedTuple):
    """How a game is played by a policy that was trained with other actions."""

    action_space: Box | Discrete
    observations: Callable[[NDArray[np.float32]], NDArray[np.float32]] = np.asarray
    actions: Callable[[np.ndarray], np.ndarray] = np.asarray

    @property
    def reads_the_game(self) -> bool:
        """Then it serves the one game that made it, and takes that game's rows only."""
        return self.observations is not np.asarray


class Game(abc.ABC):
    """A decision that agents take at the same time, step after step. Every array has a row for each agent.

    A subclass sets `agents` and the two spaces, which are one agent's, and writes `begin`, `advance` and
    `observe`. An episode has `max_cycles` steps, and all its chance comes from the seed that `begin` gets.
    Rows keep their places even when an agent has ended, so that the arrays of many copies can be stacked.

    Args:
        scenario: Anything that `load_scenario` takes.
        max_cycles: The steps in an episode; by default the scenario's price slots.
        **overrides: Keys of the scenario.
    """

    name: ClassVar[str]
    """In run folders; the class's name in lower case unless it is set."""
    score: str = "reward"
    """The figure of `outcome` by which policies are compared."""
    fixed_keys: ClassVar[tuple[str, ...]] = ()
    """Scenario keys that give observations and actions their meaning; a policy must find them unchanged."""
    translated_keys: ClassVar[tuple[str, ...]] = ()
    """Such keys for which `translation` makes up."""
    default_options: ClassVar[Mapping[str, Any]] = {}
    """Hyperparameters that suit the game better than a learner's own defaults."""
    default_steps: ClassVar[int] = 100_000
    default_markets: ClassVar[int] = 16
    """For how many steps `eisim train` trains unless it is told, and on how many copies at once."""
    plays_like: ClassVar[str | None] = None
    """The name of another game, in which what is learned here can be played."""
    agents: list[str]
    observation_space: Box
    action_space: Box | Discrete

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())
        if not GAMES.get(cls.name, cls).__module__.startswith("eisim_env.") or cls.name not in GAMES:
            GAMES[cls.name] = cls  # one that is defined again takes the place of any but ours

    def __init__(
        self, scenario: Any = "paper-20", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        is_loaded = isinstance(scenario, Model) and not overrides
        self.scenario: Any = scenario if is_loaded else self.load_scenario(scenario, **overrides)
        self.max_cycles = self.scenario.slots if max_cycles is None else max_cycles
        self.rng = np.random.default_rng()
        """Gives the seeds of episodes that are started without one."""
        self._steps: int | None = None

    @abc.abstractmethod
    def begin(self, seed: int) -> None:
        """Set up an episode.

        Args:
            seed: For all of its chance.
        """

    @abc.abstractmethod
    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        """Take one step, and return each agent's reward.

        Args:
            actions: One for each agent, already checked and clipped.
        """

    @abc.abstractmethod
    def observe(self) -> NDArray[np.float32]:
        """A fresh array with a row for each agent, inside `observation_space`."""

    def reset(self, seed: int | None = None) -> NDArray[np.float32]:
        """Start an episode, and return a row of observations for each agent.

        Args:
            seed: Without one, the next of a series that the last seed began.
        """
        if seed is None:
            seed = int(self.rng.integers(2**63))
        else:
            self.rng = np.random.default_rng(seed := whole_number(seed, "seed", least=0))
        self._steps = 0
        self.begin(seed)
        return self.observe()

    def step(self, actions: Any) -> Step:
        """Take one step. The result has `observations`, `rewards`, `truncated` and `figures`.

        Args:
            actions: One for each agent. If they are refused, nothing changes.
        """
        if self.is_over:
            raise ResetNeeded("the episode is over; call reset()")
        checked = self.checked_actions(actions)
        self._steps = self.steps + 1
        rewards = np.asarray(self.advance(checked), np.float64)
        return Step(self.observe(), rewards, self.is_over, self.step_figures())

    @property
    def steps(self) -> int:
        """Those taken in this episode."""
        if self._steps is None:
            raise ResetNeeded("call reset() first")
        return self._steps

    @property
    def max_cycles(self) -> int:
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self._max_cycles = whole_number(steps, "max_cycles")

    @property
    def default_rivals(self) -> Any:
        """What fills the other seats when one seat learns."""
        return None

    @property
    def is_over(self) -> bool:
        return self.steps >= self.max_cycles

    def terminated(self) -> NDArray[np.bool_]:
        """Which agents have ended. Their later actions and rewards count for nothing."""
        return np.zeros(len(self.agents), bool)

    def checked_actions(self, actions: Any, agents: list[str] | None = None) -> np.ndarray:
        """One action for each of `agents`, or else a message about the first that is wrong."""
        return checked_actions(self.action_space, actions, agents or self.agents)

    def action_masks(self) -> NDArray[np.bool_]:
        """For discrete actions, those that are worth taking now. The others are allowed too."""
        if not isinstance(self.action_space, Discrete):
            raise InputError("action_masks: these actions are continuous")
        return np.ones((len(self.agents), int(self.action_space.n)), bool)

    def constant_actions(self, value: Any) -> np.ndarray:
        """The actions of a policy that is given as a number, in a game that has such policies."""
        raise InputError(
            f"policy: expected an object with act() or predict(), or a function; got {quote(value)}"
        )

    def policy_named(self, name: str) -> Any:
        """In a game that has such policies; else None."""
        return None

    def step_figures(self) -> Figures:
        """The last step's numbers for each agent, in fresh arrays; the same names after a reset."""
        return {}

    def infos(self) -> list[dict[str, float]]:
        """`step_figures` as a flat dict for each agent."""
        figures = self.step_figures()
        rows = zip(*(column.tolist() for column in figures.values()), strict=True)
        return [dict(zip(figures, row, strict=True)) for row in rows] or [{} for _ in self.agents]

    @property
    def state_space(self) -> Box:
        return side_by_side(self.observation_space, len(self.agents))

    def state(self) -> NDArray[np.float32]:
        """The global view, for centralised critics."""
        return self.observe().ravel()

    def summary(self) -> dict[str, Any]:
        """The episode so far, ready for JSON."""
        return {}

    def outcome(self, episode: Episode) -> Outcome:
        """What a run logs of an episode: by default its return, and the means of its figures.

        Args:
            episode: The one that has just ended.
        """
        returns = episode.rewards.sum(axis=0)
        totals = {name: float(values.mean()) for name, values in episode.figures.items()}
        steps = {"reward": episode.rewards, **episode.figures}
        return Outcome({"reward": float(returns.sum()), **totals}, {"reward": returns}, steps)

    def metrics(self) -> dict[str, float]:
        """Further figures of that episode, which studies keep beside its totals."""
        return {name: value for name, value in self.summary().items() if isinstance(value, int | float)}

    def baselines(self) -> dict[str, Any]:
        """Policies, by name, that evaluation plays beside the learned one."""
        return {}

    def frame(self) -> Frame:
        """A picture of this moment."""
        raise InputError(f"{self.name}: this game draws no picture; give it a frame() method")

    def describe(self) -> str:
        """This moment as text."""
        return "\n".join(f"{agent}: {info}" for agent, info in zip(self.agents, self.infos(), strict=True))

    def translation(self, meaning: Mapping[str, Any]) -> Translation:
        """For a policy that was trained with those values of `translated_keys`."""
        return Translation(self.action_space)

    def batch_class(self) -> Any:
        """A subclass of `Batch` that steps copies of this game faster than one by one, if there is one."""
        return None

    def twin(self) -> Self | None:
        """Another game like this, if that can be had more cheaply than by building it."""
        return None

    @staticmethod
    def load_scenario(source: Any, /, **overrides: Any) -> Any:
        """A validated description, from what the user names or from such a description."""
        return load_scenario(source, **overrides)

    @staticmethod
    def save_scenario(scenario: Any, path: Path) -> None:
        save_scenario(scenario, path)


def side_by_side(space: Box, count: int) -> Box:
    return Box(np.tile(space.low, count), np.tile(space.high, count))
