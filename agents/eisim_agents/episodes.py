"""Whole episodes of any game, with a policy in every seat or in one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eisim_env.envs.policy import as_policy, start_episode
from eisim_env.envs.protocol import Episode, Game, Outcome, Step
from eisim_env.envs.seats import Seats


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


def play_episode(
    game: Game, policy: Any, seed: int, *, seat: int | None = None, rivals: Any = None
) -> Episode:
    """One episode of `game` with `policy` in every seat, or in `seat` against `rivals`.

    Either may be a `Policy`, an SB3 model, a function of one observation or, in pricing, a price.
    """
    seats = Recording(game, seat, rivals)
    seats.play(policy, seed)
    return seats.episode()
