"""Proximal policy optimisation (Schulman et al., 2017) for every agent of every copy at once."""

import contextlib
import copy
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from eisim_agents.actors import Actor, TeamPolicy, best_choices, moved, remembered, within_space
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Explorer, Shape, Transition, View, finite
from eisim_agents.modules import (
    Team,
    Trainer,
    build_network,
    device_named,
    load_weights,
    seeded_torch,
    weights_of,
)
from eisim_agents.options import PpoOptions
from eisim_agents.policy_format import Design, policy_state, stretched_bounds
from eisim_agents.preprocessing import RunningScale, Scale, where_due
from eisim_env.core.batch import Due
from eisim_env.core.rollout import by_env

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _ROUND = 0x9901, 0x9902
_REMEMBERED_STEPS = 10
"""Gradients pass through this many steps of a memory."""
_LARGEST_NORM, _VALUE_WEIGHT = 0.5, 0.5
_EARNINGS = 2
_OF_AN_ACTOR = re.compile(r"\d+\.(actor|log_deviation)")
_ROWS_AT_ONCE = 4096
"""Fewer cost more in Python, and many more can fall out of a CPU's cache."""


class Agent(nn.Module):
    """With a `state_size`, it is MAPPO's (Yu et al., 2022): the critic sees the whole global state beside the
    agent's observation, and has a memory of its own. IPPO's critic reads the actor's memory.

    Tensors are by agent, row, step and feature.
    """

    def __init__(self, design: Design, state_size: int, noise: float) -> None:
        super().__init__()
        self.actor = Actor(design)
        self.log_deviation = nn.Parameter(torch.full((design.outputs,), math.log(noise)))
        self.critic = build_network(design, design.inputs + design.memory + _EARNINGS + state_size, 1)
        has_memory = state_size and design.memory
        self.gru = nn.GRU(design.inputs + state_size, design.memory, batch_first=True) if has_memory else None

    def evaluate(
        self, inputs: torch.Tensor, memories: torch.Tensor, earnings: torch.Tensor, states: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        """The means or logits, the deviations' logarithms, the values, and the critic's memories.

        `memories` are the actor's and the critic's, side by side. `states` have no axis of agents.
        """
        own, critics = memories.tensor_split(2, -1)
        features, _ = self.actor.recall(inputs, own)
        outputs, recalled = self.actor.network(features), features[..., inputs.shape[-1] :]
        if self.gru is not None:
            seen = torch.cat([inputs, states.expand(len(inputs), -1, -1, -1)], -1)
            recalled, _ = remembered(self.gru, seen, critics)
        values = self.critic(torch.cat([inputs, recalled, earnings], -1), states)[..., 0]
        return outputs, self.log_deviation.expand(outputs.shape), values, recalled


def normal_terms(
    means: torch.Tensor, log_deviations: torch.Tensor, actions: torch.Tensor
) -> tuple[torch.Tensor, ...]:
    """The actions' log-probability, and the entropy, each less a constant."""
    distance = (actions - means) * torch.exp(-log_deviations)
    return (-0.5 * distance**2 - log_deviations).sum(-1), log_deviations.sum(-1)


def categorical_terms(
    logits: torch.Tensor, masks: torch.Tensor, actions: torch.Tensor, choices: Sequence[int] = ()
) -> tuple[torch.Tensor, ...]:
    """With `choices`, of several numbers that are drawn independently."""
    parts = logits.masked_fill(~masks, -1e9).split(list(choices) or logits.shape[-1], -1)
    logs = [part.log_softmax(-1) for part in parts]
    taken = [own.gather(-1, actions[..., place, None].long())[..., 0] for place, own in enumerate(logs)]
    return torch.stack(taken).sum(0), -torch.stack([(own.exp() * own).sum(-1) for own in logs]).sum(0)


class Rollout(NamedTuple):
    """By agent, copy and step. The first three have one more step: what the last action led to."""

    observations: np.ndarray
    memories: np.ndarray
    states: np.ndarray
    """With one row in place of the agents'."""
    actions: np.ndarray
    """As drawn, before they were clipped, with a last axis even if they are discrete."""
    masks: np.ndarray
    rewards: np.ndarray
    is_live: np.ndarray
    """Whether the agent took part in the step."""
    acts: np.ndarray
    """Whether it was also due, so that its action counted."""
    goes_on: np.ndarray
    """Whether it has a future after the step. A time limit leaves it one."""
    waits: np.ndarray
    """Whether it is not yet due after the step, so that its last action has not been paid."""


def rollout_of(steps: Sequence[Transition]) -> Rollout:
    """`chosen` has the actions as they were drawn, and the memories before and after."""
    rows = [
        (
            step.envs,
            step.before.observations,
            step.chosen[2],
            step.before.states,
            step.chosen[1],
            step.before.masks,
            step.rewards,
            step.before.is_live,
            step.before.is_live & ~step.before.waits,
            step.after.is_live,
            step.after.waits,
        )
        for step in steps
    ]
    columns = [by_env(rows, column) for column in range(1, len(rows[0]))]
    last, lengths = steps[-1], np.sum([step.envs for step in steps], axis=0)
    for column, final in enumerate((last.after.observations, last.chosen[3], last.after.states)):
        columns[column] = np.concatenate([columns[column], np.zeros_like(final[:, np.newaxis])], axis=1)
        columns[column][np.arange(len(lengths)), lengths] = final
    return Rollout(*(np.ascontiguousarray(np.moveaxis(column, 2, 0)) for column in columns))


def earnings(rewards: np.ndarray) -> np.ndarray:
    """Before each step, the last reward and the mean so far. They tell a critic how rich a market is."""
    means = rewards.cumsum(-1) / np.arange(1, rewards.shape[-1] + 1)
    return np.pad(np.stack([rewards, means], -1), [(0, 0), (0, 0), (1, 0), (0, 0)]).astype(np.float32)


def leads(rewards: np.ndarray, twins: int) -> np.ndarray:
    """Common random numbers: each copy's rewards less the mean of its twins', which met the same tasks.

    Luck cancels, and since their actions were their own, the gradient keeps its mean (Mao et al., 2019).
    """
    if twins == 1:
        return rewards
    groups = rewards.reshape(len(rewards), -1, twins, rewards.shape[-1])
    return np.reshape((groups - groups.mean(axis=2, keepdims=True)) * twins / (twins - 1), rewards.shape)


def advantages(
    rewards: np.ndarray, values: np.ndarray, rollout: Rollout, discount: float, decay: float
) -> np.ndarray:
    """Generalised advantage estimates (Schulman et al., 2016). `values` have one more step than `rewards`.

    Nothing decays while an agent waits, so that all steps up to its next decision count as one.
    """
    discounts, decays = (np.where(rollout.waits, 1, factor) for factor in (discount, discount * decay))
    later = discounts * rollout.goes_on * values[..., 1:]
    errors = (np.where(rollout.waits, 0, rewards) + later - values[..., :-1]) * rollout.is_live
    for step in reversed(range(errors.shape[-1] - 1)):
        errors[..., step] += decays[..., step] * errors[..., step + 1]
    return errors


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
        self.options, self.steps, self._device = options, 0, device_named(options.device)
        features, state_size = shape.features, shape.state_size
        design = Design.for_actions(shape.action_space, features, options.hidden, options.network)
        self._is_discrete, self._bounds = design.head == "best", stretched_bounds(shape.action_space)
        self._design = design._replace(
            memory=options.memory, stride=0 if self._is_discrete else options.stride
        )
        members = 1 if options.share_parameters else shape.agents
        with seeded_torch(seed, _WEIGHTS):
            self.team = Team(members, lambda: Agent(self._design, state_size, options.noise)).to(self._device)
        self._averaged, self._rounds = copy.deepcopy(self.team), 0
        self._trainer = Trainer(self.team, options.learning_rate, _LARGEST_NORM)
        self._scales = [
            RunningScale(members, features, shape.hidden_columns),
            RunningScale(members, 1),
            RunningScale(1, state_size),
        ]

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._rng, figures = np.random.default_rng([seeds[0], _ROUND]), dict[str, float]()
        self._acting_scale, self._acting = self._scale(0), TeamPolicy(self._policy_of(self.team))
        self._deviations = self._noise()[:, np.newaxis]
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
            samples = self._samples(rollout._replace(rewards=leads(rollout.rewards, options.twins)))
        slowdown = 1 + self.steps / options.slowdown_steps
        self._trainer.optimizer.param_groups[0]["lr"] = options.learning_rate / slowdown
        self.steps += int(rollout.is_live.any(axis=0).sum())
        self.team.train()
        losses, runs = [], samples.inputs.shape[1]
        with seeded_torch(seed, _ROUND, device=options.device):
            for _ in range(options.epochs):
                for chosen in np.array_split(rng.permutation(runs), min(options.minibatches, runs)):
                    losses.append(self._update(samples, self._tensor(chosen)))
        self._rounds += 1
        # Early weights would otherwise hold back a short run.
        self._averaged.follow(self.team, max(options.averaging, 4 / (self._rounds + 3)))
        noise = math.nan if self._is_discrete else float(self._noise().mean())
        return {"critic_loss": finite(float(np.mean(losses))), "noise": noise}

    def policy_state(self) -> dict[str, Any]:
        return self._policy_of(self._averaged)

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
        fill([scale.arrays() for scale in self._scales], state["scales"])
        if "0.summary.0.weight" in state["weights"]:  # in 0.2, MAPPO's critic had another shape
            for name in ("weights", "averaged"):
                actors = {key: each for key, each in state[name].items() if _OF_AN_ACTOR.match(key)}
                state = state | {name: weights_of(self.team) | actors, "moments": {}}
        load_weights(self._averaged, state["averaged"])
        self._trainer.restore(state)

    def _draw(self, seen: np.ndarray, memory: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All are by agent and copy."""
        inputs, rng = np.array(_bounded(seen, self._acting_scale), np.float32), self._rng
        outputs, memory = self._acting.forward(inputs, memory)
        if self._is_discrete:
            return best_choices(outputs + rng.gumbel(size=outputs.shape), masks, self._design), memory
        return outputs + self._deviations * rng.standard_normal(outputs.shape, np.float32), memory

    def _policy_of(self, team: Team) -> dict[str, Any]:
        weights = [weights_of(member.get_submodule("actor")) for member in team]
        return policy_state(self._design, weights, self._scale(0), self.shape.action_space)

    def _noise(self) -> np.ndarray:
        """The deviations, by member and output."""
        logs = torch.stack([member.get_parameter("log_deviation") for member in self.team])
        return logs.detach().exp().cpu().numpy()

    def _samples(self, rollout: Rollout) -> _Samples:
        """The networks get the inputs on which they acted. Only then do the scales learn of the round."""
        options, length = self.options, _REMEMBERED_STEPS if self.options.memory else 1
        inputs = _bounded(rollout.observations, self._acting_scale)
        states = _bounded(rollout.states, self._scale(2))
        self._learn_scales(rollout)
        rewards, earned = rollout.rewards.astype(np.float32), self._scale(1)
        past = earnings(_bounded(rewards[..., None], earned)[..., 0])
        blank = np.tile(rollout.memories[:, :, 0], 2)
        everything, pieces = (inputs, blank, past, states), self._pieces(inputs.shape[:3])
        by_piece = zip(*(self._tensor(part).tensor_split(pieces, 1) for part in everything), strict=True)
        evaluated = zip(*(self._evaluate(*piece) for piece in by_piece), strict=True)
        outputs, logs, estimates, recalled = (torch.cat(parts, 1) for parts in evaluated)
        critics = np.concatenate([rollout.memories[:, :, :1], recalled.cpu().numpy()[:, :, :-2]], 2)
        taken = self._tensor(rollout.actions), self._tensor(rollout.masks)
        log_probabilities, _ = self._terms(outputs[:, :, :-1], logs[:, :, :-1], *taken)
        values = estimates.cpu().numpy()
        if earned is not None:
            rewards = earned.rewards(rewards, rollout.goes_on, options.discount) * (1 - options.discount)
        gains = advantages(rewards, values, rollout, options.discount, options.gae_lambda)
        steps = (
            inputs[:, :, :-1],
            np.concatenate([rollout.memories[:, :, :-1], critics], -1),
            past[:, :, :-1],
            states[:, :, :-1],
            rollout.actions,
            rollout.masks,
        )
        weights, acts = rollout.is_live.astype(np.float32), rollout.acts.astype(np.float32)
        aims = (log_probabilities.cpu().numpy(), self._standardized(gains, acts), gains + values[..., :-1])
        samples = _Samples(*(self._tensor(_in_runs(part, length)) for part in (*steps, weights, acts, *aims)))
        return samples._replace(memories=samples.memories[:, :, 0])

    def _pieces(self, shape: Sequence[int]) -> int:
        """Into how many to cut rows by agent, run and step."""
        rows = math.prod(shape) // len(self.team) if self._device.type == "cpu" else 1
        return min(math.ceil(rows / _ROWS_AT_ONCE), shape[1])

    def _update(self, samples: _Samples, runs: torch.Tensor) -> float:
        """One step of descent on those runs. Returns the critic's loss."""
        agents, _, length = samples.weights.shape
        total = 0.0
        for own in runs.tensor_split(self._pieces((agents, len(runs), length))):
            loss, error = self._losses(_Samples(*(part.index_select(1, own) for part in samples)))
            self._trainer.add_gradient(loss * (share := len(own) / len(runs)))
            total += share * error
        self._trainer.descend()
        return total

    def _losses(self, batch: _Samples) -> tuple[torch.Tensor, float]:
        outputs, logs, values, _ = self._evaluate(batch.inputs, batch.memories, batch.earnings, batch.states)
        log_probabilities, entropy = self._terms(outputs, logs, batch.actions, batch.masks)
        ratio = ((log_probabilities - batch.log_probabilities) * batch.acts).exp()
        reach = self.options.clip_range
        gain = torch.minimum(ratio * batch.advantages, ratio.clamp(1 - reach, 1 + reach) * batch.advantages)
        errors = (values - batch.returns) ** 2
        losses = _VALUE_WEIGHT * errors - gain - self.options.entropy_bonus * entropy * batch.acts
        return (losses * batch.weights).mean(), float((errors.detach() * batch.weights).mean())

    def _evaluate(
        self, inputs: torch.Tensor, memories: torch.Tensor, past: torch.Tensor, states: torch.Tensor
    ) -> Any:
        return self.team.each(lambda member, *own: member.evaluate(*own, states), inputs, memories, past)

    def _terms(
        self, outputs: torch.Tensor, logs: torch.Tensor, actions: torch.Tensor, masks: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        if self._is_discrete:
            return categorical_terms(outputs, masks, actions, self._design.choices)
        return normal_terms(outputs, logs, actions)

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
        # An agent that waits or has ended earns nothing, which says nothing about the size of its rewards.
        is_paid = rollout.is_live & ~rollout.waits
        usual = rollout.rewards.sum((1, 2), keepdims=True) / is_paid.sum((1, 2), keepdims=True)
        rewards = np.where(is_paid, rollout.rewards, usual)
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
    """Each copy's steps cut into runs of that length. Zeros fill the last."""
    agents, num_envs, count = steps.shape[:3]
    padding = [(0, 0), (0, 0), (0, -count % length), *[(0, 0)] * (steps.ndim - 3)]
    return np.pad(steps, padding).reshape(agents, num_envs * -(-count // length), length, *steps.shape[3:])
