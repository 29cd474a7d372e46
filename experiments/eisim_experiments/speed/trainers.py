"""What trainers meet: vector environments with threads, the SB3 adapter, and our update of DDPG."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

import eisim_env
from eisim_agents.learner import Shape
from eisim_agents.options import DdpgOptions
from eisim_experiments.speed.timing import Figure, Work, repeated, slowdown, speedup
from eisim_experiments.training.loop import one_thread

_ROUNDS, _STEPS_PER_ROUND, _PRICE = 15, 20, 0.005
_FEATURES, _REMEMBERED, _SB3_UPDATES_PER_ROUND, _SELLER_UPDATES_PER_ROUND = 2, 1000, 30, 300


def vector(copies: int = 8, threads: int = 2, devices: int = 1000) -> Iterator[Figure]:
    """A case and its baseline go through the same slots of the same episodes."""
    from eisim_env.adapters.sb3 import make_vec_env

    keys: dict[str, Any] = {"scenario": "paper-20", "topology": "hybrid", "devices": devices}

    def gymnasium_env(count: int, own_threads: int) -> Any:
        env = gymnasium.make_vec("eisim/Joint-v0", count, threads=own_threads, **keys)
        env.reset(seed=0)
        return env

    def sb3_env(count: int, own_threads: int) -> Any:
        env = make_vec_env(n_envs=count, seed=0, threads=own_threads, **keys)
        env.reset()
        return env

    for name, make in (("gymnasium", gymnasium_env), ("sb3", sb3_env)):
        many, one = make(copies, threads), make(copies, 1)
        case, unit = f"{copies} copies on {threads} threads, {name}", "times one thread's speed"
        yield speedup(case, 1.6, unit, _steps(many), _steps(one), _ROUNDS, wall_clock=True)
        many.close()

    env = eisim_env.parallel_env(**keys)
    env.reset(seed=0)
    actions = dict.fromkeys(env.agents, np.full(1, env.action_for_price(_PRICE)))
    bare = repeated(functools.partial(env.step, actions), _STEPS_PER_ROUND)
    figure = slowdown("the SB3 adapter's overhead", 15, "%", _steps(sb3_env(1, 1)), bare, _ROUNDS)
    yield figure._replace(value=100 * (figure.value - 1))


def _steps(env: Any) -> Work:
    actions = np.full((env.num_envs, env.action_space.shape[-1]), env.envs[0].action_for_price(_PRICE))
    return repeated(functools.partial(env.step, actions), _STEPS_PER_ROUND)


def learner() -> Iterator[Figure]:
    """One update of all sellers, against one of SB3's for each. The networks have the paper's size."""
    options = DdpgOptions(warmup_steps=0)
    with one_thread():
        for sellers in (20, 100):
            ours = repeated(_batched_update(options, sellers), _SELLER_UPDATES_PER_ROUND // sellers)
            theirs = repeated(_sb3_update(options), _SB3_UPDATES_PER_ROUND, 1 / sellers)
            yield speedup(f"DDPG update, {sellers} sellers", 6, "times SB3's speed", ours, theirs, 7)


def _batched_update(options: DdpgOptions, sellers: int) -> Callable[[], object]:
    from eisim_agents.batched.learner import BatchedLearner, Transitions

    rng = np.random.default_rng(0)
    learner = BatchedLearner(
        options, Shape(sellers, _Spaces.observation_space, _Spaces.action_space, 0), seed=0
    )
    no_state, everyone = np.empty((1, 1, 0)), np.ones((1, sellers))
    for _ in range(_REMEMBERED):
        before, after = rng.random((2, 1, sellers, _FEATURES))
        actions, rewards = rng.uniform(-1, 1, (2, 1, sellers))
        step = Transitions(before, no_state, actions, rewards, after, no_state, everyone, everyone)
        learner.remember(step._asdict())
    return lambda: learner.update(rng)


class _Spaces(gymnasium.Env[np.ndarray, np.ndarray]):
    observation_space = gymnasium.spaces.Box(0, 1, (_FEATURES,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))


def _sb3_update(options: DdpgOptions) -> Callable[[], object]:
    from stable_baselines3 import DDPG
    from stable_baselines3.common.logger import Logger

    rng = np.random.default_rng(0)
    layers = {"net_arch": list(options.hidden)}
    model = DDPG("MlpPolicy", _Spaces(), buffer_size=_REMEMBERED, policy_kwargs=layers, device="cpu")
    model.set_logger(Logger(folder=None, output_formats=[]))
    assert model.replay_buffer is not None
    for _ in range(_REMEMBERED):
        before, after = rng.random((2, 1, _FEATURES))
        action, reward = rng.uniform(-1, 1, (2, 1))
        model.replay_buffer.add(before, after, action, reward, np.zeros(1), [{}])
    return lambda: model.train(gradient_steps=1, batch_size=options.batch_size)
