"""The paper's centralized scenario as a Python user would write it in SimPy: a yardstick and a check.

It shares the scenario, the map and the devices with our simulator, and none of its model.
"""

import math
import random
from collections import Counter
from collections.abc import Generator
from typing import Any

import networkx as nx
import numpy as np
import simpy

from eisim_env.scenario import Scenario, build_layout
from eisim_env.scenario.keys.hardware import DeviceType, Hardware
from eisim_env.scenario.keys.workload import Application
from eisim_env.workloads.population import Population

Process = Generator[simpy.Event, Any, None]


class Machine:
    def __init__(self, env: simpy.Environment, kind: Hardware) -> None:
        self.env, self.mips, self.capacity = env, kind.mips, kind.cores * kind.mips
        self.cores = simpy.Resource(env, kind.cores)
        self.waiting_mi = self.started_mi = self.estimate_s = 0.0

    def run(self, length_mi: float) -> Process:
        self.waiting_mi += length_mi
        with self.cores.request() as core:
            yield core
            self.waiting_mi = self.waiting_mi - length_mi if self.cores.queue else 0.0
            self.started_mi += length_mi
            yield self.env.timeout(length_mi / self.mips)


class Device(Machine):
    def __init__(
        self, env: simpy.Environment, kind: DeviceType, place: list[float], weights: list[float]
    ) -> None:
        super().__init__(env, kind)
        self.kind, (self.x_m, self.y_m), self.weights = kind, place, weights
        self.charge_j = (kind.battery_wh or math.inf) * 3600
        self.site = 0


