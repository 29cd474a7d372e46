"""The benchmarks' arithmetic and fairness, on a clock that only steps advance."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.envs.pricing import PricingEnv
from eisim_env.envs.vector import GameVectorEnv
from eisim_experiments.speed import suite, vector
from tests.command import eisim


@pytest.fixture
def charge(monkeypatch):
    """Makes each step of a class cost some milliseconds. Returns the environments that have stepped."""
    clock, stepped = SimpleNamespace(now_s=0.0), defaultdict(list)
    fake = SimpleNamespace(perf_counter=lambda: clock.now_s, process_time=lambda: clock.now_s)
    monkeypatch.setattr(vector, "time", fake)

    def charge(kind, cost_ms):
        real = kind.step

        def step(env, actions):
            stepped[kind] += [env] * (env not in stepped[kind])
            clock.now_s += cost_ms(env) / 1000
            return real(env, actions)

        monkeypatch.setattr(kind, "step", step)
        return stepped[kind]

    return charge


@pytest.fixture
def adapter():
    return type(make_vec_env("tiny"))


def assert_same_work(one, other):
    assert one.summary()["tasks_offloaded"] > 0
    assert one.summary() == other.summary()


def test_threads_are_compared_with_one_thread_on_the_same_episodes(charge, adapter):
    pairs = [
        charge(GameVectorEnv, lambda env: 12 / env.batch.threads),
        charge(adapter, lambda env: 2 + 6 / env.batch.threads),
    ]
    assert vector.measure_threads(copies=3, threads=3, devices=20) == {
        "gymnasium": pytest.approx({"one_thread_ms": 12, "threads_ms": 4, "ratio": 3}),
        "sb3": pytest.approx({"one_thread_ms": 8, "threads_ms": 4, "ratio": 2}),
    }
    for one, many in pairs:
        assert_same_work(one.envs[2], many.envs[2])


def test_the_adapter_is_compared_with_the_bare_environment_on_the_same_episode(charge, adapter):
    bare, adapted = charge(PricingEnv, lambda _: 4), charge(adapter, lambda _: 5)
    figures = vector.measure_sb3_overhead(devices=20)
    assert figures == pytest.approx({"bare_ms": 4, "adapter_ms": 5, "overhead_pct": 25})
    assert_same_work(bare[0], adapted[0].envs[0])


def test_the_command_writes_numpys_numbers_as_json(monkeypatch):
    found = {"ratio": np.float64(2.5)}
    monkeypatch.setitem(suite.GROUPS, "growth", lambda: [suite._at_most("memory", 2, "MB", found)])
    figure = eisim("speed", "--only", "growth", "--json").json["memory"]
    assert (figure["value"], figure["is_met"]) == (2.5, False)
