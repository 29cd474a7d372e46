"""The preset of the allocation game."""

from collections.abc import Callable
from typing import Any


def allocation() -> dict[str, Any]:
    """Fifteen weak devices drive through three fading cells, whose servers cannot carry all their tasks."""
    memory = {"ram_mb": 16_000, "storage_mb": 64_000}
    server = {"cores": 4, "mips": {"range": [3500, 7000], "log": True}, "idle_w": 45, "max_w": 95}
    device = {"cores": 1, "mips": 1, "idle_w": 0.1, "max_w": 1}
    driving = {"speed_mps": 10, "pause_s": [0, 5], "walk_s": [5, 20]}
    # Tasks arise as a step begins, and end within it. Their results are too small to count.
    tasks = {"period_s": 0.25, "rate_per_s": 3, "deadline_s": 0.2, "output_ratio": 0}
    video = {"name": "video", "input_kb": [20, 300], "length_mi": 80}
    inference = {"name": "inference", "input_kb": [2, 40], "length_mi": 600}
    # The test instances lean towards video.
    video["share_pct"], inference["share_pct"] = {"range": [25, 60], "test": [61, 75]}, {"range": [45, 55]}
    sites = ("west", "middle", "east")
    return {
        "topology": "decentralized",
        "devices": 15,
        "minutes": 0.5,
        "radio": "shared",
        "scheduling": "shared_by_device",
        "shares": "weighted",
        "drop_late": True,
        "area": {"width_m": 750, "height_m": 200},
        "network": {
            "coverage_m": 170,
            "sites": [{"name": name, "x_m": 125 + 250 * i, "y_m": 100} for i, name in enumerate(sites)],
            "servers": [{"site": name} for name in sites],
        },
        "server_types": [{**memory, **server}],
        "device_types": [{**memory, **device, **driving}],
        "access": {"wifi": {"latency_s": 0}},
        "channel": {"bandwidth_mhz": 10, "fading": "rayleigh", "fading_correlation": 0.8},
        "mobility": {"update_interval_s": 0.25},
        "workload": {"applications": [{**tasks, **video}, {**tasks, **inference}]},
        "demand": {"switching": {"levels": [0.7, 1.25], "mean_s": [10, 10]}},
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"allocation": allocation}
