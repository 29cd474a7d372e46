"""Repeats the recorded runs of the original EISim. As a script, it prints the agreement."""

import csv
import functools
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import eisim_env

DATA = Path(__file__).parents[1] / "data" / "eisim"
RUNS_WHEN_CHAOTIC = 8
# Each bound holds below price 1, then at price 1, where few devices buy.
BOUNDS = {
    "offloaded_pct (points)": (1, 1),
    "local_success_pct (points)": (1, 1),
    "offloaded_success_pct (points)": (3.5, 5),
    "total_revenue (%)": (3, 6),
    "mean_network_delay_per_offloaded_s (%)": (6, 6),
    "shares of offloaded MI (%)": (5, 12),
    "edge_energy_wh (%)": (3, 3),
    "edge_cpu_pct (%)": (3, 3),
}


def read(name):
    with (DATA / name).open(newline="") as file:
        return list(csv.DictReader(file))


@functools.cache
def sellers_by_run():
    runs = defaultdict(list)
    for seller in sorted(read("reference_agents.csv"), key=lambda seller: int(seller["cluster_id"])):
        runs[seller["run_id"]].append(seller)
    return runs


def repeat(row, settings, seed):
    """Our figures for one recorded run, under the original's column names."""
    env = eisim_env.parallel_env(
        settings / f"{row['settings']}servers",
        devices=DATA / "devices" / f"n{row['devices']}_s{row['seed']}.csv",
        minutes=float(row["minutes"]),
        handover=False,
    )
    env.reset(seed=seed)
    prices = [float(seller["price_per_mi"]) for seller in sellers_by_run()[row["run_id"]]]
    actions = dict(zip(env.agents, map(env.action_for_price, prices), strict=True))
    while env.agents:
        env.step(actions)
    ours = env.summary()
    # The original runs on until its queues are empty. Allow for that by adding what the extra time holds:
    # idle power, and the work that was still waiting when our episode ended.
    server, count = env.scenario.server_types[0], len(env.game.layout.server_site)
    end_s, our_end_s = float(row["end_clock_s"]), ours["end_clock_s"]
    full_load_s = env.game.simulation.world.machines["waiting_mi"][:count].sum() / (
        server.cores * server.mips
    )
    extra_j = count * server.idle_w * (end_s - our_end_s) + (server.max_w - server.idle_w) * full_load_s
    return {
        **ours,
        "edge_energy_wh": ours["edge_energy_wh"] + extra_j / 3600,
        "edge_cpu_pct": (ours["edge_cpu_pct"] * our_end_s + 100 * full_load_s / count) / end_s,
        "shares": shares(ours["sellers"].values()),
    }


def shares(sellers):
    offloaded_mi = np.array([float(seller["offloaded_mi"]) for seller in sellers])
    return offloaded_mi / offloaded_mi.sum()


def repeats(row, settings):
    """One run with the row's seed; several where tasks wait longer than a slot.

    There, devices herd chaotically, and two runs of one program can differ by more than the bounds.
    """
    count = RUNS_WHEN_CHAOTIC if float(row["mean_offloaded_waiting_s"]) > 5 else 1
    return [repeat(row, settings, int(row["seed"]) + 100 * index) for index in range(count)]


def differences(row, runs):
    def mean(key):
        return np.mean([run[key] for run in runs], axis=0)

    found = {}
    for name in BOUNDS:
        key, _, unit = name.partition(" ")
        if key == "shares":
            found[name] = 50 * np.abs(mean(key) - shares(sellers_by_run()[row["run_id"]])).sum()
        else:
            gap = abs(mean(key) - float(row[key]))
            found[name] = gap if unit == "(points)" or gap == 0 else 100 * gap / float(row[key])
    return found


def is_at_cap(row):
    return row["price_spec"] == "1.0"


def breaches(row, found):
    return {name: value for name, value in found.items() if not value <= BOUNDS[name][is_at_cap(row)]}


def main(settings):
    rows = read("reference.csv")
    worst = {name: [0.0, 0.0] for name in BOUNDS}
    failed = 0
    for row in rows:
        runs = repeats(row, settings)
        found = differences(row, runs)
        if len(runs) > 1 and (misses := sum(bool(breaches(row, differences(row, [run]))) for run in runs)):
            print(f"{row['run_id']}: taken singly, {misses} of {len(runs)} runs are outside the bounds")
        for name, value in found.items():
            worst[name][is_at_cap(row)] = max(worst[name][is_at_cap(row)], value)
        if outside := breaches(row, found):
            failed += 1
            print(f"{row['run_id']} is outside the bounds: {outside}")
    print("| difference | worst below price 1 | bound | worst at price 1 | bound |\n|---|---|---|---|---|")
    for name, (below, at_cap) in worst.items():
        print(f"| {name} | {below:.2f} | {BOUNDS[name][0]} | {at_cap:.2f} | {BOUNDS[name][1]} |")
    print(f"{len(rows) - failed} of {len(rows)} recorded runs are matched within the bounds")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
