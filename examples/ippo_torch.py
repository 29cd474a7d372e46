"""IPPO in one file of PyTorch, for a task of the benchmark with one whole number as an action."""

import argparse
import copy
import functools
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

from eisim_experiments.benchmark import load_benchmark, score

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--task", default="offloading-20")
parser.add_argument("--steps", type=int, default=40_000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
COPIES, DISCOUNT, EPOCHS, MINIBATCHES, CLIP = 8, 0.8, 2, 8, 0.2

torch.manual_seed(args.seed)
torch.set_num_threads(1)
batch = load_benchmark().tasks[args.task].make_batch(COPIES)


def network(outputs: int) -> nn.Module:
    inputs = batch.observation_space.shape[0]
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


def odds(actor: nn.Module, seen: torch.Tensor, masks: torch.Tensor) -> Categorical:
    return Categorical(logits=actor(4 * seen - 1).masked_fill(~masks, -1e9))  # features are from 0 to 1


def play(actor: nn.Module, observations: np.ndarray, state: Any, masks: np.ndarray) -> tuple[np.ndarray, Any]:
    """As `score` takes a policy: for all copies at once. This one needs no state."""
    with torch.no_grad():
        return odds(actor, torch.tensor(observations), torch.tensor(masks)).mode.numpy(), state


actor, critic = network(batch.action_space.n), network(1)  # all agents share them
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)
observations, checkpoints = batch.reset(seed=args.seed), {}
rounds = args.steps // (COPIES * batch.max_cycles)
for number in range(1, rounds + 1):
    rows = []
    with torch.no_grad():
        for _ in range(batch.max_cycles):  # an episode in each copy
            seen, masks = torch.tensor(observations), torch.tensor(batch.action_masks())
            drawn = odds(actor, seen, masks)
            step = batch.step((actions := drawn.sample()).numpy())
            rows.append((seen, masks, actions, drawn.log_prob(actions), torch.tensor(step.rewards).float()))
            observations = step.observations
        seen, masks, actions, old_logs, rewards = map(torch.stack, zip(*rows, strict=True))
        returns = (1 - DISCOUNT) * (rewards - rewards.mean()) / rewards.std()
        later = critic(4 * torch.tensor(step.final_observations) - 1)[..., 0]  # a time limit is no ending
        for moment in reversed(range(len(returns))):
            later = returns[moment] = returns[moment] + DISCOUNT * later
        advantages = returns - critic(4 * seen - 1)[..., 0]
        advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(EPOCHS):
        for own in torch.randperm(len(seen)).chunk(MINIBATCHES):
            ratios = (odds(actor, seen[own], masks[own]).log_prob(actions[own]) - old_logs[own]).exp()
            gains = torch.minimum(
                ratios * advantages[own], ratios.clamp(1 - CLIP, 1 + CLIP) * advantages[own]
            )
            errors = critic(4 * seen[own] - 1)[..., 0] - returns[own]
            optimizer.zero_grad()
            (0.5 * errors.square() - gains).mean().backward()
            optimizer.step()
    if (rounds - number) % 10 == 0:
        checkpoints[number * COPIES * batch.max_cycles] = functools.partial(play, copy.deepcopy(actor))

result = score(checkpoints, args.task)
for point in result["tasks"][args.task]["runs"][0]["curve"]:
    print(f"after {point['steps']} steps: {np.mean(point['score']):.2f}")
print(f"score: {result['score']:.2f}")
