"""Proximal policy optimisation (Schulman et al., 2017) for every agent of every market at once."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.spaces import Discrete

from eisim_agents.actors import Design, TeamPolicy, bounds_of
from eisim_agents.checkpoint import fill
from eisim_agents.learner import finite
from eisim_agents.modules import Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import PpoOptions
from eisim_agents.ppo.agent import Agent, categorical_terms, normal_terms
from eisim_agents.ppo.rollout import Rollout, advantages, earnings, leads, play
from eisim_agents.rounds import Rounds
from eisim_agents.scaling import RunningScale, Scale

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _ROUND = 0x9901, 0x9902
_REMEMBERED_STEPS = 10
"""Gradients pass through this many steps of a memory."""
_LARGEST_NORM, _VALUE_WEIGHT = 0.5, 0.5


class _Samples(NamedTuple):
    """By agent, run of steps, and step in the run. `memories` are those with which the runs begin."""

    inputs: torch.Tensor
    memories: torch.Tensor
    earnings: torch.Tensor
    states: torch.Tensor
    actions: torch.Tensor
    masks: torch.Tensor
    weights: torch.Tensor
    log_probabilities: torch.Tensor
    advantages: torch.Tensor
    returns: torch.Tensor


class PpoLearner:
    """`state_size` is that of the global state for MAPPO, and 0 for IPPO."""

    def __init__(self, options: PpoOptions, rounds: Rounds, state_size: int, seed: int) -> None:
        space, features = rounds.action_space, rounds.observation_space.shape[0]
        self.options, self.steps, self._device = options, 0, device_named(options.device)
        self._is_discrete, self._bounds, self._sees_state = (
            isinstance(space, Discrete),
            bounds_of(space),
            state_size > 0,
        )
        outputs = int(space.n) if isinstance(space, Discrete) else space.shape[0]
        head: Any = "best" if self._is_discrete else "clipped"
        stride = 0 if self._is_discrete else options.stride
        self._design = Design(
            features, outputs, options.hidden, options.network, options.memory, head, stride
        )
        members = 1 if options.share_parameters else rounds.shape[1]
        with seeded_torch(seed, _WEIGHTS):
            self.team = Team(members, lambda: Agent(self._design, state_size, options.noise)).to(self._device)
        self._averaged, self._rounds = copy.deepcopy(self.team), 0
        self._trainer = Trainer(self.team, options.learning_rate, _LARGEST_NORM)
        self._scales = [
            RunningScale(members, features),
            RunningScale(members, 1),
            RunningScale(1, state_size),
        ]

    def train_round(self, rounds: Rounds, seeds: Sequence[int]) -> dict[str, float]:
        options, rng = self.options, np.random.default_rng([seeds[0], _ROUND])
        scale = self._scale(0)
        self.team.eval()
        with torch.no_grad():
            rollout = play(
                rounds,
                seeds,
                functools.partial(self._draw, scale=scale, rng=rng),
                self._design,
                self._sees_state,
            )
            samples = self._samples(rollout._replace(rewards=leads(rollout.rewards, options.twins)), scale)
        self._trainer.optimizer.param_groups[0]["lr"] = options.learning_rate / (
            1 + self.steps / options.slowdown_steps
        )
        self.steps += int(rollout.is_live.any(axis=0).sum())
        self.team.train()
        losses, runs = [], samples.inputs.shape[1]
        with seeded_torch(seeds[0], _ROUND, device=options.device):
            for _ in range(options.epochs):
                for chosen in np.array_split(rng.permutation(runs), min(options.minibatches, runs)):
                    rows = self._tensor(chosen)
                    losses.append(self._update(_Samples(*(part.index_select(1, rows) for part in samples))))
        self._rounds += 1
        # Early weights would otherwise hold back a short run.
        self._averaged.follow(self.team, max(options.averaging, 4 / (self._rounds + 3)))
        deviations = [
            member.get_parameter("log_deviation").detach().exp().mean().item() for member in self.team
        ]
        noise = math.nan if self._is_discrete else float(np.mean(deviations))
        return {"critic_loss": finite(float(np.mean(losses))), "noise": noise}

    def policy(self) -> TeamPolicy:
        return TeamPolicy.of(
            [member.actor for member in self._averaged], self._design, self._scale(0), self._bounds
        )

    def state(self) -> dict[str, Any]:
        return {
            "steps": self.steps,
            "rounds": self._rounds,
            "averaged": weights_of(self._averaged),
            "scales": [scale.arrays() for scale in self._scales],
            **self._trainer.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.steps, self._rounds = int(state["steps"]), int(state["rounds"])
        load_weights(self._averaged, state["averaged"])
        fill([scale.arrays() for scale in self._scales], state["scales"])
        self._trainer.restore(state)

    def _draw(
        self,
        seen: np.ndarray,
        memory: np.ndarray,
        masks: np.ndarray,
        scale: Scale | None,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        inputs = self._tensor(_bounded(seen, scale)[:, :, None])
        outputs, logs, memory = (
            part.cpu().numpy() for part in self.team.each(Agent.act, inputs, self._tensor(memory))
        )
        outputs = outputs[:, :, 0]
        if self._is_discrete:
            return np.where(masks, outputs + rng.gumbel(size=outputs.shape), -np.inf).argmax(-1)[
                ..., None
            ], memory
        return outputs + np.exp(logs[:, :, 0]) * rng.standard_normal(outputs.shape, np.float32), memory

    def _samples(self, rollout: Rollout, scale: Scale | None) -> _Samples:
        """The networks get the inputs on which they acted. Only then do the scales learn of the round."""
        options, length = self.options, _REMEMBERED_STEPS if self.options.memory else 1
        inputs, states = _bounded(rollout.observations, scale), _bounded(rollout.states, self._scale(2))
        self._learn_scales(rollout)
        rewards, earned = rollout.rewards.astype(np.float32), self._scale(1)
        past = earnings(_bounded(rewards[..., None], earned)[..., 0])
        everything = (self._tensor(part) for part in (inputs, rollout.memories[:, :, 0], past, states))
        outputs, logs, values = self._judge(*everything)
        taken = self._tensor(rollout.actions), self._tensor(rollout.masks)
        log_probabilities, _ = self._terms(outputs[:, :, :-1], logs[:, :, :-1], *taken)
        values = values.cpu().numpy()
        if earned is not None:
            rewards = earned.rewards(rewards, rollout.goes_on, options.discount) * (1 - options.discount)
        gains = advantages(rewards, values, rollout, options.discount, options.gae_lambda)
        steps = (
            inputs[:, :, :-1],
            rollout.memories[:, :, :-1],
            past[:, :, :-1],
            states[:, :, :-1],
            rollout.actions,
            rollout.masks,
        )
        weights = rollout.is_live.astype(np.float32)
        aims = (log_probabilities.cpu().numpy(), self._standardized(gains, weights), gains + values[..., :-1])
        samples = _Samples(*(self._tensor(_in_runs(part, length)) for part in (*steps, weights, *aims)))
        return samples._replace(memories=samples.memories[:, :, 0])

    def _update(self, batch: _Samples) -> float:
        outputs, logs, values = self._judge(batch.inputs, batch.memories, batch.earnings, batch.states)
        log_probabilities, entropy = self._terms(outputs, logs, batch.actions, batch.masks)
        ratio, reach = (
            ((log_probabilities - batch.log_probabilities) * batch.weights).exp(),
            self.options.clip_range,
        )
        gain = torch.minimum(ratio * batch.advantages, ratio.clamp(1 - reach, 1 + reach) * batch.advantages)
        errors = (values - batch.returns) ** 2
        losses = _VALUE_WEIGHT * errors - gain - self.options.entropy_bonus * entropy
        self._trainer.descend((losses * batch.weights).mean())
        return float((errors.detach() * batch.weights).mean())

    def _judge(
        self, inputs: torch.Tensor, memories: torch.Tensor, past: torch.Tensor, states: torch.Tensor
    ) -> Any:
        return self.team.each(lambda member, *own: member.judge(*own, states), inputs, memories, past)

    def _terms(
        self, outputs: torch.Tensor, logs: torch.Tensor, actions: torch.Tensor, masks: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        return (
            categorical_terms(outputs, masks, actions)
            if self._is_discrete
            else normal_terms(outputs, logs, actions)
        )

    def _standardized(self, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
        axes = (0, 1, 2) if len(self.team) == 1 else (1, 2)
        if self.options.even_episodes:
            within = (0, 2) if len(self.team) == 1 else (2,)
            gains = gains / np.sqrt((gains**2).mean(within, keepdims=True) + 1e-12)
        count = weights.sum(axes, keepdims=True)
        centred = (gains - gains.sum(axes, keepdims=True) / count) * weights
        return centred / np.sqrt((centred**2).sum(axes, keepdims=True) / count + 1e-12)

    def _learn_scales(self, rollout: Rollout) -> None:
        is_played = rollout.is_live.any(axis=0)
        parts = (rollout.observations[:, :, :-1], rollout.rewards[..., None], rollout.states[:, :, :-1])
        for scale, part in zip(self._scales, parts, strict=True):
            if part.size:
                scale.add(part[:, is_played])

    def _scale(self, index: int) -> Scale | None:
        """Of the observations, the rewards or the states. There is none before the first round."""
        return self._scales[index].current() if self.options.normalize and self._scales[index].count else None

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        kind = np.float32 if array.dtype.kind == "f" else None  # Apple's GPUs have no float64
        return torch.from_numpy(np.ascontiguousarray(array, kind)).to(self._device)


def _bounded(values: np.ndarray, scale: Scale | None) -> np.ndarray:
    if scale is None:
        return values
    return scale.bound(values.reshape(len(values), -1, values.shape[-1])).reshape(values.shape)


def _in_runs(steps: np.ndarray, length: int) -> np.ndarray:
    """Each market's steps cut into runs of that length. Zeros fill the last."""
    agents, markets, count = steps.shape[:3]
    padding = [(0, 0), (0, 0), (0, -count % length), *[(0, 0)] * (steps.ndim - 3)]
    return np.pad(steps, padding).reshape(agents, markets * -(-count // length), length, *steps.shape[3:])
