"""The limits on what several keys make together."""

from collections.abc import Iterator

from eisim_env.cep import graph
from eisim_env.errors import InputError
from eisim_env.scenario.keys import limits
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.keys.workload import QueryApplication

Size = tuple[str, float, str, int]
"""A key, how many it gives, of what, and the limit."""


def check_sizes(scenario: ScenarioKeys, servers: int) -> None:
    if scenario.minutes * 60 / scenario.market.slot_s > limits.MAX_SLOTS:
        raise InputError(f"minutes: an episode would have more than {limits.MAX_SLOTS:,} slots, the limit")
    for key, period_s in _periods_s(scenario):
        if scenario.market.slot_s > limits.MAX_STEPS_PER_SLOT * period_s:
            raise InputError(f"{key}: gives more than {limits.MAX_STEPS_PER_SLOT:,} changes in a slot")
    for key, count, what, limit in _sizes(scenario, servers):
        if not count <= limit:
            raise InputError(f"{key}: there would be up to {count:.3g} {what}; the limit is {limit:,}")


def _periods_s(scenario: ScenarioKeys) -> Iterator[tuple[str, float]]:
    yield "mobility.update_interval_s", scenario.mobility.update_interval_s
    for part, failures in (("servers", scenario.failures.servers), ("links", scenario.failures.links)):
        if failures:
            yield f"failures.{part}", failures.mean_up_s + failures.mean_down_s
    if crowds := scenario.demand.random_crowds:
        yield "demand.random_crowds.per_hour", 3600 / crowds.per_hour
    if switching := scenario.demand.switching:
        yield "demand.switching.mean_s", sum(switching.mean_s) / len(switching.mean_s)


def _sizes(scenario: ScenarioKeys, servers: int) -> Iterator[Size]:
    devices, slot_s, workload = scenario.device_count, scenario.market.slot_s, scenario.full_workload
    peak = scenario.demand.peak_factor * max((home.demand for home in scenario.neighbourhoods), default=1)
    tasks = devices * workload.tasks_per_device_s(peak) * slot_s
    yield "workload", tasks, "tasks in a slot", limits.MAX_TASKS_PER_SLOT
    cores = devices * max(kind.cores for kind in scenario.device_types)
    yield "device_types", cores, "devices' cores", limits.MAX_CORES
    positions = devices * (slot_s / scenario.mobility.update_interval_s)
    yield "mobility.update_interval_s", positions, "positions in a slot", limits.MAX_POSITIONS_PER_SLOT
    if crowds := scenario.demand.random_crowds:
        at_once = crowds.per_hour * min(crowds.duration_s / 60, scenario.minutes) / 60
        yield "demand.random_crowds", at_once, "crowds at once", limits.MAX_CROWDS
    if scenario.scheduling == "shared_by_device":
        yield "scheduling", devices * servers, "queues, one for each device at each server", limits.MAX_LANES
    if jobs := workload.jobs:
        entries = devices * jobs.rate_per_s * 60 * scenario.minutes * (len(jobs.layers) or jobs.tasks**2)
        yield "workload.jobs", entries, "entries in an episode's graphs", 10 * limits.MAX_TASKS_PER_SLOT
    sets = 0.0
    for index, application in enumerate(workload.applications):
        if isinstance(application, QueryApplication):
            vertices, edges = application.query.vertices, application.query.edges
            per_lane = len(edges) + sum(2 + getattr(vertex, "slots", 0) for vertex in vertices)
            sets += devices * application.share_pct / 100 * per_lane * graph.lanes(vertices, edges).width
        elif application.period_s:
            key, chances = f"workload.applications.{index}.period_s", devices * slot_s / application.period_s
            yield key, chances, "chances of a task in a slot", limits.MAX_TASKS_PER_SLOT
    yield "workload", sets, "of the queries' queues and window slots", limits.MAX_EVENT_SETS
