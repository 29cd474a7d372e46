"""Proximal policy optimisation (Schulman et al., 2017) for every agent of every market at once."""

import contextlib
import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from eisim_agents.actors import Design, TeamPolicy, best_choices, bounds_of, moved, within_space
from eisim_agents.checkpoint import fill
from eisim_agents.frames import where_due
from eisim_agents.learner import Explorer, Shape, Transition, View, finite
from eisim_agents.modules import Team, Trainer, device_named, load_weights, seeded_torch, weights_of
from eisim_agents.options import PpoOptions
from eisim_agents.ppo.agent import Agent, categorical_terms, normal_terms
from eisim_agents.ppo.rollout import Rollout, advantages, earnings, leads, rollout_of
from eisim_agents.scaling import RunningScale, Scale
from eisim_env.core.batch import Due
from eisim_env.core.spaces import choices_of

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
    acts: torch.Tensor
    log_probabilities: torch.Tensor
    advantages: torch.Tensor
    returns: torch.Tensor


class PpoLearner(Explorer):
    """Its critics see the global state in MAPPO, and not in IPPO."""

    def __init__(self, options: PpoOptions, shape: Shape, seed: int) -> None:
        super().__init__(shape, options.frames)
        space, features, state_size, choices = (
            shape.action_space,
            shape.features,
            shape.state_size,
            choices_of(shape.action_space),
        )
        self.options, self.steps, self._device = options, 0, device_named(options.device)
        self._is_discrete, self._bounds = bool(choices), bounds_of(space)
        outputs, head = (sum(choices), "best") if choices else (int(np.prod(space.shape or ())), "clipped")
        self._design = Design(
            *(features, outputs, options.hidden, options.network, options.memory, head),  # type: ignore[arg-type]
            stride=0 if choices else options.stride,
            choices=tuple(choices) if space.shape else (),
        )
        members = 1 if options.share_parameters else shape.agents
        with seeded_torch(seed, _WEIGHTS):
            self.team = Team(members, lambda: Agent(self._design, state_size, options.noise)).to(self._device)
        self._averaged, self._rounds = copy.deepcopy(self.team), 0
        self._trainer = Trainer(self.team, options.learning_rate, _LARGEST_NORM)
        self._scales = [
            RunningScale(members, features),
            RunningScale(members, 1),
            RunningScale(1, state_size),
        ]

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._rng, self._acting_scale, figures = (
            np.random.default_rng([seeds[0], _ROUND]),
            self._scale(0),
            dict[str, float](),
        )
        self._steps: list[Transition] = []
        own = (len(seeds), self.shape.agents)
        self._memory, self._numbers = (
            np.zeros((*own, size), np.float32) for size in (self._design.memory, self._design.outputs)
        )
        self.team.eval()
        yield figures
        steps, self._steps = self._steps, []
        figures |= self._improve(rollout_of(steps), seeds[0])

    def choose(self, view: View, due: Due) -> tuple[np.ndarray, ...]:
        before, seen, masks = self._memory, view.observations.swapaxes(0, 1), view.masks.swapaxes(0, 1)
        with torch.no_grad():
            drawn, memory = (part.swapaxes(0, 1) for part in self._draw(seen, before.swapaxes(0, 1), masks))
        self._memory = where_due(due, memory, before)
        if self._is_discrete:
            return drawn if self._design.choices else drawn[..., 0], drawn, before, self._memory
        self._numbers = where_due(due, moved(self._numbers, drawn, self._design.stride), self._numbers)
        return within_space(self._numbers, self._bounds), drawn, before, self._memory

    def learn(self, step: Transition) -> None:
        self._steps.append(step)

    def _improve(self, rollout: Rollout, seed: int) -> dict[str, float]:
        options, rng = self.options, self._rng
        with torch.no_grad():
            samples = self._samples(
                rollout._replace(rewards=leads(rollout.rewards, options.twins)), self._acting_scale
            )
        self._trainer.optimizer.param_groups[0]["lr"] = options.learning_rate / (
            1 + self.steps / options.slowdown_steps
        )
        self.steps += int(rollout.is_live.any(axis=0).sum())
        self.team.train()
        losses, runs = [], samples.inputs.shape[1]
        with seeded_torch(seed, _ROUND, device=options.device):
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

    def _draw(self, seen: np.ndarray, memory: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All are by agent and market."""
        inputs, rng = self._tensor(_bounded(seen, self._acting_scale)[:, :, None]), self._rng
        outputs, logs, memory = (
            part.cpu().numpy() for part in self.team.each(Agent.act, inputs, self._tensor(memory))
        )
        outputs = outputs[:, :, 0]
        if self._is_discrete:
            return best_choices(outputs + rng.gumbel(size=outputs.shape), masks, self._design), memory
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
        weights, acts = rollout.is_live.astype(np.float32), rollout.acts.astype(np.float32)
        aims = (log_probabilities.cpu().numpy(), self._standardized(gains, acts), gains + values[..., :-1])
        samples = _Samples(*(self._tensor(_in_runs(part, length)) for part in (*steps, weights, acts, *aims)))
        return samples._replace(memories=samples.memories[:, :, 0])

    def _update(self, batch: _Samples) -> float:
        outputs, logs, values = self._judge(batch.inputs, batch.memories, batch.earnings, batch.states)
        log_probabilities, entropy = self._terms(outputs, logs, batch.actions, batch.masks)
        ratio, reach = (
            ((log_probabilities - batch.log_probabilities) * batch.acts).exp(),
            self.options.clip_range,
        )
        gain = torch.minimum(ratio * batch.advantages, ratio.clamp(1 - reach, 1 + reach) * batch.advantages)
        errors = (values - batch.returns) ** 2
        losses = _VALUE_WEIGHT * errors - gain - self.options.entropy_bonus * entropy * batch.acts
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
            categorical_terms(outputs, masks, actions, self._design.choices)
            if self._is_discrete
            else normal_terms(outputs, logs, actions)
        )

    def _standardized(self, gains: np.ndarray, weights: np.ndarray) -> np.ndarray:
        axes = (0, 1, 2) if len(self.team) == 1 else (1, 2)
        if self.options.even_episodes:
            within = (0, 2) if len(self.team) == 1 else (2,)
            gains = gains / np.sqrt((gains**2).mean(within, keepdims=True) + 1e-12)
        count = np.maximum(weights.sum(axes, keepdims=True), 1)
        centred = (gains - (gains * weights).sum(axes, keepdims=True) / count) * weights
        return centred / np.sqrt((centred**2).sum(axes, keepdims=True) / count + 1e-12)

    def _learn_scales(self, rollout: Rollout) -> None:
        is_played = rollout.is_live.any(axis=0)
        # An agent that has ended earns nothing, which says nothing about the size of its rewards.
        usual = rollout.rewards.sum((1, 2), keepdims=True) / rollout.is_live.sum((1, 2), keepdims=True)
        rewards = np.where(rollout.is_live, rollout.rewards, usual)
        parts = (rollout.observations[:, :, :-1], rewards[..., None], rollout.states[:, :, :-1])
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
