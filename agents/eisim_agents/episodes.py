"""Whole episodes of any game, with a policy in every seat or in one."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from eisim_agents.rounds import Rounds
from eisim_env.core.game import Episode, Game, Outcome, Step
from eisim_env.envs.batch import batch_of
from eisim_env.envs.policy import Policy, as_policy, on_batch, start_episode
from eisim_env.envs.seats import Seats

_MOST_MARKETS, _MOST_DEVICES = 64, 20_000


class Recording(Seats):
    """Seats that keep the steps since their last reset."""

    def reset(self, seed: int | None = None) -> np.ndarray:
        self._seen = [super().reset(seed)]
        self._taken: list[Step] = []
        return self.observe()

    def step(self, actions: Any) -> Step:
        self._taken.append(step := super().step(actions))
        self._seen.append(self.observe())
        return step

    def play(self, policy: Any, seed: int, after_step: Callable[[], object] | None = None) -> None:
        """Run one episode with anything that `as_policy` takes."""
        player = as_policy(policy, self.game)
        self.reset(seed)
        start_episode(player, seed)
        while not self.is_over:
            self.step((self.ask_rivals() if player is self.rivals else self.ask(player))[self.rows])
            if after_step:
                after_step()

    def episode(self) -> Episode:
        steps = self._taken
        figures = {name: np.array([step.figures[name] for step in steps]) for name in steps[0].figures}
        rewards = np.array([step.rewards for step in steps])
        return Episode(figures, np.array(self._seen[:-1]), self.game.summary(), rewards, tuple(self.agents))

    def outcome(self, episode: Episode | None = None) -> Outcome:
        return self.game.outcome(episode or self.episode())

    def play_all(self, policy: Any, seeds: Sequence[int]) -> Iterator[tuple[Game, Episode]]:
        """An episode for each seed, with its game as it ended. They are played in batches if they can be."""
        player = as_policy(policy, self.game)
        games = twins_of(self.game, len(seeds))
        together = None
        if len(games) > 1 and (self.rivals is None or on_batch(self.rivals, games)):
            together = on_batch(player, games)
        if together is None:
            for seed in seeds:
                self.play(player, seed)
                yield self.game, self.episode()
            return
        for first in range(0, len(seeds), len(games)):
            own = seeds[first : first + len(games)]
            with batch_of(games[: len(own)]) as batch:
                rounds = Rounds(batch)
                play_round(rounds, own, self.rows, player, self.rivals)
                episodes = [_of_rows(episode, self.rows) for episode in rounds.episodes()]
            yield from zip(games, episodes, strict=False)


def twins_of(game: Game, wanted: int) -> list[Game]:
    """As many as are worth playing at once; none for a game that has no twins."""
    count = min(wanted, _MOST_MARKETS, _MOST_DEVICES // getattr(game.scenario, "device_count", 1))
    return [twin for _ in range(count) if (twin := game.twin())]


def play_round(
    rounds: Rounds, seeds: Sequence[int], rows: slice, policy: Policy, rivals: Policy | None
) -> None:
    """`policy` fills those rows, and `rivals` the rest. Both can play on batches."""
    games = rounds.batch.games
    players: list[Any] = [on_batch(each, games) for each in dict.fromkeys((policy, rivals or policy))]
    observations = rounds.reset(seeds)
    for player, (market, seed) in itertools.product(players, enumerate(seeds)):
        player.reset(market, seed)
    while rounds.is_going.any():
        actions = [np.reshape(player.act(observations.copy()), (*rounds.shape, -1)) for player in players]
        joint = actions[-1].astype(np.result_type(*actions))
        joint[:, rows] = actions[0][:, rows]
        observations = rounds.step(joint).observations


def _of_rows(episode: Episode, rows: slice) -> Episode:
    figures = {name: values[:, rows].copy() for name, values in episode.figures.items()}
    seen, rewards = episode.observations[:, rows], episode.rewards[:, rows].copy()
    return Episode(figures, seen, episode.summary, rewards, episode.agents[rows])


def game_of(env: Any) -> Any:
    """The game itself, if it is given one."""
    return env if isinstance(env, Game) else env.unwrapped.game


def play_episode(
    game: Game, policy: Any, seed: int, *, seat: int | None = None, rivals: Any = None
) -> Episode:
    """Play one episode.

    Args:
        game: An environment of ours, or its `game`.
        policy: A `Policy`, an SB3 model, a function from one observation to an action or, in pricing, a
            price.
        seed: The episode's.
        seat: The policy plays only this agent, and not all.
        rivals: What plays the others then; any kind of policy.

    Returns:
        `figures` by name, `rewards` and `observations`, each by step and seat; the game's `summary`; and in
            pricing the seats' total `profit`.
    """
    seats = Recording(game_of(game), seat, rivals)
    seats.play(policy, seed)
    return seats.episode()
