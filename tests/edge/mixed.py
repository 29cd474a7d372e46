"""Seeded random scenarios in which every feature meets every other."""

import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_env.edge import Parts, Simulation
from tests.edge.towns import DEVICE, SERVER

SLOTS = 8
FIRST_SHARING = 1000
"""From this seed on, links, cells and cores can be shared, queues ordered, and late tasks dropped."""
FIRST_EXTRAS = 2000
"""From this one on, there can also be peers, a registry, absent devices and changing clusters."""
FIRST_SERVICES = 3000
"""From this one on, there can also be services, hosted operators, jobs and slotted time."""


def seeds(quick, slow):
    """So many of each kind, and the slow ones marked."""
    return [
        pytest.param(first + seed, marks=pytest.mark.slow if seed >= quick else ())
        for first in (0, FIRST_SHARING, FIRST_EXTRAS, FIRST_SERVICES)
        for seed in range(quick + slow)
    ]


def equation_3(option):
    return (
        option.w_delay * option.delay_s / option.deadline_s
        + option.w_energy * option.energy_j / option.battery_j
        + option.w_price * option.price / 0.01
    )


def by_battery(option):
    """Turns on a battery's last digits, so that any error in the level changes a decision."""
    if option.server < 0 or option.battery_j == np.inf:
        return option.delay_s
    return option.delay_s * (option.battery_j * 100 % 2)


def soonest_start(candidate):
    return candidate.latency_s + (candidate.free_cores == 0) * (1 + candidate.waiting_mi) / candidate.mips


def shortest_first(waiter):
    return waiter.length_mi


def with_blind_spots(path):
    return path.path_gain * path.fading * (path.x_m % 100 > 10)


def least_used(container):
    return container.uses


def rotating(clusters):
    return np.roll(clusters.seller, 1) if clusters.waiting_tasks.sum() % 2 == 0 else None


