"""Checks that every environment must pass. Each takes a function that makes one."""

import contextlib
import copy
import gc
import pickle
import warnings

import gymnasium
import numpy as np
import pettingzoo
from gymnasium.utils import env_checker
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import ParallelEnv, test
from pettingzoo.test.state_test import state_test
from stable_baselines3.common import env_checker as sb3_checker

import eisim_env
from eisim_env.envs.registration import MULTI_AGENT_IDS


@contextlib.contextmanager
def no_warnings(*allowed):
    gc.collect()  # or a file that an earlier test left open may warn in this one
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    unexpected = [str(warning.message) for warning in caught if str(warning.message) not in allowed]
    assert not unexpected, unexpected


def passes_pettingzoos_tests(make_parallel, make_aec, allowed=()):
    with no_warnings(*allowed):
        test.parallel_api_test(make_parallel(), num_cycles=12)
        test.api_test(make_aec(), num_cycles=30)
        test.parallel_seed_test(make_parallel, num_cycles=3)
        test.seed_test(make_aec, num_cycles=5)
        state_test(make_aec(), make_parallel(), num_cycles=5)


def passes_pettingzoos_render_test(make_aec):
    with no_warnings():
        test.render_test(make_aec)


def passes_both_check_envs(make, render=False):
    with no_warnings():
        env_checker.check_env(make().unwrapped, skip_render_check=not render)
        sb3_checker.check_env(make())


def play(env, steps, seed):
    """All that the environment returns under seeded random actions, across episode ends."""
    record = []
    for step in range(steps):
        if isinstance(env, ParallelEnv):
            for index, agent in enumerate(env.agents):
                env.action_space(agent).seed(seed + 1000 * step + index)
            result = env.step({agent: mild_action(env.action_space(agent)) for agent in env.agents})
            assert all(env.observation_space(agent).contains(row) for agent, row in result[0].items())
            is_over = not env.agents
        else:
            env.action_space.seed(seed + 1000 * step)
            result = env.step(mild_action(env.action_space))
            assert env.observation_space.contains(result[0])
            is_over = result[2] or result[3]
        record.append((result, env.unwrapped.summary()))
        if is_over:
            record.append(env.reset())
    return record


def mild_action(space):
    """Prices low enough that something is sold, on either scale."""
    action = space.sample()
    return (
        np.float32(-0.995) + action * np.float32(0.005) if isinstance(space, gymnasium.spaces.Box) else action
    )


def same(first, second):
    return data_equivalence(tuple(first), tuple(second), exact=True)


def one_seed_gives_one_result(make, steps=10):
    def record(env, seed):
        return [env.reset(seed=seed), *play(env, steps, seed=0)]

    used = make()
    first = record(used, 5)
    assert not same(first, record(used, 6))
    assert same(first, record(used, 5))
    assert same(first, record(make(), 5))


def copies_continue_identically(make, steps=10):
    env = make()
    env.reset(seed=1)
    play(env, 3, seed=0)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    # Step by step in turn, so that shared state would show.
    for step in range(steps):
        expected = play(env, 1, seed=step)
        assert all(same(expected, play(other, 1, seed=step)) for other in copies)


def make_by_id(form, name, **options):
    """`pettingzoo.make`, also where PettingZoo is too old to have it."""
    if hasattr(pettingzoo, "make"):
        return pettingzoo.make(form, name, **options)
    game, keys = MULTI_AGENT_IDS[name]
    factory = {"parallel": eisim_env.parallel_env, "aec": eisim_env.env}[form]
    return factory(game=game, **keys | options)
