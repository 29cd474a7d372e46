"""The built-in scenarios of `eisim/Placement-v1`."""

from typing import Any

from eisim_env.envs.placement import presets as fixed
from eisim_env.envs.placement.presets import chain


def default() -> dict[str, Any]:
    """Two to four of six queries enter at a plant's gateway. Their operators start on the large VM."""
    known = fixed.default()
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


def tiny() -> dict[str, Any]:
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
