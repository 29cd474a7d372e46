"""Copies of a game that step together. Vector environments, learners and evaluation run on this."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.game import Figures, Game
from eisim_env.core.threads import Threads, usable_cores
from eisim_env.edge.build import least_bytes
from eisim_env.errors import InputError
from eisim_env.memory import check_room
from eisim_env.validation import quote, whole_number

Due = NDArray[np.bool_] | None
Seeds = int | Sequence[int | None] | None
# Below this a game's step is mostly Python, and threads only queue for the GIL.
_FEWEST_DEVICES_FOR_THREADS = 500


class BatchStep(NamedTuple):
    """What a step of a batch gives. The arrays are fresh, and by market and then by agent.

    Args:
        observations: For a market that has started anew, the first of its new episode.
        rewards: One for each agent.
        truncated: One for each market: whether this step ended its episode.
        final_observations: What the step led to, before any market started anew. Bootstrap from these.
        terminated: The agents that have ended before their market's episode.
        figures: The infos by name, such as `profit`.
    """

    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    truncated: NDArray[np.bool_]
    final_observations: NDArray[np.float32]
    terminated: NDArray[np.bool_]
    figures: Figures


class Batch:
    """What `make_batch` gives. Each market plays as it would alone, on any number of threads.

    Args:
        games: Market i is `games[i]`.
        threads: By default one for each core, if the markets are large enough to gain from that.
    """

    def __init__(self, games: Sequence[Game], threads: int | None = None) -> None:
        self.games = list(games)
        first = self.games[0]
        self.scenario, self.agents = first.scenario, first.agents
        self.observation_space, self.action_space = first.observation_space, first.action_space
        self.shape = (len(self.games), len(self.agents))
        """Markets and agents."""
        if threads is None:
            threads = min(usable_cores(), self._worthwhile_threads())
        self._threads = Threads(min(whole_number(threads, "threads"), len(self.games)))

    @staticmethod
    def accepts(games: Sequence[Any]) -> bool:
        """Whether a subclass can step these games together."""
        return True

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
        return self.games[0].max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        for game in self.games:
            game.max_cycles = steps

    def reset(self, seed: Seeds = None) -> NDArray[np.float32]:
        """Start every market, and return the observations by market, agent and feature.

        Args:
            seed: Market i starts from `seed + i`, or from the i-th of a list. Without one, each goes on to
                its next episode.
        """
        if not isinstance(seed, Sequence | np.ndarray):
            first = None if seed is None else whole_number(seed, "seed", least=0)
            seed = [None if first is None else first + market for market in range(len(self))]
        seeds: Any = seed
        if len(seeds) != len(self):
            raise InputError(f"seed: expected one seed, or {len(self)}; got {len(seeds)}")
        return np.stack([self.restart(market, own) for market, own in enumerate(seeds)])

    def restart(self, market: int, seed: int | None = None) -> NDArray[np.float32]:
        """Start one market's next episode, and return its observations.

        Args:
            market: Its number.
            seed: Without one, the next of the series that its last seed began.
        """
        observations = self.games[market].reset(seed)
        self.note_restart(market)
        return observations

    def note_restart(self, market: int) -> None:
        """For those who reset one of `games` themselves. Without it, the batch may only be slower."""

    def step(self, actions: ArrayLike) -> BatchStep:
        """Step every market. One whose episode ends starts anew in the same step.

        Args:
            actions: By market and agent. If one is wrong, no market moves.
        """
        step = self.advance(actions)
        observations = step.observations.copy()
        for market in step.truncated.nonzero()[0].tolist():
            observations[market] = self.restart(market)
        return BatchStep(observations, *step[1:])

    def advance(self, actions: ArrayLike, due: Due = None) -> BatchStep:
        """`step` without starting anew, so that an episode that has ended can still be looked at.

        Args:
            actions: By market and agent.
            due: A flag for each market. Only those that are set move, and the rows of the others are zeros.
        """
        return self._advance(self.checked_actions(actions), due)

    def checked_actions(self, actions: ArrayLike) -> np.ndarray:
        """All are checked before any market moves, so that the markets stay in step."""
        shape = (*self.shape, *(self.action_space.shape or ()))
        try:
            given = np.asarray(actions).reshape(-1, *shape[2:])
        except ValueError:
            given = np.zeros(0)
        if given.size != math.prod(shape):
            raise InputError(
                f"actions: expected {math.prod(shape)} numbers for {len(self)} copies; got {quote(actions)}"
            )
        if (
            np.ndim(actions) > 1
            and np.shape(actions)[:2] == self.shape[::-1] != self.shape
            and 1 not in self.shape
        ):
            raise InputError(
                f"actions: expected a row for each market, {self.shape}; got {np.shape(actions)}"
            )
        checked = self.games[0].checked_actions(given, self._names)
        is_as_given = checked.dtype.kind == "f" or given.dtype.kind in "iu"
        rows = checked if is_as_given else given  # words stand for actions that cannot be given as numbers
        return rows.reshape(*self.shape, *rows.shape[1:])

    def states(self) -> NDArray[np.float32]:
        """Each market's global view, for centralised critics."""
        return np.stack([game.state() for game in self.games])

    def action_masks(self) -> NDArray[np.bool_]:
        """For discrete actions: by market, agent and action, those that are worth taking now."""
        return np.stack([game.action_masks() for game in self.games])

    def summary(self, market: int) -> dict[str, Any]:
        """The metrics of an episode so far.

        Args:
            market: Its number.
        """
        return self.games[market].summary()

    def action_for_price(self, price: ArrayLike) -> np.ndarray:
        """The actions that set these prices, or with `price_levels` the nearest.

        Args:
            price: Per million instructions, in an array of any shape.
        """
        return self._pricing().action_for_price(price)

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        """The prices that these actions set.

        Args:
            action: An array of any shape.
        """
        return self._pricing().price_for_action(action)

    def close(self) -> None:
        """End the threads."""
        self._threads.close()

    def _advance(self, actions: np.ndarray, due: Due) -> BatchStep:
        games = list(self._due_games(due))
        steps = self._threads.map(lambda turn: games[turn][1].step(actions[games[turn][0]]), len(games))
        observations = np.zeros((*self.shape, *self.observation_space.shape), np.float32)
        rewards, terminated, truncated = (
            np.zeros(self.shape),
            np.zeros(self.shape, bool),
            np.zeros(len(self), bool),
        )
        figures: Figures = {}
        for (market, game), step in zip(games, steps, strict=True):
            observations[market], rewards[market] = step.observations, step.rewards
            truncated[market], terminated[market] = step.truncated, game.terminated()
            for name, values in game.step_figures().items():
                figures.setdefault(name, np.zeros(self.shape))[market] = values
        return BatchStep(observations, rewards, truncated, observations, terminated, figures)

    def _due_games(self, due: Due) -> Iterator[tuple[int, Any]]:
        for market, game in enumerate(self.games):
            if due is None or due[market]:
                if game.is_over:
                    raise ResetNeeded(f"the episode of copy {market} is over; call reset()")
                yield market, game

    def _worthwhile_threads(self) -> int:
        return int(getattr(self.scenario, "device_count", 0)) // _FEWEST_DEVICES_FOR_THREADS + 1

    def _pricing(self) -> Any:
        game = getattr(self.games[0], "game", self.games[0])
        if not hasattr(game, "action_for_price"):
            raise InputError(f"{game.name}: the actions of this game are not prices")
        return game

    @functools.cached_property
    def _names(self) -> list[str]:
        return [f"{agent} in copy {market}" for market in range(len(self)) for agent in self.agents]


def check_copies(first: Game, count: int, name: str) -> None:
    """Before the others are built. `name` is the argument that asked for so many."""
    size = least_bytes(getattr(first.scenario, "device_count", 0))
    check_room(min(count - 1, 10**30) * size, f"{name}: {quote(count)} copies")


def batch_of(games: Sequence[Game], threads: int | None = None) -> Batch:
    """The fastest kind of batch that these copies allow."""
    kind = games[0].batch_class()
    is_alike = kind and all(game.batch_class() is kind for game in games) and kind.accepts(games)
    return (kind if is_alike else Batch)(games, threads)
