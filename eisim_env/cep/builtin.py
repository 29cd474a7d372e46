"""The CEPSim paper's two queries, and its calibration. Event sizes are ours: the paper gives none."""

from itertools import pairwise
from typing import Any

from eisim_env.cep.query import Query
from eisim_env.errors import InputError
from eisim_env.validation import validate

_EVENTS_PER_SENSOR = 10.0
_QUEUE_BOUND = 2048
_VALID_SHARE = 0.95


def q1(rate: float = 10_000.0, *, name: str = "q1") -> Query:
    """Drop outliers, average each sensor over 15 s, and store the averages. A sensor sends 10 events/s.

    Args:
        rate: Events per second.
        name: The query's.
    """
    window = {"kind": "window", "size": 15, "advance": 15, "output": rate / _EVENTS_PER_SENSOR}
    stages = [
        {"id": "outlier", "ipe": 18_000, "event_bytes": 200},
        {"id": "average", "ipe": 18_000, "event_bytes": 200, **window},
        {"id": "db", "ipe": 11_000_000, "event_bytes": 50},
    ]
    return _chain(name, rate, stages, filtering="outlier")


def q2(rate: float = 10_000.0, *, name: str = "q2") -> Query:
    """Parse readings from JSON, validate them, and write them as XML.

    Args:
        rate: Events per second.
        name: The query's.
    """
    stages = [
        {"id": "parse", "ipe": 41_250, "event_bytes": 100},
        {"id": "validate", "ipe": 25_000, "event_bytes": 100},
        {"id": "xml", "ipe": 31_250, "event_bytes": 400},
        {"id": "measure", "ipe": 17_000, "event_bytes": 400},
    ]
    return _chain(name, rate, stages, filtering="validate")


BUILT_IN = {"q1": q1, "q2": q2}


def _chain(name: str, rate: float, stages: list[dict[str, Any]], filtering: str) -> Query:
    spout = {"id": "spout", "kind": "producer", "ipe": 1000, "event_bytes": 200, "shedding": "defer"}
    vertices: list[dict[str, Any]] = [
        {**spout, "generator": {"type": "uniform", "rate": rate}},
        *({"kind": "operator", "queue_bound": _QUEUE_BOUND, **stage} for stage in stages),
        {"id": "end", "kind": "consumer", "ipe": 1000, "queue_bound": _QUEUE_BOUND},
    ]
    edges = [
        (source["id"], target["id"], _VALID_SHARE if source["id"] == filtering else 1.0)
        for source, target in pairwise(vertices)
    ]
    return validate(Query, {"name": name, "vertices": vertices, "edges": edges}, name)


def ipe_from_latency(latency_ms: float, mips: float) -> float:
    """An operator's instructions per event, from its measured latency (equation 11).

    Args:
        latency_ms: The lowest mean time that one event takes.
        mips: The speed of the CPU on which that was measured.
    """
    _require_positive(latency_ms=latency_ms, mips=mips)
    return mips * 1e6 * latency_ms / 1000


def ipe_from_throughput(events_per_s: float, mips: float) -> float:
    """An operator's instructions per event, from its measured throughput (equation 12).

    Args:
        events_per_s: The highest rate that it sustains.
        mips: The speed of the CPU on which that was measured.
    """
    _require_positive(events_per_s=events_per_s, mips=mips)
    return mips * 1e6 / events_per_s


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < float("inf"):
            raise InputError(f"{name}: should be a number above 0 (got {value})")
