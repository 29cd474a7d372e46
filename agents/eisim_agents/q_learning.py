"""Double DQNs (van Hasselt et al., 2016) that learn alone, or as the parts of the team's value.

That is their mean in VDN (Sunehag et al., 2018), and a monotonic mix in QMIX (Rashid et al., 2018).
"""

import copy
import math
from typing import Any

import numpy as np
import torch
from torch import nn

from eisim_agents.actors import Actor
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Shape, View, finite
from eisim_agents.modules import Mlp, Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import QmixOptions, QOptions, VdnOptions
from eisim_agents.policy_format import Design, policy_state
from eisim_agents.preprocessing import where_due
from eisim_agents.replay import ReplayLearner
from eisim_env.core.batch import Due
from eisim_env.errors import InputError

_WEIGHTS_STREAM = 0x1901
_LARGEST_NORM = 10.0


class Mixer(nn.Module):
    """The global state gives the weights of two layers. None is negative, so an agent's best serves all."""

    def __init__(self, agents: int, state_size: int, width: int, lowest: float) -> None:
        super().__init__()
        self._lowest = lowest
        self._sizes = [agents * width, width, width, 1]
        self.hypernetwork = Mlp(state_size, sum(self._sizes), (64,), "relu")

    def forward(self, values: torch.Tensor, states: torch.Tensor) -> torch.Tensor:
        """From values by agent and step, and states by step, to the team's value in one row."""
        first, biases, second, last_bias = self.hypernetwork(states).split(self._sizes, -1)
        # It begins as VDN's mean, down to `lowest`. An ELU that bent at 0 would be flat for all costs.
        first = (1 + first).abs().unflatten(-1, (len(values), -1))
        sums = (values.T[..., None] * first).mean(1) + biases
        hidden = nn.functional.elu(sums - self._lowest) + self._lowest
        team: torch.Tensor = (hidden * (1 + second).abs()).mean(-1) + last_bias[:, 0]
        return team[None]


class QLearner(ReplayLearner):
    stream = 0x1902

    def __init__(self, options: QOptions, shape: Shape, seed: int) -> None:
        design = Design.for_actions(shape.action_space, shape.features, options.hidden, options.network)
        states = dict.fromkeys(("states", "next_states") if shape.state_size else (), (1, shape.state_size))
        super().__init__(options, shape, {"next_masks": (shape.agents, design.outputs), **states})
        self.options, self._design, self._device = options, design, device_named(options.device)
        self._is_joint = isinstance(options, VdnOptions)
        with seeded_torch(seed, _WEIGHTS_STREAM):
            self.team = Team(self.members, lambda: Actor(design)).to(self._device)
            teams = [self.team]
            if isinstance(options, QmixOptions):
                lowest = -1 / (1 - options.discount)  # for rewards of about 1
                mixer = Mixer(shape.agents, shape.state_size, options.mixer_width, lowest)
                teams.append(Team(1, lambda: mixer).to(self._device))
        self._targets = [copy.deepcopy(team).eval() for team in teams]
        self._trainers = [Trainer(team, options.learning_rate, _LARGEST_NORM) for team in teams]

    @property
    def epsilon(self) -> float:
        options, steps = self.options, self.replay.added - self.options.warmup_steps
        return float(max(0.5 ** (max(steps, 0) / options.epsilon_steps), options.min_epsilon))

    def exploration(self) -> dict[str, float]:
        return {"epsilon": self.epsilon}

    def choose(self, view: View, due: Due) -> tuple[np.ndarray]:
        if self._is_joint and view.waits.any():
            raise InputError(
                "algo: these agents are due at different times, and a team's value needs one joint action; "
                "choose iql, ippo or mappo"
            )
        inputs = torch.tensor(self._standardized(view.observations.swapaxes(0, 1)), device=self._device)
        with torch.no_grad():
            values = self._values(self.team.eval(), inputs).cpu().numpy()
        at_random = self._rng.random((*view.masks.shape[:2], 1)) < self.epsilon
        whims = np.where(at_random, self._rng.random(view.masks.shape), np.nan)
        if self.options.hold_steps > 1 and self._decided:  # which is empty as a round begins
            is_kept = self._rng.random(at_random.shape) >= 1 / self.options.hold_steps
            whims = where_due(due, np.where(is_kept, self._whims, whims), self._whims)
        self._whims: np.ndarray = whims
        values = np.where(np.isnan(whims), values.swapaxes(0, 1), whims)
        return (np.asarray(np.where(view.masks, values, -np.inf).argmax(-1)),)

    def update(self, rng: np.random.Generator) -> float:
        options, batch = self.options, self._sample(rng)
        if options.normalize:  # not shifted: where agents can end, that would change what living on is worth
            earned = self._rewards.current()
            batch["rewards"] /= self._sizes_of(np.hypot(earned.center, earned.spread)[..., 0])
        own = {name: torch.from_numpy(part).to(self._device) for name, part in batch.items()}
        before, after = own["observations"], own["next_observations"]
        with torch.no_grad():
            allowed = self._values(self.team, after).masked_fill(own["next_masks"] == 0, -math.inf)
            later = self._values(self._targets[0], after).gather(-1, allowed.argmax(-1, keepdim=True))[..., 0]
            later = self._mixed(own["goes_on"] * later, self._targets, own.get("next_states"))
        values = self._values(self.team.train(), before).gather(-1, own["actions"].long()[..., None])[..., 0]
        rewards, weights = own["rewards"], own["is_live"]
        if self._is_joint:
            values = self._mixed(weights * values, [each.team for each in self._trainers], own.get("states"))
            rewards, weights = rewards.mean(0), weights.amax(0)
            later = later * own["goes_on"].amax(0)
        errors = values - rewards - options.discount * later
        weights = weights * torch.where(errors > 0, options.setback_weight, 1.0)
        loss = (errors**2 * weights).mean()
        self._trainers[0].add_gradient(loss)
        for target, trainer in zip(self._targets, self._trainers, strict=True):
            trainer.descend()
            target.follow(trainer.team, options.tau)
        return finite(loss.item())

    def policy_state(self) -> dict[str, Any]:
        return policy_state(self._design, map(weights_of, self.team), self._scale())

    def state(self) -> dict[str, Any]:
        own, *mixer = (
            {"target": weights_of(target), **trainer.state()}
            for target, trainer in zip(self._targets, self._trainers, strict=True)
        )
        return {
            "steps": self.replay.added,
            "arrays": self._kept(),
            **own,
            **({"mixer": mixer[0]} if mixer else {}),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.replay.added = int(state["steps"])
        fill(self._kept(), state["arrays"])
        parts = [state, state["mixer"]] if len(self._trainers) > 1 else [state]
        for target, trainer, own in zip(self._targets, self._trainers, parts, strict=True):
            load_weights(target, own["target"])
            trainer.restore(own)

    def _kept(self) -> dict[str, Any]:
        return self._arrays(self._states) if self.shape.state_size else self._arrays()

    def _sizes_of(self, by_member: np.ndarray) -> np.ndarray:
        """Rewards that are added up need one scale."""
        return by_member.mean(keepdims=True) if self._is_joint else by_member

    def _mixed(self, values: torch.Tensor, teams: list[Team], states: torch.Tensor | None) -> torch.Tensor:
        if states is None:
            return values.mean(0, keepdim=True) if self._is_joint else values
        mixed: torch.Tensor = teams[1](values, states[0])
        return mixed

    def _values(self, team: Team, inputs: torch.Tensor) -> torch.Tensor:
        values: torch.Tensor = team.each(lambda actor, rows: actor.network(rows), inputs)
        return values
