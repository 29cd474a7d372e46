"""The shortcuts change no result: the plain mode, in which every step is an event, gives the same tasks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eisim_env
from eisim_env import cep
from eisim_env.edge import Simulation, summarize
from eisim_env.edge.state.records import OUTCOMES
from eisim_env.edge.task_log import task_columns
from tests.edge.mixed import FIRST_EXTRAS, FIRST_SHARING, Mixed, seeds
from tests.edge.towns import Run, street, task

QUICK = range(30)
SEEDS = seeds(len(QUICK), 210)


def flat(tree, prefix=""):
    """Its numbers, by their paths."""
    if not isinstance(tree, dict):
        return {prefix: tree} if isinstance(tree, int | float) else {}
    return {key: leaf for name, part in tree.items() for key, leaf in flat(part, f"{prefix}/{name}").items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fast_modes_task_log_equals_the_plain_modes(seed):
    case = Mixed(seed)
    for fast, plain in zip(case.play(), case.play(shortcuts=False), strict=True):
        for tasks in (Simulation.ended_tasks, Simulation.tasks_in_flight):
            np.testing.assert_equal(task_columns(fast, tasks(fast)), task_columns(plain, tasks(plain)))
        np.testing.assert_equal(fast.battery_j(), plain.battery_j())
        # Sums over tasks are made in another order.
        np.testing.assert_allclose(fast.market.table, plain.market.table, rtol=1e-9, atol=1e-9)
    assert fast.tasks_generated > 0 or case.scenario().device_count == 1
    assert flat(summarize(fast)) == pytest.approx(flat(summarize(plain)), rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_with_nothing_shared_the_simulator_with_sharing_gives_the_base_ones_tasks(seed):
    case, whole = Mixed(seed), Mixed(seed)
    whole.rules["queue_rule"] = by_arrival
    for base, other in zip(case.play(), whole.play(), strict=True):
        assert (base.world.switches.sharing, other.world.switches.sharing) == (None, True)
        ours, theirs = (in_one_order(each) for each in (base, other))
        for name in ("outcome", "server"):
            np.testing.assert_equal(ours[name], theirs[name])
        for name in ("delay_s", "queue_s", "device_energy_j"):
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-6)


def in_one_order(simulation):
    """Tasks that give up at one moment end in another order, and so number their queries' next ones."""
    tasks = simulation.ended_tasks()
    return task_columns(simulation, tasks[np.lexsort((tasks["operator"], tasks["created_s"]))])


def by_arrival(waiter):
    return waiter.time_s


def test_the_quick_scenarios_reach_every_outcome():
    seen = set()
    for seed in QUICK[:12]:
        for simulation in Mixed(seed).play():
            seen.update(simulation.ended_tasks()["outcome"].tolist())
    assert len(seen) == len(OUTCOMES)


@pytest.mark.parametrize(("shortcuts", "events"), [(True, 1), (False, 5)])
def test_each_step_is_an_event_in_the_plain_mode(shortcuts, events):
    """The task reaches the access point, then the server, is done, and reaches the two again."""
    simulation = Run(street([task()], shortcuts=shortcuts)).simulation
    assert simulation.world.cursor["scheduled"][0] == events


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("unused_link_fails", [True, False])
def test_parallel_uploads_empty_a_battery_before_a_local_task_is_done(shortcuts, unused_link_fails):
    tasks = [task(1, length_mi=3000, input_kb=100_000, deadline_s=9)]
    tasks += [task(2, length_mi=90_000, input_kb=20_000, output_kb=0, deadline_s=99)] * 10
    outages = [{"link": ["c", "d"], "start_s": 3.5, "duration_s": 1}] * unused_link_fails
    keys = {"device": {"battery_wh": 175 / 3600}, "failures": {"outages": outages}, "shortcuts": shortcuts}
    run = Run(street(tasks, servers="a", **keys))
    # The uploads take 160 J, and the other 15 J last to 3.8 s: 3.8 J for idling, and 4 W from 1 s on.
    assert (run["placed"][0], run["outcome"][0]) == ("local", "device_dead")
    assert run["delay_s"][0] == pytest.approx(2.8)


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize(("second_s", "placed"), [(1.5, "local"), (1.8, "edge")])
def test_a_decision_sees_a_download_once_it_has_happened(shortcuts, second_s, placed):
    """The first result takes 2 J of 100, at 1.624 s. Offloading the second task saves 8 J, at a price."""
    tasks = [
        task(1, length_mi=2200, input_kb=0, output_kb=5000),
        task(second_s, length_mi=1600, input_kb=0, output_kb=0),
    ]
    device = {"battery_wh": 100 / 3600, "idle_w": 0}
    scenario = street(tasks, servers="a", weights=(0, 0.5, 0.5), device=device, shortcuts=shortcuts)
    assert Run(scenario, 0.01 * 8 / 99)["placed"] == ["edge", placed]


def test_an_environment_takes_the_keyword():
    env = eisim_env.parallel_env("tiny", shortcuts=False)
    env.reset(seed=0)
    assert not any(env.game.simulation.world.shortcuts.fields().values())


def both_simulators(chosen):
    """Figures from runs that take each kind of user's rule."""
    figures = {seed: summarize(list(Mixed(seed).play(slots=3))[-1]) for seed in chosen}
    case = {
        "duration": 16,
        "queries": [{"use": "q1", "rate": 500}, {"use": "q2", "rate": 30_000}],
        "vms": [{"id": "a"}, {"id": "b"}],
        "placement": "round_robin",
        "network_delay": 0.01,
    }
    rules = cep.Strategies(
        scheduling=lambda vertex: vertex.waiting,
        shedding={"q2.xml": lambda arrival: arrival.count / 10},
        combinations={"q1.average": lambda window: window.counts[0] / 100},
    )
    return flat({**figures, "cep": cep.simulate(case, rules).to_dict()})


@pytest.mark.slow
def test_without_the_compiler_both_simulators_run_as_python_and_agree():
    tried = (*range(16), *range(FIRST_SHARING, FIRST_SHARING + 12), *range(FIRST_EXTRAS, FIRST_EXTRAS + 8))
    chosen = [seed for seed in tried if Mixed(seed).scenario().device_count <= 40]
    assert all(any(Mixed(seed).rules.get(role) for seed in chosen) for role in Mixed(FIRST_EXTRAS).rules)
    program = (
        "import json, sys; from tests.edge.test_plain_mode import both_simulators; calls = set();"
        "sys.setprofile(lambda frame, *_: calls.add(frame.f_code.co_name)); both_simulators([0]);"
        f"sys.setprofile(None); print(json.dumps([both_simulators({chosen}), list(calls)]))"
    )
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    figures, calls = json.loads(done.stdout)
    assert {"choose", "activate"} <= set(calls)  # a debugger sees the frames that a profiler sees
    assert figures == pytest.approx(both_simulators(chosen), rel=1e-6)
