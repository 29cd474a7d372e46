"""The preset of the migration game."""

from collections.abc import Callable
from typing import Any

_CELLS, _CELL_M, _SERVERS, _STOPS = 12, 100, 10, 4


def migration() -> dict[str, Any]:
    """Eight cars drive between stops on a road. Each episode draws the stops, and the servers' places and speeds."""
    memory = {"ram_mb": 16_000, "storage_mb": 256_000}
    server = {"cores": 1, "mips": {"range": [6000, 16_000], "log": True}, "idle_w": 45, "max_w": 95, **memory}
    car = {"name": "car", "cores": 1, "mips": 1000, "idle_w": 1, "max_w": 5, **memory}
    tasks = {"rate_per_s": 3, "deadline_s": 0.6, "input_kb": [40, 60], "cycles_per_bit": 2800}
    stretch_m = _CELLS * _CELL_M / _STOPS
    stops = [
        {"x_m": {"range": [stretch_m * stop, stretch_m * (stop + 1)]}, "y_m": 60, "radius_m": 40}
        for stop in range(_STOPS)
    ]
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 8,
        "minutes": 2,
        "drop_late": True,
        "area": {"width_m": _CELLS * _CELL_M, "height_m": 300},
        "network": _road(),
        "server_types": [
            {"name": f"server_{number}", "share_pct": 100 / _SERVERS, **server} for number in range(_SERVERS)
        ],
        "device_types": [{**car, "speed_mps": 30, "pause_s": [0, 4]}],
        "mobility": {"update_interval_s": 0.5, "hot_spots": stops, "hot_spot_share": 1},
        "market": {"slot_s": 1, "willingness_to_pay": [0.01, 0.03]},
        "workload": {"applications": [{"name": "frames", "output_ratio": 0.1, **tasks}]},
        "registry": {"per": "device", "container_mb": 100, "cache_mb": 300},
    }


def _road() -> dict[str, Any]:
    """Each cell has a thin link to a chain of fast routers, so a long move takes little more than a short one."""
    sites, links = [], []
    for cell in range(_CELLS):
        mast, router, x_m = f"cell_{cell}", f"router_{cell}", (cell + 0.5) * _CELL_M
        sites += [{"name": mast, "x_m": x_m, "y_m": 200}]
        sites += [{"name": router, "x_m": x_m, "y_m": 270, "access_point": False}]
        links += [{"ends": [mast, router], "bandwidth_mbps": 1000, "latency_s": 0.001}]
        links += [{"ends": [f"router_{cell - 1}", router]}] if cell else []
    backbone = {"bandwidth_mbps": 100_000, "latency_s": 0.05}
    generator = {"servers": _SERVERS, "placement_theta": 0}
    return {"coverage_m": 250, "sites": sites, "links": links, "generator": generator, **backbone}


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"migration": migration}
