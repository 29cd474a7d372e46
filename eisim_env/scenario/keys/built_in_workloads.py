"""The workloads that `workload: poisson` and `workload: cep` stand for."""

import functools

from eisim_env.cep import Query, q1, q2
from eisim_env.errors import InputError
from eisim_env.scenario.keys.workload import Application, QueryApplication, Workload
from eisim_env.validation import quote, validate

_GATEWAY_EVENTS_PER_S = 2000  # 200 sensors


@functools.cache
def built_in_workload(name: str) -> Workload:
    if name == "poisson":
        return Workload(applications=(Application(),))
    if name != "cep":
        raise InputError(f"workload: there is no built-in workload {quote(name)}")
    return Workload(
        applications=(
            QueryApplication(name="q1", share_pct=30, query=q1(_GATEWAY_EVENTS_PER_S)),
            QueryApplication(name="q2", share_pct=30, query=q2(_GATEWAY_EVENTS_PER_S)),
            QueryApplication(name="video", share_pct=40, query=_video_analytics()),
        )
    )


def _video_analytics() -> Query:
    """Find and track objects in the frames that show motion: 2,950 MI a second, most of a phone's core."""
    camera = {"kind": "producer", "ipe": 1000, "generator": {"type": "poisson", "rate": 5}}
    vertices = [
        {"id": "camera", "event_bytes": 60_000, **camera},
        # Frames that have waited behind 20 others are of no use.
        {
            "id": "decode",
            "kind": "operator",
            "ipe": 20e6,
            "event_bytes": 300_000,
            "queue_bound": 20,
            "shedding": "discard",
        },
        {"id": "motion", "kind": "operator", "ipe": 30e6, "event_bytes": 300_000},
        {"id": "detect", "kind": "operator", "ipe": 850e6, "event_bytes": 2000},
        {"id": "track", "kind": "operator", "ipe": 50e6, "event_bytes": 2000},
        {"id": "alerts", "kind": "consumer", "ipe": 1000},
    ]
    edges = [
        ("camera", "decode"),
        ("decode", "motion"),
        ("motion", "detect", 0.6),
        ("detect", "track"),
        ("track", "alerts"),
    ]
    return validate(Query, {"name": "video", "vertices": vertices, "edges": edges, "deadline_s": 1}, "video")
