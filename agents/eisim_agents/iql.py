"""Independent Q-learning, with a double DQN (van Hasselt et al., 2016) for each agent or one for all."""

import copy
import math
from typing import Any

import numpy as np
import torch

from eisim_agents.actors import Actor
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Shape, View, finite
from eisim_agents.modules import Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import IqlOptions
from eisim_agents.policy_format import Design, policy_state
from eisim_agents.replay import ReplayLearner
from eisim_env.core.batch import Due

_WEIGHTS_STREAM = 0x1901
_LARGEST_NORM = 10.0


class IqlLearner(ReplayLearner):
    stream = 0x1902

    def __init__(self, options: IqlOptions, shape: Shape, seed: int) -> None:
        design = Design.for_actions(shape.action_space, shape.features, options.hidden, options.network)
        super().__init__(options, shape, {"next_masks": (shape.agents, design.outputs)})
        self.options, self._design, self._device = options, design, device_named(options.device)
        with seeded_torch(seed, _WEIGHTS_STREAM):
            self.team = Team(self.members, lambda: Actor(design)).to(self._device)
        self._target = copy.deepcopy(self.team).eval()
        self._trainer = Trainer(self.team, options.learning_rate, _LARGEST_NORM)

    @property
    def epsilon(self) -> float:
        options, steps = self.options, self.replay.added - self.options.warmup_steps
        return float(max(0.5 ** (max(steps, 0) / options.epsilon_steps), options.min_epsilon))

    def exploration(self) -> dict[str, float]:
        return {"epsilon": self.epsilon}

    def choose(self, view: View, due: Due) -> tuple[np.ndarray]:
        with torch.no_grad():
            values = self._values(self.team.eval(), view.observations.swapaxes(0, 1)).cpu().numpy()
        at_random = self._rng.random((*view.masks.shape[:2], 1)) < self.epsilon
        values = np.where(at_random, self._rng.random(view.masks.shape), values.swapaxes(0, 1))
        return (np.asarray(np.where(view.masks, values, -np.inf).argmax(-1)),)

    def update(self, rng: np.random.Generator) -> float:
        options, batch = self.options, self.replay.sample(self.options.batch_size, rng)
        if options.normalize:  # not shifted: where agents can end, that would change what living on is worth
            earned = self._rewards.current()
            batch["rewards"] /= np.hypot(earned.center, earned.spread)[..., 0]
        before, after = batch.pop("observations"), batch.pop("next_observations")
        own = {name: torch.from_numpy(part).to(self._device) for name, part in batch.items()}
        with torch.no_grad():
            allowed = self._values(self.team, after).masked_fill(own["next_masks"] == 0, -math.inf)
            later = self._values(self._target, after).gather(-1, allowed.argmax(-1, keepdim=True))[..., 0]
        values = self._values(self.team.train(), before)
        errors = values.gather(-1, own["actions"].long()[..., None])[..., 0] - own["rewards"]
        loss = ((errors - options.discount * own["goes_on"] * later) ** 2 * own["is_live"]).mean()
        self._trainer.descend(loss)
        self._target.follow(self.team, options.tau)
        return finite(loss.item())

    def policy_state(self) -> dict[str, Any]:
        return policy_state(self._design, map(weights_of, self.team), self._scale())

    def state(self) -> dict[str, Any]:
        learned = {"target": weights_of(self._target), **self._trainer.state()}
        return {"steps": self.replay.added, "arrays": self._arrays(), **learned}

    def restore(self, state: dict[str, Any]) -> None:
        self.replay.added = int(state["steps"])
        fill(self._arrays(), state["arrays"])
        load_weights(self._target, state["target"])
        self._trainer.restore(state)

    def _values(self, team: Team, observations: np.ndarray) -> torch.Tensor:
        inputs = torch.tensor(self._standardized(observations), device=self._device)
        values: torch.Tensor = team.each(lambda actor, rows: actor.network(rows), inputs)
        return values