class Town:
    def __init__(self, scenario: Scenario, population: Population, price: float, seed: int = 0) -> None:
        self.scenario, self.price, self.application = scenario, price, Application()
        self.env, self.random = simpy.Environment(), random.Random(seed)
        self.totals: Counter[str] = Counter()
        self.revenue = self.network_s = 0.0
        layout = build_layout(scenario)
        self.site_x_m, self.site_y_m = layout.site_xy_m.T.copy()
        network: nx.Graph[int] = nx.Graph(layout.link_ends.tolist())
        hops = [nx.single_source_shortest_path_length(network, site) for site in layout.server_site.tolist()]
        self.hops = [[to_server[site] for to_server in hops] for site in range(len(layout.site_names))]
        self.servers = [Machine(self.env, scenario.server_types[0]) for _ in hops]
        self.env.process(self.publish_estimates())
        for kind, place, weights in zip(
            population.type, population.positions_m, population.weights, strict=True
        ):
            device = Device(self.env, scenario.device_types[kind], place.tolist(), weights.tolist())
            self.attach(device)
            self.env.process(self.create_tasks(device))
            if device.kind.speed_mps:
                self.env.process(self.wander(device))

    def advance(self, seconds: float) -> None:
        self.env.run(self.env.now + seconds)

    def summary(self) -> dict[str, float]:
        totals, busy_s = self.totals, sum(server.started_mi / server.capacity for server in self.servers)
        return {
            "tasks_generated": totals["generated"],
            "offloaded_pct": 100 * totals["offloaded"] / totals["generated"],
            "offloaded_success_pct": 100 * totals["edge on time"] / totals["edge ended"],
            "local_success_pct": 100 * totals["local on time"] / totals["local ended"],
            "mean_network_delay_per_offloaded_s": self.network_s / totals["edge ended"],
            "edge_cpu_pct": 100 * busy_s / len(self.servers) / self.env.now,
            "total_revenue": self.revenue,
        }

    def publish_estimates(self) -> Process:
        while True:
            for server in self.servers:
                server.estimate_s = server.waiting_mi / server.capacity
            yield self.env.timeout(self.scenario.market.slot_s)

    def attach(self, device: Device) -> None:
        device.site = int(np.argmin((self.site_x_m - device.x_m) ** 2 + (self.site_y_m - device.y_m) ** 2))

    def wander(self, device: Device) -> Process:
        kind, area = device.kind, self.scenario.area
        while True:
            yield self.env.timeout(self.random.uniform(kind.pause_s.min, kind.pause_s.max))
            heading = self.random.uniform(0, 2 * math.pi)
            for _ in range(int(self.random.uniform(kind.walk_s.min, kind.walk_s.max))):
                yield self.env.timeout(1)
                x_m = device.x_m + kind.speed_mps * math.cos(heading)
                y_m = device.y_m + kind.speed_mps * math.sin(heading)
                if 0 <= x_m <= area.width_m and 0 <= y_m <= area.height_m:
                    device.x_m, device.y_m = x_m, y_m
                    self.attach(device)
                else:
                    heading = self.random.uniform(0, 2 * math.pi)

    def create_tasks(self, device: Device) -> Process:
        app = self.application
        while True:
            yield self.env.timeout(self.random.expovariate(app.rate_per_s))
            input_bits = 8000 * self.random.uniform(app.input_kb.min, app.input_kb.max)
            output_bits = input_bits * self.random.uniform(app.output_ratio.min, app.output_ratio.max)
            self.env.process(
                self.task(device, self.random.expovariate(1 / app.length_mi), input_bits, output_bits)
            )

    def task(self, device: Device, length_mi: float, input_bits: float, output_bits: float) -> Process:
        created_s, wifi = self.env.now, self.scenario.access.wifi
        self.totals["generated"] += 1
        radio_j = 1e-9 * (
            input_bits * wifi.device_send_nj_per_bit + output_bits * wifi.device_receive_nj_per_bit
        )
        server = self.choose(device, length_mi, input_bits + output_bits, radio_j)
        if server is None:
            device.charge_j -= (device.kind.max_w - device.kind.idle_w) * length_mi / device.capacity
            yield from device.run(length_mi)
        else:
            self.totals["offloaded"] += 1
            self.revenue += self.price * length_mi
            device.charge_j -= radio_j
            yield self.env.timeout(out_s := self.transfer_s(device, server, input_bits))
            yield from self.servers[server].run(length_mi)
            yield self.env.timeout(back_s := self.transfer_s(device, server, output_bits))
            self.network_s += out_s + back_s
        place = "local" if server is None else "edge"
        self.totals[f"{place} ended"] += 1
        self.totals[f"{place} on time"] += self.env.now - created_s <= self.application.deadline_s

    def choose(self, device: Device, length_mi: float, bits: float, radio_j: float) -> int | None:
        """Equation 3. With one price and like servers, the best server is the quickest."""
        wifi = self.scenario.access.wifi
        hop_s = self.scenario.network.latency_s
        deadline_s = self.application.deadline_s
        w_delay, w_energy, w_price = device.weights
        battery_j = device.charge_j - device.kind.idle_w * self.env.now
        delays_s = [
            2 * hops * hop_s + s.estimate_s
            for hops, s in zip(self.hops[device.site], self.servers, strict=True)
        ]
        best = delays_s.index(min(delays_s))
        remote_s = (
            bits / wifi.bandwidth_mbps / 1e6
            + 2 * wifi.latency_s
            + delays_s[best]
            + length_mi / self.servers[best].mips
        )
        local_s = length_mi / device.mips + device.waiting_mi / device.capacity
        local_j = device.kind.max_w * length_mi / device.capacity
        price_cost = w_price * self.price / self.scenario.market.reference_price
        remote_cost = w_delay * remote_s / deadline_s + w_energy * radio_j / battery_j + price_cost
        return best if remote_cost < w_delay * local_s / deadline_s + w_energy * local_j / battery_j else None

    def transfer_s(self, device: Device, server: int, bits: float) -> float:
        wifi, network = self.scenario.access.wifi, self.scenario.network
        hop_s = bits / network.bandwidth_mbps / 1e6 + network.latency_s
        return bits / wifi.bandwidth_mbps / 1e6 + wifi.latency_s + self.hops[device.site][server] * hop_s
