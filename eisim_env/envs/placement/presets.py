"""The built-in placement scenarios."""

from itertools import pairwise
from typing import Any


def default() -> dict[str, Any]:
    """Three queries enter at a plant's gateway. A rack there, and two VMs in a cloud, can be rented.

    The start is sized for the peak: it stays on time at any rates, and pays for that when they are low.
    """
    video = chain(
        "video",
        {"rate": 30, "event_bytes": 40_000},
        {"id": "motion", "ipe": 15e6, "event_bytes": 20_000},
        {"id": "detect", "ipe": 120e6},
        selectivity=0.5,
    )
    meters = chain(
        "meters",
        {"rate": 2000, "event_bytes": 200},
        {"id": "parse", "ipe": 300e3},
        {"id": "average", "ipe": 100e3, "kind": "window", "size": 2, "advance": 2, "output": 200},
    )
    payments = chain(
        "payments",
        {"rate": 500, "event_bytes": 1000},
        {"id": "enrich", "ipe": 800e3, "event_bytes": 2000},
        {"id": "score", "ipe": 3e6},
    )
    return {
        "duration": 3600,
        "queries": [video, meters, payments],
        "vms": [
            {"id": "gateway", "mips": 4500, "site": "plant"},
            {"id": "rack", "mips": 2500, "site": "plant"},
            {"id": "small", "mips": 5000, "site": "cloud"},
            {"id": "large", "mips": 10_000, "site": "cloud"},
        ],
        "links": [{"between": ["plant", "cloud"], "delay_s": 0.03, "bandwidth_mbps": 50}],
        "network_delay": 0.001,
        "placement": {
            **dict.fromkeys(("video", "meters", "payments"), "gateway"),
            **dict.fromkeys(("video.detect", "payments.score"), "large"),
        },
        "rate_levels": [0.3, 1, 2.5],
        "latency_target_s": {"video": 1, "meters": 2, "payments": 0.6},
        "rent_per_hour": {"gateway": 0, "rack": 0.06, "small": 0.1, "large": 0.2},
    }


def tiny() -> dict[str, Any]:
    """One query at a constant rate, with nine placements of which one is the best."""
    alarms = chain(
        "alarms",
        {"rate": 100, "event_bytes": 10_000, "type": "uniform"},
        {"id": "filter", "ipe": 6e6},
        {"id": "classify", "ipe": 30e6},
        selectivity=0.5,
    )
    return {
        "duration": 200,
        "queries": [alarms],
        "vms": [
            {"id": "gateway", "mips": 1000, "site": "plant"},
            {"id": "large", "mips": 6000, "site": "cloud"},
            {"id": "small", "mips": 2000, "site": "cloud"},
        ],
        "links": [{"between": ["plant", "cloud"], "delay_s": 0.03, "bandwidth_mbps": 20}],
        "network_delay": 0.001,
        "rent_per_hour": {"gateway": 0, "small": 0.05, "large": 0.15},
    }


PRESETS = {"default": default, "tiny": tiny}


def chain(name: str, source: dict[str, Any], *operators: dict[str, Any], selectivity: float = 1) -> Any:
    """A chain whose operators hold a second of its usual input, and drop the rest."""
    generator = {"type": source.get("type", "poisson"), "rate": source["rate"]}
    bounded = {"kind": "operator", "queue_bound": source["rate"], "shedding": "discard"}
    vertices = [
        {
            "id": "in",
            "kind": "producer",
            "ipe": 1000,
            "event_bytes": source["event_bytes"],
            "generator": generator,
        },
        *({**bounded, **operator} for operator in operators),
        {"id": "out", "kind": "consumer", "ipe": 1000},
    ]
    edges = [
        (first["id"], second["id"], selectivity if first is vertices[1] else 1)
        for first, second in pairwise(vertices)
    ]
    return {"name": name, "vertices": vertices, "edges": edges}
