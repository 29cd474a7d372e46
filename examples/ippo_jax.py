"""IPPO in one file of JAX, with all of training inside `jit` and `scan`. Needs the extra `jax`."""

import argparse
import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jax.example_libraries import optimizers

from eisim_env.adapters.jax import JaxEnv
from eisim_experiments.benchmark import load_benchmark, score

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--task", default="offloading-20", help="one with a whole number as an action")
parser.add_argument("--steps", type=int, default=40_000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
COPIES, DISCOUNT, EPOCHS, MINIBATCHES, CLIP = 8, 0.8, 2, 10, 0.2

task = load_benchmark().tasks[args.task]
env = JaxEnv(task.scenario(), game=task.game)
rounds = args.steps // (COPIES * env.max_steps)
begin_adam, adam, weights_of = optimizers.adam(3e-3)


def network(key: Any, outputs: int) -> list[Any]:
    sizes = itertools.pairwise((env.observation_space(env.agents[0]).shape[0], 64, 64, outputs))
    weights = jax.nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
    return [
        (weights(own, size), jnp.zeros(size[1]))
        for own, size in zip(jax.random.split(key, 3), sizes, strict=True)
    ]


def forward(layers: list[Any], seen: Any) -> Any:
    values = 4 * seen - 1  # features are from 0 to 1
    for weights, biases in layers[:-1]:
        values = jax.nn.relu(values @ weights + biases)
    return values @ layers[-1][0] + layers[-1][1]


def logs_of(actor: list[Any], seen: Any, masks: Any) -> Any:
    return jax.nn.log_softmax(jnp.where(masks, forward(actor, seen), -1e9))


def loss(
    weights: Any, seen: Any, masks: Any, actions: Any, old_logs: Any, advantages: Any, returns: Any
) -> Any:
    ratios = jnp.exp(
        jnp.take_along_axis(logs_of(weights[0], seen, masks) - old_logs, actions[..., None], -1)[..., 0]
    )
    gains = jnp.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
    return jnp.mean(0.5 * (forward(weights[1], seen)[..., 0] - returns) ** 2 - gains)


def stacked(by_agent: dict[str, Any]) -> Any:
    return jnp.stack([by_agent[agent] for agent in env.agents], 1)


def train_round(carry: Any, key: Any) -> Any:
    """An episode in each copy, and the updates from them."""
    learner, now = carry
    (actor, critic), (acting, shuffling) = weights_of(learner[1]), jax.random.split(key)

    def act(now: Any, key: Any) -> Any:
        seen, state = stacked(now[0]), now[1]
        actions = jax.random.categorical(key, logs := logs_of(actor, seen, state.masks))
        by_agent = dict(zip(env.agents, actions.T, strict=True))
        observations, after, rewards, _, _ = jax.vmap(env.step)(
            jax.random.split(key, COPIES), state, by_agent
        )
        return (observations, after), (seen, state.masks, actions, logs, stacked(rewards))

    now, (*steps, rewards) = jax.lax.scan(act, now, jax.random.split(acting, env.max_steps))
    rewards = (1 - DISCOUNT) * (rewards - rewards.mean()) / rewards.std()
    last = forward(critic, now[1].final_observations)[..., 0]  # a time limit is no ending
    _, returns = jax.lax.scan(lambda later, own: (own + DISCOUNT * later,) * 2, last, rewards, reverse=True)
    advantages = returns - forward(critic, steps[0])[..., 0]
    samples = (*steps, (advantages - advantages.mean()) / advantages.std(), returns)

    def update(learner: Any, own: Any) -> Any:
        gradients = jax.grad(loss)(weights_of(learner[1]), *(part[own] for part in samples))
        return (learner[0] + 1, adam(learner[0], gradients, learner[1])), None

    order = jax.random.permutation(shuffling, jnp.tile(jnp.arange(env.max_steps), EPOCHS))
    return (jax.lax.scan(update, learner, order.reshape(EPOCHS * MINIBATCHES, -1))[0], now), None


@jax.jit
def train(key: Any) -> Any:
    keys = jax.random.split(key, 4)
    weights = [
        network(keys[0], env.action_space(env.agents[0]).n),
        network(keys[1], 1),
    ]  # all agents share them
    first = (0, begin_adam(weights)), jax.vmap(env.reset)(jax.random.split(keys[2], COPIES))
    ((_, trained), _), _ = jax.lax.scan(train_round, first, jax.random.split(keys[3], rounds))
    return weights_of(trained)[0]


@jax.jit
def play(observations: Any, state: Any, masks: Any) -> Any:
    return logs_of(actor, observations, masks).argmax(-1), state


actor = train(jax.random.key(args.seed))
print(f"score: {score({rounds * COPIES * env.max_steps: play}, args.task)['score']:.2f}")
