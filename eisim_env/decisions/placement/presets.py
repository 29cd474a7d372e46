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


def elastic_default() -> dict[str, Any]:
    """Two to four of six queries enter at a plant's gateway. Their operators start on the large VM."""
    known = default()
    keyed = {"kind": "window", "keyed": True, "state_bytes": 100}
    video, meters, payments = known["queries"]
    meters["vertices"][2] |= keyed
    audio = chain("audio", {"rate": 50, "event_bytes": 8000}, {"id": "transcribe", "ipe": 50e6})
    clicks = chain(
        "clicks",
        {"rate": 3000, "event_bytes": 300},
        {"id": "filter", "ipe": 100e3},
        {"id": "rank", "ipe": 1e6, **keyed, "size": 3, "advance": 1, "output": 100},
        selectivity=0.4,
    )
    pumps = chain(
        "pumps",
        {"rate": 200, "event_bytes": 4000},
        {"id": "denoise", "ipe": 2e6, "event_bytes": 4000},
        {"id": "spectrum", "ipe": 5e6},
        {"id": "limits", "ipe": 2e6},
    )
    pumps["edges"] = [
        ("in", "denoise"),
        ("denoise", "spectrum"),
        ("denoise", "limits"),
        ("spectrum", "out"),
        ("limits", "out"),
    ]
    queries = [video, meters, payments, audio, clicks, pumps]
    operators = [f"{query['name']}.{vertex['id']}" for query in queries for vertex in query["vertices"][1:-1]]
    return {
        **known,
        "duration": 600,
        "queries": queries,
        "vms": [*known["vms"], {"id": "spot", "mips": 8000, "site": "cloud"}],
        "placement": {**{query["name"]: "gateway" for query in queries}, **dict.fromkeys(operators, "large")},
        "failures": [
            {"vm": "spot", "mean_up_s": 120, "mean_down_s": 30},
            *({"vm": vm, "mean_up_s": 1800, "mean_down_s": 60} for vm in ("rack", "small", "large")),
            {"operator": "*", "mean_up_s": 1800, "mean_down_s": 20},
        ],
        "drawn_queries": [2, 4],
        "cost_factor": [0.5, 2],
        "rate_factor": [0.7, 1.4],
        "rate_levels": [0.4, 1, 2],
        "latency_target_s": {**known["latency_target_s"], "audio": 1, "clicks": 3, "pumps": 1},
        "rent_per_hour": {**known["rent_per_hour"], "spot": 0.05},
    }


def elastic_tiny() -> dict[str, Any]:
    """One operator that needs two of the three VMs, of which the dearest is to be avoided."""
    return {
        "duration": 40,
        "queries": [chain("alarms", {"rate": 100, "event_bytes": 1000}, {"id": "classify", "ipe": 30e6})],
        "vms": [{"id": name, "mips": 2400} for name in ("gateway", "cheap", "dear")],
        "network_delay": 0.001,
        "failures": [{"vm": "dear", "mean_up_s": 60, "mean_down_s": 5}],
        "cost_factor": [0.9, 1.1],
        "rent_per_hour": {"gateway": 0, "cheap": 0.05, "dear": 0.15},
    }


PRESETS = {"default": default, "tiny": tiny}
ELASTIC_PRESETS = {"default": elastic_default, "tiny": elastic_tiny}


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
