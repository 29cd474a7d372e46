"""Small scenarios with round numbers, for cases worked out by hand."""

import numpy as np

from eisim_env import load_scenario
from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.edge.task_log import task_columns

SERVER = {"cores": 1, "mips": 10_000, "ram_mb": 1000, "storage_mb": 10_000, "idle_w": 100, "max_w": 200}
DEVICE = {"cores": 1, "mips": 1000, "ram_mb": 1000, "storage_mb": 10_000, "idle_w": 1, "max_w": 5}
# 1000 kB take 0.08 s here and 0.008 s on a link of the network; each adds its latency.
WIFI = {
    "bandwidth_mbps": 100,
    "latency_s": 0.002,
    "device_send_nj_per_bit": 100,
    "device_receive_nj_per_bit": 50,
    "station_receive_nj_per_bit": 10,
    "station_send_nj_per_bit": 20,
}
DELAY_ONLY = (1, 0, 0)


def street(tasks=None, *, servers="c", at=(0,), weights=DELAY_ONLY, server=None, device=None, **overrides):
    """Sites a, b, c and d stand 100 m apart in a row, 5 ms from each other. Devices stand at `at` metres."""
    keys = {
        "topology": "decentralized",
        "handover": False,
        "area": {"width_m": 400, "height_m": 100},
        "network": {
            "coverage_m": 60,
            "sites": [{"name": name, "x_m": 100 * place, "y_m": 50} for place, name in enumerate("abcd")],
            "links": [{"ends": list(ends)} for ends in ("ab", "bc", "cd")],
            "servers": [{"site": site} if isinstance(site, str) else site for site in servers],
        },
        "server_types": [{**SERVER, **(server or {})}],
        "device_types": [{**DEVICE, **(device or {})}],
        "access": {"wifi": WIFI},
        "devices": {
            "x_m": list(at),
            "y_m": [50] * len(at),
            **{
                name: [w] * len(at)
                for name, w in zip(("w_delay", "w_energy", "w_price"), weights, strict=True)
            },
        },
    }
    if tasks:
        keys["workload"] = {"task_trace": {key: [row[key] for row in tasks] for key in tasks[0]}}
    return load_scenario(keys, **overrides)


def task(time_s=1.0, device=0, length_mi=2000, input_kb=1000, output_kb=500, deadline_s=1, **more):
    sizes = {"input_kb": input_kb, "output_kb": output_kb}
    return {
        "time_s": time_s,
        "device": device,
        "length_mi": length_mi,
        "deadline_s": deadline_s,
        **sizes,
        **more,
    }


class Run:
    """A simulation at fixed prices, with the tasks that ended as columns in order of creation."""

    def __init__(self, scenario, prices=0.0, slots=1, seed=0, **parts):
        self.simulation = Simulation(scenario, seed, Parts(**parts))
        self.simulation.log_tasks()
        self.figures, ended = [], []
        for _ in range(slots):
            self.figures.append(self.simulation.advance(prices))
            ended.append(self.simulation.ended_tasks())
        rows = np.concatenate(ended)
        self.tasks = task_columns(self.simulation, rows[np.argsort(rows["created_s"], kind="stable")])
        self.summary = summarize(self.simulation)

    def __getitem__(self, column):
        return self.tasks[column].tolist()


def moving(x_m_at):
    """A mobility model in which every device is at `x_m_at(time)` on the street."""

    class Scripted:
        def __init__(self, scenario, population, rng):
            self.devices = len(population)

        def positions(self, times_s):
            return np.tile([(x_m_at(time_s), 50) for time_s in times_s], (self.devices, 1, 1))

    return Scripted
