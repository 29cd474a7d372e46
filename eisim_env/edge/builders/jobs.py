"""An episode's jobs as arrays."""

import numpy as np

from eisim_env.edge.state.parts import JOB, JOB_TASK, JOBS_CURSOR, Jobs
from eisim_env.edge.state.records import EVENT, NONE
from eisim_env.jit.compiled import Records
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.jobs import JobGraph


def build_jobs(scenario: Scenario) -> Jobs:
    """Without any; see `fill_jobs`."""
    return Jobs(
        cursor=np.zeros(1, JOBS_CURSOR),
        jobs=np.zeros(0, JOB),
        tasks=np.zeros(0, JOB_TASK),
        befores=np.zeros(0, np.int64),
        afters=np.zeros(0, np.int64),
        ready=np.zeros(1, EVENT),
        keeps_results=scenario.full_workload.keep_results,
    )


def fill_jobs(part: Jobs, arrivals: Records, graph: JobGraph) -> None:
    tasks, jobs = np.zeros(len(arrivals), JOB_TASK), np.zeros(graph.job.max(initial=-1) + 1, JOB)
    tasks["arrival"], tasks["job"], tasks["server"] = arrivals, graph.job, NONE
    tasks["due_s"] = arrivals["time_s"] + arrivals["deadline_s"]
    earlier, later = graph.edges.T
    for ends, first, count in ((later, "first_before", "befores"), (earlier, "first_after", "afters")):
        tasks[count] = np.bincount(ends, minlength=len(tasks))
        tasks[first] = tasks[count].cumsum() - tasks[count]
    tasks["awaited"], behind_mi = tasks["befores"], np.zeros(len(tasks))
    while not np.array_equal(rank_mi := arrivals["length_mi"] + behind_mi, tasks["rank_mi"]):
        tasks["rank_mi"] = rank_mi
        np.maximum.at(behind_mi, earlier, rank_mi[later])
    jobs["began_s"], jobs["device"][graph.job] = np.inf, arrivals["device"]
    np.maximum.at(jobs["due_s"], graph.job, tasks["due_s"])
    jobs["tasks_left"], jobs["left_mi"] = (
        np.bincount(graph.job),
        np.bincount(graph.job, arrivals["length_mi"]),
    )
    part.rebind(
        jobs=jobs,
        tasks=tasks,
        befores=earlier[later.argsort(kind="stable")],
        afters=later[earlier.argsort(kind="stable")],
        ready=np.zeros(len(tasks) + 2, EVENT),
    )
