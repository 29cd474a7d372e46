"""A game that Python drives, and the batch that steps copies of one. Every view and learner takes it."""

import abc
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.core.actions import Checked, checked_actions
from eisim_env.core.batch import ALL, Batch, Due, Field, Figures, Group
from eisim_env.core.display import Frame
from eisim_env.core.policies import own_copy
from eisim_env.core.spaces import FlatActions, as_box, check_space, choices_of, flattened, side_by_side
from eisim_env.core.threads import threads_for
from eisim_env.edge.builders.world import least_bytes
from eisim_env.edge.user_parts import PART_NAMES
from eisim_env.errors import InputError
from eisim_env.memory import check_room
from eisim_env.scenario import load_scenario, save_scenario
from eisim_env.validation import Model, quote, whole_number

GAMES: dict[str, type["Traits"]] = {}
"""The last game or decision of each name that has been defined."""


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

    action_space: Space[Any]
    observations: Callable[[NDArray[np.float32]], NDArray[np.float32]] = np.asarray
    actions: Callable[..., np.ndarray] = np.asarray
    takes_masks: bool = False
    """Whether `actions` also takes the game's masks, which the policy itself cannot use."""

    @property
    def reads_the_game(self) -> bool:
        """Then it serves the one game that made it, and takes that game's rows only."""
        return self.observations is not np.asarray


class Traits:
    """What training and evaluation need to know of a game, or of a decision."""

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
    default_num_envs: ClassVar[int] = 16
    """For how many steps `eisim train` trains unless it is told, and on how many copies at once."""
    plays_like: ClassVar[str | None] = None
    """The name of another game, in which what is learned here can be played."""
    words: ClassVar[Mapping[str, int]] = {}
    """Actions outside the space, which a rule may take and no learner can."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())
        GAMES[cls.name] = cls


class Game(Traits, abc.ABC):
    """A simulator of your own that Python drives. To decide something in ours, write a `Decision`.

    A subclass sets `agents` and the two spaces, which are one agent's, and writes `begin`, `advance` and
    `observe`. Every array has a row for each agent, which keeps its place even when the agent has ended.
    An episode has `max_cycles` steps, and all its chance comes from the seed that `begin` gets.

    Args:
        scenario: Anything that `load_scenario` takes.
        max_cycles: The steps in an episode; by default the scenario's price slots.
        **overrides: Keys of the scenario.
    """

    reset_options: ClassVar[tuple[str, ...]] = ()
    """The keywords that `reset` takes beside the seed."""

    agents: list[str]
    observation_space: Any
    action_space: Any
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        game = super().__new__(cls)
        game._arguments = arguments, keywords  # from which `make_copies` builds others
        return game

    def __init__(
        self, scenario: Any = "paper-20", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        for part in sorted(overrides.keys() & {*PART_NAMES, "observation_fn", "reward_fn"}):
            raise InputError(
                f"{part}: {type(self).__name__} is a Game, which runs a simulator of its own and takes no "
                "parts; hand the part to that simulator, or write a Decision"
            )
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
        seed, self._steps = self.next_seed(seed), 0
        self.begin(seed)
        return self.observe()

    def next_seed(self, seed: int | None) -> int:
        if seed is None:
            return int(self.rng.bit_generator.random_raw()) >> 1  # `integers(2**63)`, which is slower
        self.rng = np.random.default_rng(seed := whole_number(seed, "seed", least=0))
        return seed

    def step(self, actions: Any) -> Step:
        """Take one step. The result has `observations`, `rewards`, `truncated` and `figures`.

        Args:
            actions: One for each agent. If they are refused, nothing changes.
        """
        if self.is_over:
            raise ResetNeeded("the episode is over; call reset()")
        checked = self.checked_actions(actions)
        self._steps, had_ended = self.steps + 1, self.terminated().copy()
        rewards = np.where(had_ended, 0.0, self.advance(checked))
        return Step(self.observe(), rewards, self.is_over, self.step_figures())

    @property
    def has_begun(self) -> bool:
        return self._steps is not None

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
        return checked_actions(self.action_space, actions, agents or self.agents, self.words)

    def action_masks(self) -> NDArray[np.bool_]:
        """For discrete actions, those that are worth taking now. The others are allowed too."""
        if not (choices := choices_of(self.action_space)):
            raise InputError("action_masks: these actions are continuous")
        return np.ones((len(self.agents), sum(choices)), bool)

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

    @property
    def state_space(self) -> Box:
        row = as_box(self.observation_space)
        return side_by_side(Box(row.low.ravel(), row.high.ravel()), len(self.agents))

    def state(self) -> NDArray[np.float32]:
        """The global view, for centralised critics."""
        return flattened(self.observation_space, self.observe(), (len(self.agents),)).ravel()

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
        figures = self.step_figures()
        infos = [{name: float(row[i]) for name, row in figures.items()} for i in range(len(self.agents))]
        return "\n".join(f"{agent}: {info}" for agent, info in zip(self.agents, infos, strict=True))

    def translation(self, meaning: Mapping[str, Any]) -> Translation:
        """For a policy that was trained with those values of `translated_keys`."""
        flat = FlatActions(self.action_space)
        return Translation(flat.space, actions=flat.actions, takes_masks=flat.has_scores)

    def in_batch(self) -> tuple[Batch, int]:
        """A batch that holds this very game, and its place there."""
        return GameBatch([self]), 0

    @property
    def steps_in_batches(self) -> bool:
        """Whether its copies are like it as it is now, and step faster together than one by one."""
        return False

    def make_copies(self, num_envs: int, threads: int | None = None) -> Batch:
        """A batch of so many new games like this one."""
        self.check_copies(num_envs)
        games = [self.rebuilt_on(None) for _ in range(num_envs)]
        return GameBatch(games, threads)

    def rebuilt_on(self, scenario: Any) -> Self:
        """A new game from the same arguments, with that scenario, if any, in place of the scenario's keys."""
        arguments = self._arguments[0]
        keywords = {name: own_copy(value) for name, value in self._arguments[1].items()}
        if scenario is not None:
            keys = {"scenario", *type(scenario).model_fields}
            own = {name: value for name, value in keywords.items() if name.partition(".")[0] not in keys}
            arguments, keywords = (scenario, *arguments[1:]), own
        game = type(self)(*arguments, **keywords)
        game.max_cycles = self.max_cycles
        return game

    def check_copies(self, num_envs: int) -> None:
        size = least_bytes(getattr(self.scenario, "device_count", 0))
        check_room(min(num_envs, 10**30) * size, f"markets, n_envs or num_envs: {quote(num_envs)} copies")

    @staticmethod
    def load_scenario(source: Any, /, **overrides: Any) -> Any:
        """A validated description, from what the user names or from such a description."""
        return load_scenario(source, **overrides)

    @staticmethod
    def save_scenario(scenario: Any, path: Path) -> None:
        save_scenario(scenario, path)


