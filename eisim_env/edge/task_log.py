"""Tasks as columns of the per-task log. The first seven are a task trace's, so a log can be replayed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.simulation import Simulation
from eisim_env.edge.state.records import EDGE, ENDED, LOCAL, NO_CONTAINER, NONE, OUTCOMES, PEER, TIERS
from eisim_env.jit.compiled import Records
from eisim_env.workloads.arrivals import BITS_PER_KB
from eisim_env.workloads.jobs import traced_names


def task_columns(simulation: Simulation, tasks: Records) -> dict[str, NDArray[Any]]:
    """`tasks` come from `ended_tasks()` or `tasks_in_flight()`; the delays of the latter are NaN."""
    has_ended, at_edge = tasks["stage"] == ENDED, tasks["tier"] == EDGE
    unknown = np.where(has_ended, 0.0, np.nan)
    delay_s = tasks["due_s"] - tasks["created_s"] + unknown
    servers = np.array([*simulation.infrastructure.layout.server_names, ""])
    peers = tasks["machine"].astype(int) - int(simulation.world.settings.first_device)
    return {
        "time_s": tasks["created_s"],
        "device": tasks["device"].astype(int),
        "length_mi": tasks["length_mi"],
        "input_kb": tasks["input_bits"] / BITS_PER_KB,
        "output_kb": tasks["output_bits"] / BITS_PER_KB,
        "deadline_s": tasks["deadline_s"],
        "container_kb": tasks["container_bits"] / BITS_PER_KB,
        "placed": np.array(TIERS)[tasks["tier"]],
        "seller": np.maximum(tasks["seller"], NONE),
        "server": servers[np.where(at_edge, tasks["machine"].astype(int), -1)],
        **({"peer": np.where(tasks["tier"] == PEER, peers, NONE)} if simulation.has("peers") else {}),
        **(
            {"container": np.where(tasks["container"] == NO_CONTAINER, NONE, tasks["container"].astype(int))}
            if simulation.has("registry")
            else {}
        ),
        **(_job_columns(simulation, tasks) if simulation.world.switches.jobs else {}),
        "price": tasks["price"],
        "outcome": np.where(has_ended, np.array(OUTCOMES)[tasks["outcome"]], "in_flight"),
        "delay_s": delay_s,
        "network_s": np.maximum(delay_s - tasks["queue_s"] - tasks["execution_s"], 0)
        * (tasks["tier"] != LOCAL),
        "queue_s": tasks["queue_s"] + unknown,
        "execution_s": tasks["execution_s"] + unknown,
        "device_energy_j": tasks["energy_j"],
    }


def _job_columns(simulation: Simulation, tasks: Records) -> dict[str, NDArray[Any]]:
    """A trace's names, or numbers. They are empty for a task that belongs to no job."""
    rows, workload = (
        np.maximum(-2 - tasks["operator"], NONE),
        simulation.infrastructure.scenario.full_workload,
    )
    if workload.jobs:
        job, task = np.divmod(rows, len(workload.jobs.layers) or workload.jobs.tasks)
        return {
            "job": np.where(rows < 0, "", job.astype(str)),
            "task": np.where(rows < 0, "", task.astype(str)),
        }
    return {column: names[rows] for column, names in traced_names(workload.task_trace).items()}
