"""Copies of an environment that step together. Views, learners and evaluation all run on this."""

import abc
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.core.spaces import action_dtype, as_box, bounds_of, choices_of, shaped, unflattened
from eisim_env.core.threads import Threads
from eisim_env.errors import InputError
from eisim_env.validation import quote, whole_number

Due = NDArray[np.bool_] | None
"""A flag for each copy, or None for all."""
Seeds = int | Sequence[int | None] | None
Figures = dict[str, NDArray[np.float64]]
Field = Literal["observations", "rewards", "terminated", "is_due", "figures", "masks", "states", "adjacency"]
ALL = slice(None)


@dataclasses.dataclass
class Group:
    """Agents of one kind. The spaces are one agent's."""

    agents: list[str]
    observation_space: Space[Any]
    action_space: Space[Any]
    state_space: Box
    figure_names: list[str]
    words: Mapping[str, int] = dataclasses.field(default_factory=dict)
    can_end: bool = False
    """Whether an agent can terminate."""
    is_always_due: bool = True
    feature_names: list[str] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def row_space(self) -> Box:
        """That of the observations which `Batch.read` gives."""
        return as_box(self.observation_space)

    @functools.cached_property
    def idle_action(self) -> Any:
        """One that is valid, for an agent whose action is ignored."""
        low, high = bounds_of(self.action_space)
        return shaped(self.action_space, np.clip(0, low, high))

    @functools.cached_property
    def has_masks(self) -> bool:
        return bool(choices_of(self.action_space))


class BatchStep(NamedTuple):
    """What a step of a batch gives. The arrays are fresh, and by copy and then by agent.

    With a list of games, each field is a dict by the game's name.

    Args:
        observations: For a copy that has started anew, the first of its new episode.
        rewards: What each agent has earned since it was last due; 0 while it is not.
        truncated: One for each copy: whether this step ended its episode.
        final_observations: What the step led to, before any copy started anew. Bootstrap from these.
        terminated: The agents that have ended before their copy's episode.
        figures: The infos by name, such as `profit`.
        final_states: The global state that goes with `final_observations`, for centralised critics.
        is_due: The agents that must act on `observations`. The next actions of the others are ignored.
    """

    observations: Any
    rewards: Any
    truncated: Any
    final_observations: Any
    terminated: Any
    figures: Any
    final_states: Any
    is_due: Any