class Mixed:
    """One scenario in twenty has 9,000 devices. Traces hold round numbers, so that events coincide."""

    def __init__(self, seed):
        self.seed, self._rng = seed, np.random.default_rng([seed, 11])
        pick, is_large = self._pick, seed % 20 == 19
        devices = 9000 if is_large else pick(1, 12, 40, 150)
        topology = pick("decentralized", "hybrid", "centralized")
        self.rules = {
            "offloading_rule": pick(None, None, None, equation_3, by_battery),
            "allocation_rule": None if topology == "decentralized" else pick(None, soonest_start),
        }
        self.keys = {
            "seed": seed,
            "devices": pick(devices, devices, self._table(devices)),
            "topology": topology,
            "links": pick("ideal", "queued"),
            "payment": pick("on_order", "on_time"),
            "allocation": pick("fewest_waiting", "free_cores"),
            "workload": self._workload(devices),
            "give_up_after_s": pick(None, 0.3, 2),
            "handover": pick(True, True, False),
            "cloud": pick(None, {"price": 0.004, "bandwidth_mbps": pick(20, 1000)}),
            "area": {"width_m": 420, "height_m": 260},
            "market": {"slot_s": pick(0.7, 2, 5), "willingness_to_pay": pick(None, [0.001, 0.02])},
            "mobility": {"update_interval_s": pick(0.3, 0.7)},
            "demand": {"crowds": pick([], [{"start_s": 2, "duration_s": 3, "factor": 3}])},
            "access": {"wifi": pick({}, {"bandwidth_mbps": 20}, {"latency_s": 0})},
            "network": {
                "coverage_m": pick(40, 90),
                "buffer_mb": pick(1.5, 100),
                "bandwidth_mbps": pick(50, 1000),
                "latency_s": pick(0, 0.005, 0.005),
                "generator": {"servers": 5, "extra_links": pick(0, 6)},
                "clustering": {"count": 2},
            },
            "server_types": self._server_types(200 if is_large else 1),
            "device_types": self._device_types(),
            "failures": self._failures(),
        }
        if seed >= FIRST_SHARING and (seed < FIRST_EXTRAS or seed % 3):
            self._share()
        if seed >= FIRST_EXTRAS:
            self._add_extras(is_large, devices)
        if seed >= FIRST_SERVICES:
            self._add_services(is_large)

    def scenario(self, **changes):
        return load_scenario(self.keys, **changes)

    def play(self, slots=SLOTS, **changes):
        """Yields the simulation after each slot. Prices vary, and are often equal."""
        simulation = Simulation(self.scenario(**changes), self.seed, Parts(**self.rules))
        simulation.log_tasks()
        rng, sellers = np.random.default_rng(self.seed), simulation.infrastructure.sellers
        for _ in range(slots):
            simulation.advance(rng.choice([0, 0.001, 0.001, 0.003, 0.01, 0.1], sellers))
            yield simulation

    def _pick(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def _share(self):
        pick, keys = self._pick, self.keys
        keys["links"] = pick("ideal", "queued", "shared", "shared")
        keys["radio"] = pick("private", "shared", "shared")
        keys["scheduling"] = pick("fifo", "deadline", "shared", "shared", "shared_by_device")
        keys["drop_late"] = pick(False, False, True)
        keys["channel"] = {
            "bandwidth_mhz": pick(2, 40),
            "fading": pick("none", "rayleigh"),
            "device_send_w": pick(0.2, 5),
        }
        keys["device_types"][1]["connectivity"] = pick("cellular", "ethernet")
        self.rules["queue_rule"] = pick(None, None, shortest_first)
        self.rules["channel_model"] = pick(None, None, None, with_blind_spots)
        for application in keys["workload"]["applications"]:
            if "rate_per_s" in application:
                application |= {"period_s": pick(None, 0.25), "cycles_per_bit": pick(None, 400)}

    def _add_extras(self, is_large, devices):
        pick, keys = self._pick, self.keys
        peers = {
            "range_m": 5 if is_large else pick(30, 120),
            "price": pick(0, 0.001),
            "reserve_pct": pick(0, 0, 50),
            "bandwidth_mbps": pick(20, 1000),
            "device_types": pick(None, None, ["weak", "mains"]),
        }
        registry = {
            "container_mb": pick(None, 0.5, 2),
            "cache_mb": pick(2.5, 2.5, None),
            "latency_s": pick(0, 0.25),
            "bandwidth_mbps": pick(100, 1e6),
        }
        keys["peers"], keys["registry"] = pick(None, peers, peers), pick(None, registry, registry)
        keys["presence"] = pick(None, {"daily_profile": [0.3, 1], "mean_stay_s": pick(None, 4)})
        keys["demand"]["day_minutes"] = 0.3
        keys["topology"] = pick(keys["topology"], "hybrid")
        keys["reclustering"] = pick(None, {}, {"balance": {"every_s": 2, "gap": 0}})
        self.rules |= {"eviction_rule": pick(None, least_used), "cluster_rule": pick(None, None, rotating)}
        if pick(False, False, True) and devices > 1:
            x_m, y_m = (self._rng.random((8, 2)) * (420, 260)).T
            time_s = self._rng.uniform(0.5, 7, (2, 4)).cumsum(axis=1).ravel()
            tracks = {"device": [0] * 4 + [1] * 4, "time_s": time_s, "x_m": x_m, "y_m": y_m}
            keys["mobility"] = keys["mobility"] | {"tracks": tracks, "max_track_gap_s": 6}

    def _add_services(self, is_large):
        pick, keys, workload = self._pick, self.keys, self.keys["workload"]
        has_queries = any("query" in each for each in workload["applications"])
        per = pick("application", "service", "service", "operator" if has_queries else "device")
        registry = {
            "per": per,
            "container_mb": 0.5,
            "cache_mb": None if per == "device" else 1.5,
            "holding_w": 2,
        }
        registry |= {"on_miss": pick("fetch", "forward"), "services": {"count": 5, "swap_s": 3}}
        keys["registry"] = pick(None, registry, registry)
        keys["slotted"] = pick(None, None, 0.1)
        if not is_large:
            workload["jobs"] = pick(None, {"rate_per_s": 0.1, "tasks": 6, "deadline_s": pick(1, 30)})
            workload["keep_results"], keys["minutes"] = pick(False, True, True), 1

    def _table(self, devices):
        """Weights of zero make many offers tie."""
        x_m, y_m = (self._rng.random((devices, 2)) * (420, 260)).T
        tastes = np.array([(1, 0, 0), (0, 1, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.01, 0.98, 0.01)])
        w_delay, w_energy, w_price = self._rng.choice(tastes, devices).T
        return {"x_m": x_m, "y_m": y_m, "w_delay": w_delay, "w_energy": w_energy, "w_price": w_price}

    def _workload(self, devices):
        poisson = {"name": "poisson", "rate_per_s": self._pick(0.3, 1, 3 if devices < 1000 else 0.5)}
        queries = [dict(each) for each in load_scenario(workload="cep").full_workload.applications]
        halves = [{**each, "share_pct": each["share_pct"] / 2} for each in queries]
        applications = self._pick([], [poisson], [poisson], queries, [*halves, {**poisson, "share_pct": 50}])
        has_trace = not applications or self._pick(True, False)
        return {"applications": applications, "task_trace": self._trace(devices) if has_trace else None}

    def _trace(self, devices):
        rng, count = self._rng, 20 + 6 * devices
        return {
            "time_s": np.sort(rng.integers(40, size=count)) / 4,
            "device": rng.integers(devices, size=count),
            "length_mi": rng.choice([0, 500, 2500, 2500, 10_000, 200_000], count),
            "input_kb": rng.choice([0, 125, 1000, 20_000], count, p=[0.3, 0.3, 0.35, 0.05]),
            "output_kb": rng.choice([0, 125, 1000, 20_000], count, p=[0.3, 0.3, 0.35, 0.05]),
            "deadline_s": rng.choice([0.25, 1, 30], count),
        }

    def _server_types(self, size):
        small = {"name": "small", "share_pct": 60, "cores": 3 * size, "ram_mb": self._pick(2, 1000) * size}
        large = {"name": "large", "share_pct": 40, "cores": 9 * size, "mips": 15_000}
        return [{**SERVER, **small}, {**SERVER, **large}]

    def _device_types(self):
        pick, walker = self._pick, {**DEVICE, "speed_mps": 20, "pause_s": [0, 2], "walk_s": [1, 5]}
        weak = {"battery_wh": pick(8, 30, 100) / 3600, "cores": pick(1, 3), "idle_w": pick(0, 1)}
        middling = {
            "battery_wh": pick(150, 600, 5000) / 3600,
            "cores": 2,
            "mips": 4000,
            "ram_mb": pick(2, 1000),
        }
        return [
            {**walker, **weak, "name": "weak", "share_pct": 30},
            {**walker, "name": "mains", "share_pct": 20, "cores": 2, "connectivity": "cellular"},
            {**walker, **middling, "name": "middling", "share_pct": 50},
        ]

    def _failures(self):
        at_random = {
            "servers": {"mean_up_s": 20, "mean_down_s": 3},
            "links": {"mean_up_s": 60, "mean_down_s": 3},
        }
        return self._pick({}, at_random, at_random)
