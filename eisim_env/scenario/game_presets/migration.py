"""The preset of the migration game."""

from collections.abc import Callable
from typing import Any

_SERVERS = 8


def migration() -> dict[str, Any]:
    memory = {"ram_mb": 16_000, "storage_mb": 256_000}
    server = {"cores": 1, "mips": {"range": [4000, 16_000], "log": True}, "idle_w": 45, "max_w": 95, **memory}
    car = {"name": "car", "cores": 1, "mips": 1000, "idle_w": 1, "max_w": 5, **memory}
    tasks = {"rate_per_s": 4, "deadline_s": 0.5, "input_kb": [40, 60], "cycles_per_bit": 1500}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 8,
        "minutes": 2,
        "drop_late": True,
        "market": {"slot_s": 1},
        "area": {"width_m": 600, "height_m": 300},
        "network": {
            "coverage_m": 120,
            "latency_s": 0.04,
            "generator": {"cell_radius_m": 58, "servers": _SERVERS, "placement_theta": 0, "extra_links": 6, "link_beta": 20, "link_gamma": 0},
        },
        "server_types": [{"name": f"server_{number}", "share_pct": 100 / _SERVERS, **server} for number in range(_SERVERS)],
        "device_types": [{**car, "speed_mps": 20, "pause_s": [0, 10], "walk_s": [10, 40]}],
        "mobility": {"update_interval_s": 0.5},
        "workload": {"applications": [{"name": "frames", **tasks, "output_ratio": 0.1}]},
        "registry": {"per": "device", "container_mb": 60, "cache_mb": 120},
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"migration": migration}
