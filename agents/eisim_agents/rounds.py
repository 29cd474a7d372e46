"""A round is one episode in each market of a batch. Learners train in rounds."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box, Discrete

from eisim_agents.frames import Frames
from eisim_env.core.game import Episode, Outcome, side_by_side
from eisim_env.envs.batch import Batch, BatchStep


class Rounds:
    """Keeps the steps of the round under way. It shows each agent its last `frames` observations."""

    def __init__(self, batch: Batch, frames: int = 1) -> None:
        self.batch, self.shape, self.max_cycles = batch, batch.shape, batch.max_cycles
        self.observation_space = side_by_side(batch.observation_space, frames)
        self.action_space: Box | Discrete = batch.action_space
        self._frames = Frames(frames)
        self.is_going = np.zeros(len(batch), bool)
        """The markets whose episode has not ended."""

    def reset(self, seeds: Sequence[int]) -> np.ndarray:
        self._seen, self._lengths = [self.batch.reset(seeds)], np.zeros(len(seeds), int)
        self._taken: list[BatchStep] = []
        self.is_going, self._frames = np.ones(len(seeds), bool), Frames(self._frames.count)
        return self._frames.add(self._seen[0].copy())

    def step(self, actions: np.ndarray) -> BatchStep:
        """A market that has ended waits for the others, with zeros."""
        step = self.batch.advance(actions, None if self.is_going.all() else self.is_going)
        self._taken.append(step)
        self._seen.append(step.observations)
        self._lengths += self.is_going
        self.is_going = self.is_going & ~step.truncated
        seen = self._frames.add(step.observations.copy())
        return step._replace(observations=seen, final_observations=seen)

    def states(self) -> np.ndarray:
        return self.batch.states().reshape(len(self.batch), -1)

    def action_masks(self) -> np.ndarray:
        return self.batch.action_masks()

    def figure(self, name: str) -> np.ndarray:
        """By market, step and agent."""
        return np.stack([step.figures[name] for step in self._taken], 1)

    def episodes(self) -> list[Episode]:
        steps, seen = self._taken, np.stack(self._seen, 1)
        figures = {name: self.figure(name) for name in steps[0].figures}
        rewards, agents = np.stack([step.rewards for step in steps], 1), tuple(self.batch.agents)
        return [
            Episode(
                {name: values[market, :length] for name, values in figures.items()},
                seen[market, :length],
                game.summary(),
                rewards[market, :length],
                agents,
            )
            for market, (game, length) in enumerate(zip(self.batch.games, self._lengths, strict=True))
        ]

    def outcomes(self) -> list[Outcome]:
        return [
            game.outcome(episode) for game, episode in zip(self.batch.games, self.episodes(), strict=True)
        ]
