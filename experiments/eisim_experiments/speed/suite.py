"""Every figure of `eisim speed`, with the aim that only `--json` shows. Each group imports what it needs."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from eisim_env.scenario.game_presets import GAME_PRESETS


class Figure(NamedTuple):
    case: str
    value: float
    unit: str
    target: float | None
    higher_is_better: bool
    details: Mapping[str, float]

    @property
    def is_met(self) -> bool:
        if self.target is None:
            return True
        return bool(self.value >= self.target if self.higher_is_better else self.value <= self.target)


def _at_most(case: str, target: float, unit: str, found: Mapping[str, float], key: str = "ratio") -> Figure:
    return Figure(case, found[key], unit, target, False, found)


def _at_least(case: str, target: float, unit: str, found: Mapping[str, float]) -> Figure:
    return Figure(case, found["ratio"], unit, target, True, found)


def _tasks() -> Iterator[Figure]:
    from eisim_experiments.speed.simulator import (
        measure_against_floor,
        measure_against_paper,
    )

    for links, target in (("ideal", 5.5), ("queued", 12)):
        for source, topology, devices in (
            ("paper-20", "decentralized", 1000),
            ("paper-100", "decentralized", 4000),
        ):
            found = measure_against_floor(source, devices, topology=topology, links=links)
            yield _at_most(
                f"{source} {topology}, {devices} devices, {links} links", target, "draw floors", found
            )
    yield _at_most("a CEP task", 4, "Poisson tasks", measure_against_paper("paper-20", workload="cep"))
    yield _at_most("a task in city", 3, "tasks in paper-20", measure_against_paper("city"))


def _batch() -> Iterator[Figure]:
    from eisim_experiments.speed import batch

    unit = "Pendulum steps"
    for source, target in (("district", 1.6), ("district-cep", 3)):
        yield _at_most(f"a market's step, 64 of {source}", target, unit, batch.measure_batch(source))
    yield _at_most("a market's step, 64 with 4 devices", 0.6, unit, batch.measure_batch("tiny", devices=4))
    yield _at_most("a PettingZoo step with 4 devices", 4, unit, batch.measure_single())
    yield _at_most("a market's step with ippo's learning", 6, unit, batch.measure_training())
    for case, found in batch.measure_vmas().items():
        yield Figure(f"a step of VMAS {case}", found["ratio"], unit, None, False, found)
    yield _at_least(
        "64 of district on 2 threads", 1.8, "times one thread's speed", batch.measure_two_threads()
    )


def _scoring() -> Iterator[Figure]:
    from eisim_experiments.speed.scoring import measure_scoring

    for task in ("access", "operators-low", "caching", "offloading-100", "pricing-hybrid"):
        yield _at_most(f"scoring a network on {task}", 4, "times stepping alone", measure_scoring(task))


def _growth() -> Iterator[Figure]:
    from eisim_experiments.speed.batch import measure_footprint, measure_growth

    yield _at_most("a market's step among 1024", 1.25, "steps among 64", measure_growth())
    found = measure_footprint()
    yield _at_most("a market's memory among 1024", 1.25, "times that among 256", found)
    for which, key in (("first", "settling_mb"), ("second", "growth_mb")):
        yield _at_most(f"memory gained in the {which} 10,000 resets", 5, "MB", {"ratio": found[key]})


def _simpy() -> Iterator[Figure]:
    from eisim_experiments.speed.simulator import measure_against_simpy

    yield _at_least("paper-20 centralized", 100, "times SimPy's speed", measure_against_simpy())


def _scale() -> Iterator[Figure]:
    from eisim_experiments.commands.init import STARTER
    from eisim_experiments.speed.simulator import measure_peers, measure_scaling

    found = measure_peers(str(STARTER / "configs" / "scenarios" / "peers.yaml"))
    yield _at_most("a step with peers and 1200 devices", 15, "steps with 120", found)
    found = measure_scaling()
    yield _at_most("a task in city, 40,000 devices, 1000 servers", 2, "tasks at a tenth the size", found)
    yield _at_most("memory of that city", 2000, "MB", found, "peak_mb")


def _memory() -> Iterator[Figure]:
    from eisim_experiments.speed.footprint import measure_memory

    hour = measure_memory(1, False, "paper-100", topology="decentralized", devices=4000)
    yield _at_most("memory, an hour with 4000 devices", 500, "MB", hour, "peak_mb")
    for case, new_episodes in (("ten episodes", True), ("one ten-hour episode", False)):
        yield _at_most(
            f"memory, {case}", 1.05, "times the first hour's", measure_memory(10, new_episodes, "paper-20")
        )


def _start() -> Iterator[Figure]:
    from eisim_experiments.speed.footprint import measure_start_up

    found = measure_start_up()
    yield _at_most("import to first step, warm cache", 2, "s", found, "warm_s")
    yield _at_most("import to first step, cold", 60, "s", found, "cold_s")


def _learner() -> Iterator[Figure]:
    from eisim_experiments.speed.learner import measure_learner

    for sellers, found in measure_learner().items():
        yield _at_least(f"DDPG update, {sellers} sellers", 6, "times SB3's speed", found)


def _vector() -> Iterator[Figure]:
    from eisim_experiments.speed.vector import measure_sb3_overhead, measure_threads

    for name, found in measure_threads().items():
        yield _at_least(f"8 copies on 2 threads, {name}", 1.6, "times one thread's speed", found)
    yield _at_most("the SB3 adapter's overhead", 15, "%", measure_sb3_overhead(), "overhead_pct")


def _decisions() -> Iterator[Figure]:
    from eisim_experiments.commands.init import STARTER
    from eisim_experiments.speed import decisions

    for case, source, game, target in (
        ("task offloading", "one-cell", "task_offloading", 1.5),
        ("task offloading", "tang-wong", "task_offloading", 3),
        ("one agent, task by task", "one-cell", "next_task", 0.6),
        ("placement with replicas", "default", "placement_v1", 30),
        *((game, source, game, 3) for source, (game, _) in GAME_PRESETS.items()),
    ):
        yield _at_most(
            f"{case}, 64 of {source}", target, "Pendulum steps", decisions.measure_step(source, game)
        )
    sleeping = f"{STARTER / 'examples' / 'sleeping_servers.py'}:Sleeping"
    yield _at_most(
        "sleeping servers, 64 of district", 1.3, "pricing steps", decisions.measure_sleeping(sleeping)
    )
    yield _at_most("offloading by slot, 64 of congested", 1.3, "pricing steps", decisions.measure_by_slot())
    yield _at_most(
        "a step of that among 600, overloaded", 1.25, "steps among 60", decisions.measure_overload()
    )


def _sharing() -> Iterator[Figure]:
    from eisim_experiments.speed import sharing

    for source, steps in (("paper-20", 60), ("city", 120)):
        found = sharing.measure_all_on(source, steps)
        yield _at_most(f"a task in {source}, with everything shared", 4, "tasks with nothing shared", found)
    for resource in ("cpu", "link", "cell"):
        case = f"a task among {sharing.MANY} that share a {resource}"
        yield _at_most(case, 2, f"tasks among {sharing.FEW}", sharing.measure_crowding(resource))
    for source in ("one-cell", "tang-wong"):
        found = sharing.measure_task_step(source)
        yield _at_most(f"a step of TaskOffloading-v0 on {source}", 4, "Pendulum steps", found)


def _cep() -> Iterator[Figure]:
    from eisim_experiments.speed.cep import measure_cep, measure_cep_scaling

    yield _at_most("100 copies of q2 for 300 s", 0.15, "s", measure_cep(), "seconds")
    tenth, whole = measure_cep_scaling().values()
    growth = {"ratio": whole["ms_per_query"] / tenth["ms_per_query"], **whole}
    yield _at_most("10,000 queries on 1000 VMs", 20, "s", whole, "seconds")
    yield _at_most("memory of those queries", 1000, "MB", whole, "peak_mb")
    yield _at_most("one of those queries", 1.5, "queries among 1000", growth)


GROUPS: dict[str, Callable[[], Iterator[Figure]]] = {
    "batch": _batch,
    "scoring": _scoring,
    "growth": _growth,
    "tasks": _tasks,
    "simpy": _simpy,
    "scale": _scale,
    "memory": _memory,
    "start": _start,
    "cep": _cep,
    "decisions": _decisions,
    "sharing": _sharing,
    "vector": _vector,
    "learner": _learner,
}
