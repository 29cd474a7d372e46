"""Small cases that can be worked out by hand. A VM of 1 MIPS runs 100,000 instructions in a tick."""

from itertools import pairwise


def chain(*middle, rate=100, source=(), sink=(), **keys):
    """`src`, the given vertices, then `sink`. The two ends cost nothing."""
    vertices = [
        {
            "id": "src",
            "kind": "producer",
            "ipe": 0,
            "generator": {"type": "uniform", "rate": rate},
            **dict(source),
        },
        *({"kind": "operator", **vertex} for vertex in middle),
        {"id": "sink", "kind": "consumer", "ipe": 0, **dict(sink)},
    ]
    edges = [[first["id"], second["id"]] for first, second in pairwise(vertices)]
    return {"duration": 10, "vms": [{"id": "a", "mips": 1}], "vertices": vertices, "edges": edges, **keys}


def split(**keys):
    """`op` takes 10 ms for each tick's 10 events on VM a, and sends them to `sink` on VM b."""
    vms = [{"id": "a", "mips": 1, "site": "here"}, {"id": "b", "mips": 1, "site": "there"}]
    placement = {"src": "a", "op": "a", "sink": "b"}
    return chain(
        {"id": "op", "ipe": 1000, "event_bytes": 125}, **{"vms": vms, "placement": placement, **keys}
    )
