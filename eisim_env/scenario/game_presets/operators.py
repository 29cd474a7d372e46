"""Six servers and one moving camera, whose query has three stages."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any


def tracking() -> dict[str, Any]:
    """A batch runs 0.3 s in each stage. A link takes 0.085 s from the camera, and 0.165 s between stages.

    So results are on time only if the stages are adjacent, and the first is at most a link from the camera.
    """
    frames = {"type": "uniform", "rate": 10}
    vertices = [
        {"id": "camera", "kind": "producer", "ipe": 0, "event_bytes": 100_000, "generator": frames},
        {"id": "decode", "kind": "operator", "ipe": 3e8, "event_bytes": 200_000},
        {"id": "detect", "kind": "operator", "ipe": 3e8, "event_bytes": 200_000},
        {"id": "track", "kind": "operator", "ipe": 3e8, "event_bytes": 100},
        {"id": "display", "kind": "consumer", "ipe": 0},
    ]
    edges = list(pairwise(vertex["id"] for vertex in vertices))
    return {"name": "tracking", "deadline_s": 1.38, "vertices": vertices, "edges": edges}


def operators() -> dict[str, Any]:
    """Each episode draws the links, the order of the servers, the devices' paths and the ordinary demand."""
    machine = {"cores": 1, "ram_mb": 4000, "storage_mb": 64_000}
    walk = {"speed_mps": 14, "walk_s": [20, 60], "pause_s": [0, 30]}
    tasks = {"rate_per_s": {"range": [0.3, 0.7]}, "length_mi": 100, "input_kb": [1, 10], "deadline_s": 0.1}
    sites = [
        {"name": name, "x_m": 100 + 200 * (place % 3), "y_m": 100 + 200 * (place // 3)}
        for place, name in enumerate("abcdef")
    ]
    links = {"extra_links": 2, "link_beta": 4, "link_gamma": 0}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 12,
        "minutes": 5,
        "area": {"width_m": 600, "height_m": 400},
        "network": {
            "coverage_m": 150,
            "bandwidth_mbps": 100,
            "sites": sites,
            "generator": {"servers": 6, "placement_theta": 0, **links},
        },
        "server_types": [{**machine, "mips": 10_000, "idle_w": 10, "max_w": 40}],
        "device_types": [{**machine, "mips": 100, "idle_w": 1, "max_w": 2, **walk}],
        "workload": {
            "applications": [
                {"query": tracking(), "fuse": False, "share_pct": 10},
                {"name": "ordinary", "share_pct": 90, **tasks},
            ]
        },
        "registry": {"per": "operator", "container_mb": 1, "cache_mb": 1, "latency_s": 2.3, "holding_w": 20},
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"operators": operators}