class Batch(abc.ABC):
    """What `make_batch` gives. Each copy plays as it would alone, on any number of threads.

    With a list of games, actions, results, `agents`, `shape` and the spaces are dicts by the game's name.

    Args:
        games, groups, threads, by_group: `make_batch` gives these.
    """

    def __init__(
        self, games: Sequence[Any], groups: dict[str, Group], threads: Threads, *, by_group: bool = False
    ) -> None:
        self.games, self.groups, self.by_group, self._threads = list(games), groups, by_group, threads
        self.scenario = self.games[0].scenario
        self.agents, self.observation_space, self.action_space = (
            self._shown({name: getattr(group, part) for name, group in groups.items()})
            for part in ("agents", "observation_space", "action_space")
        )
        self.shape = self._shown({name: (len(games), len(group.agents)) for name, group in groups.items()})
        """Copies and agents."""
        self._labels: dict[str, list[str]] = {}

    @abc.abstractmethod
    def start(self, env: int, seed: int, **options: Any) -> None:
        """Set up an episode, and run it until agents are due."""

    @abc.abstractmethod
    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        """Take a step with checked actions by group. A group that is left out repeats its last."""

    @abc.abstractmethod
    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        """A fresh array by copy and, but for states, by agent. Figures have a last axis of names."""

    @property
    @abc.abstractmethod
    def is_over(self) -> NDArray[np.bool_]:
        """The copies that cannot move before they start anew."""

    def games_of(self, group: str) -> list[Any]:
        """Each copy as that group's policies see it."""
        return self.games

    def __len__(self) -> int:
        return len(self.games)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def threads(self) -> int:
        return self._threads.count

    @property
    def max_cycles(self) -> int:
        """The steps in an episode. It can be assigned."""
        return int(self.games[0].max_cycles)

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        for game in self.games:
            game.max_cycles = steps

    def reset(self, seed: Seeds = None) -> Any:
        """Start every copy, and return the observations by copy, agent and feature.

        Args:
            seed: Copy i starts from `seed + i`, or from the i-th of a list. Without one, each goes on to
                its next episode.
        """
        for env, own in enumerate(seeds_for(seed, len(self))):
            self.start_next(env, own)
        return self._shown({name: self._observations(name) for name in self.groups})

    def restart(self, market: int, seed: int | None = None) -> Any:
        """Start one copy's next episode, and return its observations.

        Args:
            market: Its number.
            seed: Without one, the next of the series that its last seed began.
        """
        market = range(len(self))[market]
        self.start_next(market, seed)
        rows = {name: self.read(name, "observations", slice(market, market + 1))[0] for name in self.groups}
        return self._shown(
            {name: unflattened(self.groups[name].observation_space, rows[name]) for name in rows}
        )

    def start_next(self, env: int, seed: int | None = None, **options: Any) -> None:
        self._threads.wait()
        self.start(env, self.games[env].next_seed(seed), **options)

    def step(self, actions: Any) -> BatchStep:
        """Step every copy to its next decision. One whose episode ends starts anew in the same step.

        Args:
            actions: By copy and agent. If one is wrong, no copy moves.
        """
        self.move(self.checked_actions(actions))
        steps, ended = {name: self._step_of(name, None) for name in self.groups}, self.is_over.nonzero()[0]
        for env in ended.tolist():
            self.start_next(env)
        for name, step in steps.items():
            is_due = self.read(name, "is_due") if len(ended) else step.is_due
            steps[name] = BatchStep(self._observations(name), *step[1:-1], is_due)
        return self._joined(steps)

    def advance(self, actions: Any, due: ArrayLike | None = None) -> BatchStep:
        """`step` without starting anew, so that an episode that has ended can still be looked at.

        Args:
            actions: By copy and agent.
            due: A flag for each copy. Only those that are set move, and the rows of the others are zeros.
        """
        flags = None if due is None else np.asarray(due)
        if flags is not None:
            if flags.shape != (len(self),) or not np.isin(flags, (0, 1)).all():
                raise InputError(f"due: expected {len(self)} flags, one for each copy; got {quote(due)}")
            flags = flags.astype(bool)
        self.move(self.checked_actions(actions), flags)
        return self._joined({name: self._step_of(name, flags) for name in self.groups})

    def checked_actions(self, actions: Any) -> dict[str, np.ndarray]:
        """By group. All are checked before any copy moves, so that the copies stay in step."""
        if not self.by_group:
            return {name: self.checked_rows(name, actions) for name in self.groups}
        if not isinstance(actions, Mapping) or actions.keys() - self.groups.keys():
            got = quote(list(actions)) if isinstance(actions, Mapping) else type(actions).__name__
            raise InputError(f"actions: expected a dict with the keys {', '.join(self.groups)}; got {got}")
        for name in self.groups:
            if name not in actions and self.read(name, "is_due").any():
                raise InputError(f"actions: {name} is due, and has none")
        return {name: self.checked_rows(name, rows) for name, rows in actions.items()}

    def checked_rows(self, name: str, actions: Any) -> np.ndarray:
        group = self.groups[name]
        if name not in self._labels:
            copies = [f" in copy {env}" for env in range(len(self))] if len(self) > 1 else [""]
            self._labels[name] = [agent + copy for copy in copies for agent in group.agents]
        shape = (len(self), len(group.agents))
        rows = in_rows(group.action_space, actions, shape)
        checked = checked_actions(group.action_space, rows, self._labels[name], group.words)
        return checked.reshape(shape + checked.shape[1:])

    def move_one(self, env: int, actions: Mapping[str, np.ndarray]) -> None:
        """With checked actions by group and agent."""
        if len(self) == 1:
            return self.move({name: rows[np.newaxis] for name, rows in actions.items()})
        everywhere = {name: np.repeat(rows[np.newaxis], len(self), 0) for name, rows in actions.items()}
        return self.move(everywhere, np.arange(len(self)) == env)

    def no_actions(self, name: str) -> np.ndarray:
        """Zeros, to be filled in."""
        group = self.groups[name]
        return np.zeros((len(self), len(group.agents)), action_dtype(group.action_space))

    def figures_of(self, name: str, envs: slice = ALL) -> Figures:
        table = self.read(name, "figures", envs).transpose(2, 0, 1)
        return dict(zip(self.groups[name].figure_names, np.ascontiguousarray(table), strict=True))

    def states(self) -> Any:
        """Each copy's global state, for centralised critics. It holds what agents cannot see."""
        return self._shown({name: self.read(name, "states") for name in self.groups})

    def adjacency(self) -> Any:
        """The graph of neighbours, as flags by copy, agent and agent. It is symmetric, and has no loops."""
        return self._shown({name: self.read(name, "adjacency") for name in self.groups})

    def is_due(self) -> Any:
        """By copy and agent, who must act in the next step."""
        return self._shown({name: self.read(name, "is_due") for name in self.groups})

    def action_masks(self) -> Any:
        """For discrete actions: by copy, agent and action, those that are worth taking now."""
        if not (masked := [name for name, group in self.groups.items() if group.has_masks]):
            raise InputError("action_masks: these actions are continuous")
        return self._shown({name: self.read(name, "masks") for name in masked})

    def summary(self, market: int) -> dict[str, Any]:
        """The metrics of an episode so far.

        Args:
            market: Its number.
        """
        return dict(self.games[market].summary())

    def action_for_price(self, price: ArrayLike) -> np.ndarray:
        """The actions that set these prices, or with `price_levels` the nearest.

        Args:
            price: Per million instructions, in an array of any shape.
        """
        return np.asarray(self._price_scale().action_for_price(price))

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        """The prices that these actions set.

        Args:
            action: An array of any shape.
        """
        return np.asarray(self._price_scale().price_for_action(action))

    def close(self) -> None:
        """End the threads."""
        self._threads.close()

    def refuse_if_over(self, due: Due) -> None:
        self._threads.wait()
        if np.count_nonzero(stuck := self.is_over if due is None else self.is_over & due):
            which = f"of copy {stuck.argmax()} " if len(self) > 1 else ""
            raise ResetNeeded(f"the episode {which}is over, has not begun or was interrupted; call reset()")

    def _price_scale(self) -> Any:
        if not hasattr(game := self.games[0], "price_scale"):
            raise InputError(f"{game.name}: the actions of this game are not prices")
        return game.price_scale

    def _observations(self, name: str) -> Any:
        return unflattened(self.groups[name].observation_space, self.read(name, "observations"))

    def _step_of(self, name: str, due: Due) -> BatchStep:
        seen = self.read(name, "observations")
        rewards = self.read(name, "rewards")
        truncated = self.is_over.copy()
        ended, figures = self.read(name, "terminated"), self.figures_of(name)
        states, is_due = self.read(name, "states"), self.read(name, "is_due")
        if due is not None:
            for values in (seen, rewards, truncated, ended, states, is_due, *figures.values()):
                values[~due] = 0
        seen = unflattened(self.groups[name].observation_space, seen)
        return BatchStep(seen, rewards, truncated, seen, ended, figures, states, is_due)

    def _shown(self, by_group: dict[str, Any]) -> Any:
        return by_group if self.by_group else next(iter(by_group.values()))

    def _joined(self, steps: dict[str, BatchStep]) -> BatchStep:
        if not self.by_group:
            return next(iter(steps.values()))
        return BatchStep(
            *(dict(zip(steps, field, strict=True)) for field in zip(*steps.values(), strict=True))
        )


