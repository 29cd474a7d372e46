"""Plot what each optional part does, from its example file in configs/. Run it where that folder is."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eisim_env import cep, load_scenario
from eisim_env.edge import Simulation, summarize

PRICE = 0.002


def play(name: str, read: Callable[[Simulation], Any], **changes: Any) -> tuple[np.ndarray, np.ndarray]:
    """The minutes at which slots end, and what `read` gives then, by column."""
    scenario = load_scenario(f"configs/scenarios/{name}.yaml", **changes)
    simulation, rows = Simulation(scenario, 0), []
    for _ in range(scenario.slots):
        simulation.advance(PRICE)
        rows.append(read(simulation))
    return np.arange(1, len(rows) + 1) * scenario.market.slot_s / 60, np.array(rows, float).T


def totals(simulation: Simulation, *keys: str) -> list[float]:
    summary = summarize(simulation)
    return [summary[key] for key in keys]


def share_pct(part: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """In each slot, from running totals."""
    part, rest = np.diff(part, prepend=0), np.diff(rest, prepend=0)
    return 100 * part / np.maximum(part + rest, 1)


def peers(left: Any, right: Any) -> None:
    def read(simulation: Simulation) -> list[float]:
        phones_j = simulation.battery_j()[simulation.population.type == 1]
        return [*totals(simulation, "tasks_succeeded", "tasks_failed"), phones_j.mean() / 36]

    for label, changes in (("with peers", {}), ("without", {"peers": None})):
        minutes, (succeeded, failed, battery_pct) = play("peers", read, **changes)
        left.plot(minutes, share_pct(succeeded, failed), label=label)
        right.plot(minutes, battery_pct, label=label)
    left.set(xlabel="minutes", ylabel="tasks on time, %")
    right.set(xlabel="minutes", ylabel="the phones' mean battery, %")


def registry(left: Any, right: Any) -> None:
    sizes, keys = (2, 5, 8, 12, 16, 20), ("container_hit_pct", "offloaded_success_pct")
    rows = [
        play("registry", lambda each: totals(each, *keys), **{"registry.cache_mb": 40 * n})[1] for n in sizes
    ]
    for axes, values, label in zip(
        (left, right), np.array(rows)[:, :, -1].T, ("hits, %", "offloaded tasks on time, %"), strict=True
    ):
        axes.plot(sizes, values, marker="o", label="with a registry")
        axes.set(xlabel="containers that a server keeps", ylabel=label, xticks=sizes)
    free = play("registry", lambda each: totals(each, keys[1]), registry=None)[1][0, -1]
    right.axhline(free, color="C1", label="without")
    right.set_ylim(top=105)


def presence(left: Any, right: Any) -> None:
    for label, changes in (("with presence", {}), ("without", {"presence": None})):
        hours, (present, load) = play(
            "presence", lambda each: [each.is_present.sum(), each.market.figures.load.mean()], **changes
        )
        left.plot(hours, present, label=label)
        right.plot(hours, 100 * load, label=label)
    left.set(xlabel="hour of the day", ylabel="devices in the area")
    right.set(xlabel="hour of the day", ylabel="the servers' load, %")


def reclustering(left: Any, right: Any) -> None:
    def read(simulation: Simulation) -> list[float]:
        return [np.sum(simulation.server_sellers == 0), simulation.market.figures.waiting_tasks.sum()]

    for label, changes in (("balanced", {}), ("fixed", {"reclustering": None})):
        minutes, (servers, waiting) = play("reclustering", read, **changes)
        left.plot(minutes, servers, label=label)
        right.plot(minutes, waiting, label=label)
    left.set(xlabel="minutes", ylabel="servers in the western cluster")
    right.set(xlabel="minutes", ylabel="tasks that wait for a core")


def hosts(left: Any, right: Any) -> None:
    for axes, title, changes in (
        (left, "on two hosts", {}),
        (right, "each VM with its own CPU", {"hosts": []}),
    ):
        series = cep.simulate("configs/cep/hosts.yaml", **changes).series
        for name, values in series.throughput.items():
            axes.plot(series.time_s, values, label=name.partition(".")[0])
        axes.set(title=title, xlabel="seconds", ylabel="events a second", ylim=(0, 22_000))


def failures(left: Any, right: Any) -> None:
    simulation, lost = cep.Simulation("configs/cep/failures.yaml", sample_s=1), []
    while not simulation.finished:
        simulation.run(1)
        lost.append(simulation.snapshot().lost)
    series = simulation.result().series
    left.plot(series.time_s, series.throughput["q2.end"], label="consumed")
    for name, counts in zip(simulation.snapshot().ids, np.transpose(lost), strict=True):
        if counts[-1] > 1000:
            right.plot(series.time_s, counts, label=f"at {name}")
    left.set(xlabel="seconds", ylabel="events a second")
    right.set(xlabel="seconds", ylabel="events lost so far")


def replicas(left: Any, right: Any) -> None:
    for removed in range(3):
        simulation = cep.Simulation("configs/cep/replicas.yaml")
        for name in ("classify#3", "classify#2")[:removed]:
            simulation.remove_replica(name)
        simulation.run()
        series = simulation.result().series
        left.plot(series.time_s, series.throughput["out"], label=f"replicas: {3 - removed}")
        right.plot(series.time_s, series.latency["out"], label=f"replicas: {3 - removed}")
    left.set(xlabel="seconds", ylabel="events a second")
    right.set(xlabel="seconds", ylabel="latency, s")


def state(left: Any, right: Any) -> None:
    case = cep.load_case("configs/cep/state.yaml")
    stateless = [
        each.model_copy(update={"state_bytes": 0}) if each.id == "join" else each for each in case.vertices
    ]
    for label, vertices in (("with its state", case.vertices), ("without", stateless)):
        simulation = cep.Simulation(case, vertices=vertices)
        simulation.run(30)
        simulation.move("join", "far")
        simulation.run()
        series = simulation.result().series
        left.plot(series.time_s, series.throughput["out"], label=label)
        right.plot(series.time_s, series.latency["out"], marker=".", label=label)
    left.set(xlabel="seconds; the window moves at 30", ylabel="events a second")
    right.set(xlabel="seconds; the window moves at 30", ylabel="latency, s")


PLOTS = {
    plot.__name__: plot
    for plot in (peers, registry, presence, reclustering, hosts, failures, replicas, state)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PLOTS)}; all when left out")
    parser.add_argument("--out", type=Path, default=Path())
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PLOTS):
        parser.error(f"there is no part {unknown.pop()}")
    for name in arguments.parts or PLOTS:
        figure = Figure(figsize=(9, 2.8), layout="constrained")
        PLOTS[name](*figure.subplots(1, 2))
        for axes in figure.axes:
            axes.set_ylim(bottom=0)
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8)
        figure.savefig(path := arguments.out / f"part-{name}.png", dpi=90)
        print(path)


if __name__ == "__main__":
    main()
