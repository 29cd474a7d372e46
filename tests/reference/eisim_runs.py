"""Repeats the recorded runs of the original EISim. As a script, it prints the agreement."""

import csv
import functools
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import eisim_env

DATA = Path(__file__).parents[1] / "data" / "eisim"
# Each bound holds below price 1, then at price 1, where few devices buy.
BOUNDS = {
    "offloaded_pct (points)": (1, 1),
    "local_success_pct (points)": (1, 1),
    "offloaded_success_pct (points)": (3.5, 5),
    "total_revenue (%)": (3, 6),
    "mean_network_delay_per_offloaded_s (%)": (6, 6),
    "sellers' shares of offloaded MI (%)": (5, 12),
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


def repeat(row, settings):
    env = eisim_env.parallel_env(
        settings / f"{row['settings']}servers",
        devices=DATA / "devices" / f"n{row['devices']}_s{row['seed']}.csv",
        minutes=float(row["minutes"]),
        handover=False,
    )
    env.reset(seed=int(row["seed"]))
    prices = [float(seller["price_per_mi"]) for seller in sellers_by_run()[row["run_id"]]]
    actions = dict(zip(env.agents, map(env.action_for_price, prices), strict=True))
    while env.agents:
        env.step(actions)
    return env


def percent_off(ours, theirs):
    return 0.0 if ours == theirs else 100 * abs(ours / theirs - 1)


def differences(row, settings):
    env = repeat(row, settings)
    ours = env.summary()
    theirs = {key: float(value) for key, value in row.items() if key in ours}
    our_mi = np.array([seller["offloaded_mi"] for seller in ours["sellers"].values()])
    their_mi = np.array([float(seller["offloaded_mi"]) for seller in sellers_by_run()[row["run_id"]]])
    # The original runs on until its queues are empty. Allow for that by comparing what the time added:
    # idle power for the extra seconds, and the work that was still waiting when our episode ended.
    server, count = env.scenario.server_types[0], len(env.game.layout.server_site)
    extra_s = theirs["end_clock_s"] - ours["end_clock_s"]
    full_load_s = env.game.simulation.world.machines["waiting_mi"][:count].sum() / (
        server.cores * server.mips
    )
    energy_wh = ours["edge_energy_wh"]
    energy_wh += (count * server.idle_w * extra_s + (server.max_w - server.idle_w) * full_load_s) / 3600
    cpu_pct = (ours["edge_cpu_pct"] * ours["end_clock_s"] + 100 * full_load_s / count) / theirs["end_clock_s"]
    return {
        **{
            f"{key} (points)": abs(ours[key] - theirs[key])
            for key in ("offloaded_pct", "local_success_pct", "offloaded_success_pct")
        },
        **{
            f"{key} (%)": percent_off(ours[key], theirs[key])
            for key in ("total_revenue", "mean_network_delay_per_offloaded_s")
        },
        "sellers' shares of offloaded MI (%)": 50
        * np.abs(our_mi / our_mi.sum() - their_mi / their_mi.sum()).sum(),
        "edge_energy_wh (%)": percent_off(energy_wh, theirs["edge_energy_wh"]),
        "edge_cpu_pct (%)": percent_off(cpu_pct, theirs["edge_cpu_pct"]),
    }


def is_at_cap(row):
    return row["price_spec"] == "1.0"


def breaches(row, found):
    return {name: value for name, value in found.items() if not value <= BOUNDS[name][is_at_cap(row)]}


def main(settings):
    rows = read("reference.csv")
    worst = {name: [0.0, 0.0] for name in BOUNDS}
    failed = 0
    for row in rows:
        found = differences(row, settings)
        for name, value in found.items():
            worst[name][is_at_cap(row)] = max(worst[name][is_at_cap(row)], value)
        if outside := breaches(row, found):
            failed += 1
            print(f"{row['run_id']} is outside the bounds: {outside}")
    print("| difference | worst below price 1 | bound | worst at price 1 | bound |\n|---|---|---|---|---|")
    for name, (below, at_cap) in worst.items():
        print(f"| {name} | {below:.2f} | {BOUNDS[name][0]} | {at_cap:.2f} | {BOUNDS[name][1]} |")
    print(f"{len(rows) - failed} of {len(rows)} runs are within the bounds")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