def seeds_for(seed: Seeds, num_envs: int) -> Sequence[int | None]:
    if not isinstance(seed, Sequence | np.ndarray):
        first = None if seed is None else whole_number(seed, "seed", least=0)
        return [None if first is None else first + env for env in range(num_envs)]
    if len(seed) != num_envs:
        raise InputError(f"seed: expected one seed, or {num_envs}; got {len(seed)}")
    return seed


def in_rows(space: Space[Any], actions: Any, shape: tuple[int, int]) -> Any:
    """With one axis in place of those of copies and agents."""
    if isinstance(space, Dict):
        if isinstance(actions, Mapping) and actions.keys() == space.keys():
            return {key: in_rows(part, actions[key], shape) for key, part in space.items()}
        return actions if isinstance(actions, Mapping) else np.ravel(actions)
    try:
        given = np.asarray(actions)
        if given.dtype.kind == "U":  # NumPy has made words of the numbers beside a word
            given = np.array(actions, object)
        rows = given.reshape(shape[0] * shape[1], *(space.shape or ()))
    except ValueError:
        count = shape[0] * shape[1] * int(np.prod(space.shape or ()))
        copies = f" for {shape[0]} copies" if shape[0] > 1 else ""
        raise InputError(f"actions: expected {count} numbers{copies}; got {quote(actions)}") from None
    if given.shape[:2] == shape[::-1] != shape and 1 not in shape:
        raise InputError(f"actions: expected a row for each copy, {shape}; got {given.shape}")
    return rows
