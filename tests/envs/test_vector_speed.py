"""The benchmarks' arithmetic and fairness, on a clock that only steps advance."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.envs.pricing import PricingEnv
from eisim_env.envs.vector import GameVectorEnv
from eisim_experiments.commands import speed
from eisim_experiments.speed import timing, trainers
from tests.command import eisim


@pytest.fixture
def charge(monkeypatch):
    """Makes each step of a class cost some milliseconds. Returns the environments that have stepped."""
    clock, stepped = SimpleNamespace(now_s=0.0), defaultdict(list)
    fake = SimpleNamespace(perf_counter=lambda: clock.now_s, process_time=lambda: clock.now_s)
    monkeypatch.setattr(timing, "time", fake)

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
    figures = itertools.islice(trainers.vector(copies=3, threads=3, devices=20), 2)
    assert [{"ratio": each.value, **each.details} for each in figures] == [
        pytest.approx({"baseline_us": 12_000, "time_us": 4000, "ratio": 3}),
        pytest.approx({"baseline_us": 8000, "time_us": 4000, "ratio": 2}),
    ]
    for one, many in pairs:
        assert_same_work(one.envs[2], many.envs[2])


def test_the_adapter_is_compared_with_the_bare_environment_on_the_same_episode(charge, adapter):
    charge(GameVectorEnv, lambda _: 1)
    bare, adapted = charge(PricingEnv, lambda _: 4), charge(adapter, lambda _: 5)
    *_, figure = trainers.vector(copies=1, threads=1, devices=20)
    assert figure.value == pytest.approx(25)
    assert figure.details == pytest.approx({"baseline_us": 4000, "time_us": 5000})
    assert_same_work(bare[0], adapted[-1].envs[0])


def test_the_command_writes_numpys_numbers_as_json(monkeypatch):
    found = timing.Figure("memory", np.float64(2.5), "MB", 2)
    monkeypatch.setitem(speed.GROUPS, "growth", lambda: [found])
    figure = eisim("speed", "--only", "growth", "--json").json["memory"]
    assert (figure["value"], figure["is_met"]) == (2.5, False)
