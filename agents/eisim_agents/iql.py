"""Independent Q-learning, with a double DQN (van Hasselt et al., 2016) for each agent or one for all."""

import contextlib
import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch

from eisim_agents.actors import Actor, Design, TeamPolicy
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Explorer, Shape, Transition, View, finite
from eisim_agents.modules import Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import IqlOptions
from eisim_agents.replay import Replay
from eisim_agents.scaling import RunningScale, Scale
from eisim_env.core.batch import Due
from eisim_env.core.spaces import choices_of

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _ROUND = 0x1901, 0x1902
_LARGEST_NORM = 10.0


class IqlLearner(Explorer):
    def __init__(self, options: IqlOptions, shape: Shape, seed: int) -> None:
        super().__init__(shape, options.frames)
        agents, features, (choices,) = shape.agents, shape.features, choices_of(shape.action_space)
        self.options, self._device = options, device_named(options.device)
        self._design = Design(features, choices, options.hidden, options.network, head="best")
        members = 1 if options.share_parameters else agents
        with seeded_torch(seed, _WEIGHTS):
            self.team = Team(members, lambda: Actor(self._design)).to(self._device)
        self._target = copy.deepcopy(self.team).eval()
        self._trainer = Trainer(self.team, options.learning_rate, _LARGEST_NORM)
        self._observations, self._rewards = RunningScale(members, features), RunningScale(members, 1)
        shapes = {
            **dict.fromkeys(("observations", "next_observations"), (agents, features)),
            **dict.fromkeys(("actions", "rewards", "is_live", "goes_on"), (agents,)),
            "next_masks": (agents, choices),
        }
        self.replay = Replay(options.replay_size, shapes)

    @property
    def epsilon(self) -> float:
        options, steps = self.options, self.replay.added - self.options.warmup_steps
        return float(max(0.5 ** (max(steps, 0) / options.epsilon_steps), options.min_epsilon))

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._rng, figures = np.random.default_rng([seeds[0], _ROUND]), dict[str, float]()
        self._losses: list[float] = []
        with seeded_torch(seeds[0], _ROUND, device=self.options.device):
            yield figures
        figures |= {
            "critic_loss": float(np.mean(self._losses)) if self._losses else math.nan,
            "epsilon": self.epsilon,
        }

    def choose(self, view: View, due: Due) -> tuple[np.ndarray]:
        return (self._explore(view.observations, view.masks, self._rng),)

    def learn(self, step: Transition) -> None:
        kept = {
            "observations": step.before.observations,
            "actions": step.chosen[0],
            "rewards": step.rewards,
            "is_live": step.before.is_live,
            "goes_on": step.after.is_live,
            "next_observations": step.after.observations,
            "next_masks": step.after.masks,
        }
        self._remember({name: part[step.markets] for name, part in kept.items()})
        if len(self.replay) >= self.options.batch_size:
            self._losses += [self._update(self._rng) for _ in range(self.options.updates_per_step)]

    def policy(self) -> TeamPolicy:
        return TeamPolicy.of(self.team, self._design, self._scale(), None)

    def state(self) -> dict[str, Any]:
        learned = {"target": weights_of(self._target), **self._trainer.state()}
        return {"steps": self.replay.added, "arrays": self._arrays(), **learned}

    def restore(self, state: dict[str, Any]) -> None:
        self.replay.added = int(state["steps"])
        fill(self._arrays(), state["arrays"])
        load_weights(self._target, state["target"])
        self._trainer.restore(state)

    def _explore(self, observations: np.ndarray, masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        with torch.no_grad():
            values = self._values(self.team.eval(), observations.swapaxes(0, 1), self._scale()).cpu().numpy()
        at_random = rng.random((*masks.shape[:2], 1)) < self.epsilon
        values = np.where(at_random, rng.random(masks.shape), values.swapaxes(0, 1))
        return np.asarray(np.where(masks, values, -np.inf).argmax(-1))

    def _remember(self, steps: dict[str, np.ndarray]) -> None:
        self.replay.add(steps)
        self._observations.add(steps["observations"].swapaxes(0, 1))
        self._rewards.add(steps["rewards"].T)

    def _update(self, rng: np.random.Generator) -> float:
        options, batch, scale = self.options, self.replay.sample(self.options.batch_size, rng), self._scale()
        if options.normalize:  # not shifted: where agents can end, that would change what living on is worth
            earned = self._rewards.current()
            batch["rewards"] /= np.hypot(earned.center, earned.spread)[..., 0]
        after = batch.pop("next_observations")
        own = {name: torch.from_numpy(part).to(self._device) for name, part in batch.items()}
        with torch.no_grad():
            best = (
                self._values(self.team, after, scale)
                .masked_fill(own["next_masks"] == 0, -math.inf)
                .argmax(-1, keepdim=True)
            )
            later = self._values(self._target, after, scale).gather(-1, best)[..., 0]
        values = self._values(self.team.train(), batch["observations"], scale)
        errors = values.gather(-1, own["actions"].long()[..., None])[..., 0] - own["rewards"]
        loss = ((errors - options.discount * own["goes_on"] * later) ** 2 * own["is_live"]).mean()
        self._trainer.descend(loss)
        self._target.follow(self.team, options.tau)
        return finite(loss.item())

    def _values(self, team: Team, observations: np.ndarray, scale: Scale | None) -> torch.Tensor:
        inputs = torch.tensor(scale.bound(observations) if scale else observations, device=self._device)
        values: torch.Tensor = team.each(lambda actor, rows: actor.network(rows), inputs)
        return values

    def _scale(self) -> Scale | None:
        return self._observations.current() if self.options.normalize and self.replay.added else None

    def _arrays(self) -> dict[str, Any]:
        return {
            "replay": self.replay.arrays(),
            "scales": [self._observations.arrays(), self._rewards.arrays()],
        }
