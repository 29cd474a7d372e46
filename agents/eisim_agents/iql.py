"""Independent Q-learning, with a double DQN (van Hasselt et al., 2016) for each agent or one for all."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete

from eisim_agents.actors import Actor, Design, TeamPolicy
from eisim_agents.checkpoint import fill
from eisim_agents.learner import finite
from eisim_agents.modules import Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import IqlOptions
from eisim_agents.replay import Replay
from eisim_agents.rounds import Rounds
from eisim_agents.scaling import RunningScale, Scale

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _ROUND = 0x1901, 0x1902
_LARGEST_NORM = 10.0


class IqlLearner:
    def __init__(self, options: IqlOptions, rounds: Rounds, seed: int) -> None:
        assert isinstance(rounds.action_space, Discrete)
        agents, features, choices = (
            rounds.shape[1],
            rounds.observation_space.shape[0],
            int(rounds.action_space.n),
        )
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

    def train_round(self, rounds: Rounds, seeds: Sequence[int]) -> dict[str, float]:
        rng, losses = np.random.default_rng([seeds[0], _ROUND]), []
        observations, masks, is_live = rounds.reset(seeds), rounds.action_masks(), np.ones(rounds.shape, bool)
        with seeded_torch(seeds[0], _ROUND, device=self.options.device):
            while (is_going := rounds.is_going).any():
                actions = self._explore(observations, masks, rng)
                step, masks = rounds.step(actions), rounds.action_masks()
                kept = {
                    "observations": observations,
                    "actions": actions,
                    "rewards": step.rewards,
                    "is_live": is_live,
                    "goes_on": ~step.terminated,
                    "next_observations": step.observations,
                    "next_masks": masks,
                }
                self._remember({name: part[is_going] for name, part in kept.items()})
                if len(self.replay) >= self.options.batch_size:
                    losses += [self._update(rng) for _ in range(self.options.updates_per_step)]
                observations, is_live = step.observations, is_live & ~step.terminated
        return {"critic_loss": float(np.mean(losses)) if losses else math.nan, "epsilon": self.epsilon}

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
