"""How the price changes a CEP workload: offloaded work, the heavy query's latency, and bursts of arrivals."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eisim_env
from eisim_env.edge import Simulation, summarize

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--devices", type=int, default=1000)
parser.add_argument("--out", type=Path, default=Path("cep-market.png"))
arguments = parser.parse_args()
scenario = eisim_env.load_scenario("paper-20", workload="cep", devices=arguments.devices, minutes=5)

prices = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3, 1.0]
offloaded_mi, latency_s = [], []
for price in prices:
    simulation = Simulation(scenario, seed=0)
    for _ in range(scenario.slots):
        simulation.advance(price)
    summary = summarize(simulation)
    offloaded_mi.append(summary["offloaded_mi_total"] / 1e6)
    latency_s.append(summary["queries"]["video"]["latency_s"])
    print(
        f"price {price:<6} offloaded {offloaded_mi[-1]:6.1f} million MI, video latency {latency_s[-1]:.2f} s"
    )

simulation = Simulation(scenario, seed=0)
simulation.log_tasks()
ended = []
for _ in range(11):
    simulation.advance(0.005)
    ended.append(simulation.ended_tasks())
tasks = np.concatenate(ended)
created_mi, edges_s = np.histogram(tasks["created_s"], np.arange(0, 50.1, 0.5), weights=tasks["length_mi"])

figure = Figure(figsize=(12, 3.4), layout="constrained")
sold, latency, bursts = figure.subplots(1, 3)
sold.semilogx(prices, offloaded_mi, marker="o")
sold.set(xlabel="price per MI", ylabel="million MI in 5 minutes", title="Offloaded work")
latency.semilogx(prices, latency_s, marker="o")
latency.set(xlabel="price per MI", ylabel="seconds", title="Latency of the video query", ylim=0)
bursts.stairs(created_mi / 1e6 / 0.5, edges_s, fill=True)
bursts.set(xlabel="time (s)", ylabel="million MI per second", title="Work created; windows close every 15 s")
figure.savefig(arguments.out, dpi=80)
