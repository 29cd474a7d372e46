"""The scenario of service caching."""

from collections.abc import Callable
from typing import Any

_SERVERS = 8


def caching() -> dict[str, Any]:
    """Eight servers hold two of twelve services each. Each episode draws its links and who is busy."""
    memory = {"ram_mb": 16_000, "storage_mb": 64_000}
    demand = {"range": [0.1, 4], "log": True}
    tasks = {"rate_per_s": 0.18, "cycles_per_bit": 250, "input_kb": [10, 30], "deadline_s": 0.5}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 32,
        "minutes": 10,
        "area": {"width_m": 800, "height_m": 400},
        # Devices are too weak to run a task, whatever a server charges.
        "device_types": [{"cores": 1, "mips": 0.001, "idle_w": 0.1, "max_w": 1, **memory}],
        "server_types": [{"cores": 4, "mips": 20_000, "idle_w": 45, "max_w": 95, **memory}],
        "network": {
            "coverage_m": 250,
            "latency_s": 0.05,
            "bandwidth_mbps": 10_000,
            "generator": {"cell_radius_m": 130, "servers": _SERVERS, "extra_links": 3, "link_gamma": 0},
        },
        "cloud": {"price": 0.02, "bandwidth_mbps": 10_000, "latency_s": 0.19},
        "mobility": {"update_interval_s": 5},
        "neighbourhoods": [{"server": server, "demand": demand} for server in range(_SERVERS)],
        "workload": {"applications": [tasks]},
        "registry": {
            "per": "service",
            "on_miss": "forward",
            "services": {"count": 12, "zipf": 1.1, "local_share": 0.3, "swap_s": 60},
            "container_mb": 200,
            "cache_mb": 400,
            "bandwidth_mbps": 500,
        },
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"caching": caching}