class GameBatch(Batch):
    """Steps games one by one. Threads only queue for the GIL, unless each game is large."""

    def __init__(self, games: Sequence[Game], threads: int | None = None) -> None:
        first = games[0]
        for role in ("observation_space", "action_space"):
            check_space(getattr(first, role), f"{type(first).__name__}.{role}")
        spaces = (first.observation_space, first.action_space, first.state_space)
        group = Group(first.agents, *spaces, [], first.words, type(first).terminated is not Game.terminated)
        devices = getattr(first.scenario, "device_count", 0)
        super().__init__(games, {first.name: group}, threads_for(threads, len(games), 2 * devices))
        self._group, shape = group, (len(games), len(first.agents))
        self._arrays: dict[str, np.ndarray] = {
            "observations": np.zeros(shape + group.row_space.shape, group.row_space.dtype),
            "rewards": np.zeros(shape),
            "terminated": np.zeros(shape, bool),
            "is_due": np.ones(shape, bool),
            "figures": np.zeros((*shape, 0)),
        }

    def start(self, env: int, seed: int, **options: Any) -> None:
        series = self.games[env].rng
        self.start_next(env, seed, **options)
        self.games[env].rng = series

    def start_next(self, env: int, seed: int | None = None, **options: Any) -> None:
        """The game itself continues its series of episodes."""
        self._threads.wait()
        game = self.games[env]
        seen = game.reset(seed, **options)
        if (names := list(game.step_figures())) != self._group.figure_names:  # only an episode can name them
            self._group.figure_names[:] = names
            self._arrays["figures"] = np.zeros((*self._arrays["rewards"].shape, len(names)))
        self._note(env, seen, 0.0)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.refuse_if_over(due)
        (rows,), envs = actions.values(), np.arange(len(self))[ALL if due is None else due].tolist()
        steps = self._threads.map(lambda i: self.games[envs[i]].step(rows[envs[i]].view(Checked)), len(envs))
        for env, step in zip(envs, steps, strict=True):
            self._note(env, step.observations, step.rewards, getattr(step, "figures", None))

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        if field == "masks":
            return np.array([game.action_masks() for game in self.games[envs]])
        if field == "adjacency":
            return np.array([~np.eye(len(game.agents), dtype=bool) for game in self.games[envs]])
        if field != "states":
            return self._arrays[field][envs].copy()
        if type(self.games[0]).state is Game.state:  # it would observe once more
            seen = self._arrays["observations"][envs]
            return seen.reshape(len(seen), -1).copy()
        return np.array([game.state() for game in self.games[envs]])

    @property
    def is_over(self) -> NDArray[np.bool_]:
        return np.array([not game.has_begun or game.is_over for game in self.games])

    def _note(self, env: int, seen: Any, rewards: Any, figures: Figures | None = None) -> None:
        game, arrays = self.games[env], self._arrays
        arrays["observations"][env] = flattened(self._group.observation_space, seen, (len(game.agents),))
        arrays["rewards"][env] = rewards
        if self._group.can_end:
            arrays["terminated"][env] = game.terminated()
        for column, values in enumerate((figures or game.step_figures()).values()):
            arrays["figures"][env, :, column] = values
