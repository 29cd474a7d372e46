"""What would hang or exhaust memory is refused, with its field and its cause."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from eisim_env import InputError, cep, make_batch, memory

RATE = "workload.applications.0.rate_per_s"


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "spare_bytes", lambda: memory._RESERVE + 2e7)


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        ("tiny", {"markets": 10**9}, "markets, n_envs or num_envs: 1000000000 copies would need"),
        ("tiny", {"markets": 10**400, "game": "placement_v1"}, "markets, n_envs or num_envs"),
        ("tiny", {"markets": 2000, "threads": 10**9}, "threads: 2,000 would be started"),
        ("one-cell", {"game": "next_task", RATE: 1e-9}, r"rate_per_s .* a task comes every 5e\+07 s"),
        ("one-cell", {"game": "next_task", "demand.level": 1e-300}, "demand.level"),
        ("one-cell", {"game": "task_offloading", "market.slot_s": 1e-7}, "task_offloading.slot_s: a step"),
        ("tiny", {"game": "placement_v1", "tick": 1e-7}, r"tick and iterations .* 1e\+07 rounds"),
        ("tiny", {"game": "placement", "tick": 0.01, "iterations": 10_000}, "tick and iterations"),
        ("tiny", {"demand.random_crowds": {"per_hour": 7e6, "duration_s": 1e9}}, "crowds at once"),
    ],
)
def test_it_is_refused_as_it_is_made(source, keys, words):
    with pytest.raises(InputError, match=words):
        make_batch(source, **keys)


def test_too_many_copies_of_a_vector_environment_are_refused():
    with pytest.raises(InputError, match="num_envs: 1000000000 copies"):
        gymnasium.make_vec("eisim/TaskOffloading-v0", 10**9)


def test_what_is_merely_large_or_rare_plays():
    assert make_batch("tiny", 2, threads=10**9).threads == 2
    batch = make_batch("one-cell", game="next_task", **{RATE: 1e-4})
    batch.reset(0)
    assert batch.games[0].simulation.time_s > 0


def test_a_step_does_not_wait_for_ever_where_demand_has_gone(monkeypatch):
    monkeypatch.setattr("eisim_env.core.plan.LONGEST_STEP", 100)
    monkeypatch.setattr("eisim_env.core.decision_batch.LONGEST_STEP", 100)
    batch = make_batch("one-cell", game="next_task", minutes=1e4, demand={"daily_profile": [0]})
    with pytest.raises(InputError, match="no controlled device has had a task for 100 of"):
        batch.reset(0)


@pytest.mark.parametrize("links", ["ideal", "shared"])
def test_a_backlog_of_tasks_ends_before_memory_does(little_memory, links):
    heavy = {"applications": [{"rate_per_s": 100, "length_mi": 1e9, "container_kb": 0}]}
    batch = make_batch("tiny", workload=heavy, links=links, minutes=60)
    batch.reset(0)
    with pytest.raises(InputError, match="workload: tasks arise faster than they end"):  # noqa: PT012
        for _ in range(40):
            batch.step(np.ones(batch.shape))
    batch.reset(0)
    assert np.isfinite(batch.step(np.ones(batch.shape)).rewards).all()


def test_a_backlog_of_events_ends_before_memory_does(little_memory):
    vertices = [
        {"id": "in", "kind": "producer", "ipe": 1, "generator": {"type": "uniform", "rate": 1000}},
        {"id": "slow", "kind": "operator", "ipe": 1e12},
        {"id": "out", "kind": "consumer", "ipe": 1},
    ]
    case = {"vertices": vertices, "edges": [("in", "slow"), ("slow", "out")], "duration": 2000, "tick": 1e-3}
    with pytest.raises(InputError, match=r"tick: .* their backlog would need"):
        cep.simulate(case)
    with pytest.raises(InputError, match=r"sample_s: 0\.001 s gives over"):
        cep.simulate(case, sample_s=1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_limit_of_the_process_counts():
    program = (
        "import resource; from eisim_env.memory import spare_bytes;"
        "size = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize();"
        "resource.setrlimit(resource.RLIMIT_AS, (size + 10**8,) * 2); print(spare_bytes())"
    )
    assert float(subprocess.check_output([sys.executable, "-c", program])) == pytest.approx(1e8, rel=0.05)
