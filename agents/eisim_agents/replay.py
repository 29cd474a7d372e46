"""The agents' recent experience, and what the learners that replay it have in common."""

import abc
import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents.learner import Explorer, Shape, Transition
from eisim_agents.modules import seeded_torch
from eisim_agents.options import DdpgOptions, QOptions
from eisim_agents.preprocessing import RunningScale, Scale, where_due


class Replay:
    """A ring of steps. A batch holds the same steps for every agent, as a critic of joint actions needs."""

    def __init__(self, capacity: int, shapes: Mapping[str, tuple[int, ...]]) -> None:
        """`shapes` are those of one step's arrays, with the agents first."""
        self._rings = {name: np.zeros((capacity, *shape), np.float32) for name, shape in shapes.items()}
        self._capacity = capacity
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, self._capacity)

    def add(self, steps: Mapping[str, np.ndarray]) -> None:
        """Each array has the steps on its first axis."""
        places = np.arange(self.added, self.added + len(next(iter(steps.values())))) % self._capacity
        for name, ring in self._rings.items():
            ring[places] = steps[name]
        self.added += len(places)

    def sample(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """By agent, and then by step."""
        steps = rng.choice(len(self), size, replace=False, shuffle=False)
        return {name: ring.take(steps, axis=0).swapaxes(0, 1).copy() for name, ring in self._rings.items()}

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of the part that is filled."""
        return {name: ring[: len(self)] for name, ring in self._rings.items()}


class ReplayLearner(Explorer):
    """It updates after each step. An agent's transition reaches from one of its own decisions to its next."""

    stream: int
    """Keeps its random numbers in a round apart from the simulator's under the same seed."""

    def __init__(
        self, options: DdpgOptions | QOptions, shape: Shape, further: Mapping[str, tuple[int, ...]]
    ) -> None:
        """`further` has the shapes of what else it replays."""
        super().__init__(shape, options.frames)
        self._options, self.members = options, 1 if options.share_parameters else shape.agents
        seen = dict.fromkeys(("observations", "next_observations"), (shape.agents, shape.features))
        numbers = dict.fromkeys(("actions", "rewards", "is_live", "goes_on"), (shape.agents,))
        self.replay = Replay(options.replay_size, {**seen, **numbers, **further})
        self._observations = RunningScale(self.members, shape.features, shape.hidden_columns)
        self._rewards, self._states = RunningScale(self.members, 1), RunningScale(1, shape.state_size)

    @abc.abstractmethod
    def update(self, rng: np.random.Generator) -> float:
        """On one sample. Returns the loss."""

    @abc.abstractmethod
    def exploration(self) -> dict[str, float]:
        """For the log."""

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._rng, figures = np.random.default_rng([seeds[0], self.stream]), dict[str, float]()
        self._losses: list[float] = []
        self._decided: tuple[np.ndarray, ...] = ()
        self._has_acted = np.zeros((len(seeds), self.shape.agents), bool)
        with seeded_torch(seeds[0], self.stream, device=self._options.device):
            yield figures
        figures["critic_loss"] = float(np.mean(self._losses)) if self._losses else math.nan
        figures |= self.exploration()

    def learn(self, step: Transition) -> None:
        before, after = step.before, step.after
        acts, latest = step.envs[:, np.newaxis] & ~before.waits, (before.observations, step.chosen[0])
        self._has_acted |= acts
        self._decided = tuple(
            where_due(acts, *pair) for pair in zip(latest, self._decided or latest, strict=True)
        )
        kept = {
            "observations": self._decided[0],
            "actions": self._decided[1],
            "states": before.states,
            "rewards": step.rewards,
            "is_live": before.is_live & self._has_acted & ~after.waits,
            "goes_on": after.is_live,
            "next_observations": after.observations,
            "next_states": after.states,
            "next_masks": after.masks,
        }
        self.remember({name: part[step.envs] for name, part in kept.items()})
        if len(self.replay) >= self._options.batch_size:
            self._losses += [self.update(self._rng) for _ in range(self._options.updates_per_step)]

    def remember(self, steps: Mapping[str, np.ndarray]) -> None:
        """Unlike those of a sample, these arrays have the steps first."""
        self.replay.add(steps)
        if self._options.normalize:
            self._observations.add(steps["observations"].swapaxes(0, 1))
            self._rewards.add(steps["rewards"].T)
            if self.shape.state_size:
                self._states.add(steps["states"])

    def _sample(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """With its observations and states standardised."""
        batch = self.replay.sample(self._options.batch_size, rng)
        if self._options.normalize:
            own, shared = self._observations.current(), self._states.current()
            scales = {"observations": own, "next_observations": own, "states": shared, "next_states": shared}
            batch |= {name: scale.bound(batch[name]) for name, scale in scales.items() if name in batch}
        return batch

    def _scale(self) -> Scale | None:
        return self._observations.current() if self._options.normalize and self.replay.added else None

    def _standardized(self, observations: np.ndarray) -> np.ndarray:
        return scale.bound(observations) if (scale := self._scale()) else observations

    def _arrays(self, *further: RunningScale) -> dict[str, Any]:
        """Views, to be stored or filled."""
        scales = [scale.arrays() for scale in (self._observations, self._rewards, *further)]
        return {"replay": self.replay.arrays(), "scales": scales}
