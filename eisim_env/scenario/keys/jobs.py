"""Jobs: tasks that need the results of others."""

import graphlib
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from eisim_env.requirements import replaced_by, setting
from eisim_env.scenario.keys.ranges import Range
from eisim_env.validation import Model, NonNegative, Positive, quote

_RANDOM = replaced_by("layers")


class Layer(Model):
    length_mi: NonNegative
    output_kb: NonNegative


class Jobs(Model):
    """Each device that generates tasks begins jobs as a Poisson process. A job is a random layered graph."""

    rate_per_s: Positive = 0.2
    deadline_s: Positive = 5
    """Of the whole job."""
    tasks: Annotated[int, Field(ge=1, le=1000)] = setting(8, requires=_RANDOM)
    width: Annotated[float, Field(ge=1)] = setting(2, requires=_RANDOM)
    """The mean number of tasks in a layer."""
    density: Annotated[float, Field(ge=0, le=1)] = setting(0.5, requires=_RANDOM)
    """A task needs one task of the layer before it, and each other with this chance."""
    length_mi: Range = setting(Range(min=100, max=1000), requires=_RANDOM)
    input_kb: Range = Range(min=50, max=250)
    """What a task of the first layer needs from its device. The others need their predecessors' results."""
    output_kb: Range = setting(Range(min=20, max=200), requires=_RANDOM)
    layers: Annotated[tuple[Layer, ...], Field(max_length=1000)] = ()
    """In place of a random graph, one chain, such as a neural network."""


class JobGraph(NamedTuple):
    """Of tasks by number."""

    job: NDArray[np.int64]
    edges: NDArray[np.int64]
    """Rows of a task and one that needs its result."""


def graph_of_trace(trace: Any) -> JobGraph:
    """The tasks are the rows that name a job. A job is on one device, so two devices may use one name."""
    blank, jobs, numbers = [""] * len(trace.time_s), dict[Any, int](), dict[Any, int]()
    rows = [
        (jobs.setdefault((device, job), len(jobs)), job, task, after.split())
        for device, job, task, after in zip(
            trace.device, trace.job or blank, trace.task or blank, trace.after or blank, strict=True
        )
        if job or after
    ]
    for number, (key, job, task, _) in enumerate(rows):
        if not job:
            raise ValueError(f"after: the task {quote(task)} follows others, so it needs a job")
        if task and numbers.setdefault((key, task), number) != number:
            raise ValueError(f"task: {quote(task)} is given twice in the job {quote(job)}")
    needs = {}
    for number, (key, job, task, after) in enumerate(rows):
        for name in (name for name in after if (key, name) not in numbers):
            raise ValueError(
                f"after: {quote(task)} follows {quote(name)}, but the job {quote(job)} has no such "
                "task on that device"
            )
        needs[number] = sorted({numbers[key, name] for name in after})
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        circle = [rows[number] for number in error.args[1]]
        raise ValueError(
            f"after: in the job {quote(circle[0][1])}, tasks wait for each other: "
            f"{quote([row[2] for row in circle])}"
        ) from None
    edges = [(before, number) for number, befores in needs.items() for before in befores]
    return JobGraph(np.array([row[0] for row in rows], np.int64), np.array(edges, np.int64).reshape(-1, 2))
