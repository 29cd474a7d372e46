"""Jobs, in cases worked out by hand. The device runs 1000 MI a second, and a server ten times as many."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_env import InputError, load_scenario
from eisim_env.scenario import import_scenario, save_scenario
from tests.edge.towns import Run, street, task


def diamond(deadline_s=9, **last):
    rows = (("a", "", 1000), ("b", "a", 500), ("c", "a", 250), ("d", "b c", 100))
    tasks = [
        task(1, 0, length_mi, deadline_s=deadline_s, job="j", task=name, after=after)
        for name, after, length_mi in rows
    ]
    return [*tasks[:3], tasks[3] | last]


def placed(tasks, actions, **keys):
    """One agent places the tasks as they become ready: 0 is local, and 1 and 2 are the servers at a and c."""
    env = eisim_env.parallel_env(
        street(tasks, servers="ac", drain=True, **keys), game="next_task", max_cycles=len(actions)
    )
    env.reset(seed=0)
    logs = []
    for action in actions:
        env.game.step(np.array([action]))
        logs.append(env.game.ended_tasks())
    return {name: np.concatenate([log[name] for log in logs]).tolist() for name in logs[0]}, env.summary()


def test_a_task_arises_when_the_last_that_it_needs_has_ended():
    run = Run(street(diamond(), device={"cores": 2}, weights=(0, 0, 1)), 1.0)
    assert (run["task"], run["time_s"], set(run["job"])) == (list("abcd"), approx([1, 2, 2, 2.5]), {"j"})
    assert (run.summary["mean_makespan_s"], run.summary["jobs_on_time_pct"]) == (approx(1.6), 100)


def test_a_task_also_waits_for_its_own_time_and_keeps_its_deadline():
    run = Run(street(diamond(1.2, time_s=4), device={"cores": 2}, weights=(0, 0, 1)), 1.0)
    assert (run["time_s"][3], run["outcome"]) == (4, ["succeeded", "deadline", "deadline", "succeeded"])


def test_tasks_that_need_a_lost_one_fail_with_it():
    run = Run(street(diamond(1.4), device={"cores": 2}, weights=(0, 0, 1), drop_late=True), 1.0)
    assert (run["outcome"], run["time_s"][3]) == (
        ["succeeded", "gave_up", "succeeded", "gave_up"],
        approx(2.4),
    )
    assert (run.summary["jobs_completed"], run.summary["jobs_on_time_pct"]) == (0, 0)


@pytest.mark.parametrize("links", ["ideal", "queued", "shared"])
@pytest.mark.parametrize(
    ("keeps", "second", "makespan_s"),
    [
        (False, 1, 2 * (0.082 + 0.1 + 0.042)),
        (True, 1, 0.082 + 0.1 + 0.042 + 0.1 + 0.042),  # half of its input is on the server already
        (True, 2, 0.082 + 0.1 + 0.018 + 0.042 + 0.018 + 0.1 + 0.018 + 0.042),
        (True, 0, 0.082 + 0.1 + 0.042 + 1),
    ],
)
def test_a_result_stays_on_its_server_until_it_is_needed_elsewhere(links, keeps, second, makespan_s):
    tasks = [
        task(1, 0, 1000, deadline_s=9, job="j", task=name, after=after)
        for name, after in (("a", ""), ("b", "a"))
    ]
    log, summary = placed(tasks, [1, second], links=links, **{"workload.keep_results": keeps})
    assert summary["mean_makespan_s"] == approx(makespan_s)
    if second == 0:
        assert log["device_energy_j"][1] == approx(4 + 4e6 * 50e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"after": "b e"}, "'d' follows 'e', but the job 'j' has no such task"),
        ({"task": "a", "after": ""}, "'a' is given twice"),
        ({"after": "d"}, "wait for each other"),
        ({"job": ""}, "needs a job"),
    ],
)
def test_a_job_that_cannot_run_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        street(diamond(**change))


def test_jobs_come_from_a_table_and_are_stored(tmp_path):
    rows = "1,0,1000,9,1,9,007,2,1\n1,0,1000,9,1,9,007,1,\n2,1,5,9,1,9,,,\n"
    (file := tmp_path / "t.csv").write_text(
        "time_s,device,length_mi,input_kb,output_kb,deadline_s,job,task,after\n" + rows
    )
    save_scenario(import_scenario(task_trace=file, base="tiny", minutes=1).scenario, tmp_path / "s.yaml")
    run = Run(load_scenario(tmp_path / "s.yaml"), 1.0)
    assert sorted(zip(run["job"], run["task"], strict=True)) == [("", ""), ("007", "1"), ("007", "2")]
    first, second = (run["task"].index(name) for name in "12")
    assert run["time_s"][second] == approx(1 + run["delay_s"][first])


def test_random_jobs_have_the_asked_shape_and_every_policy_meets_the_same():
    scenario = load_scenario(
        "tiny", workload={"jobs": {"rate_per_s": 0.1, "tasks": 20, "width": 4, "density": 0}}
    )
    jobs, other = (Run(scenario, price).simulation.world.jobs for price in (0.0, 1.0))
    assert len(jobs.jobs) == approx(0.1 * 60 * 120, rel=0.15)
    np.testing.assert_equal(*(each.tasks["arrival"]["length_mi"] for each in (jobs, other)))
    roots = (jobs.tasks["befores"] == 0).reshape(-1, 20).sum(axis=1)
    assert (jobs.tasks["befores"].max(), roots.min(), roots.mean()) == (1, 1, approx(4, rel=0.1))


def test_a_chain_of_layers_passes_each_output_on():
    layers = [{"length_mi": 100, "output_kb": 40}, {"length_mi": 300, "output_kb": 2}]
    run = Run(
        street(workload={"jobs": {"rate_per_s": 0.05, "input_kb": 600, "layers": layers}}, weights=(0, 0, 1)),
        1.0,
        40,
    )
    assert (run["input_kb"][:2], run["task"][:2], run["delay_s"][:2]) == (
        [600, 40],
        ["0", "1"],
        approx([0.1, 0.3]),
    )
