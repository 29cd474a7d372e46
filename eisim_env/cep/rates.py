"""The same case at another input rate, for the paper's curves of latency and throughput."""

import math
from statistics import fmean

from eisim_env.cep.builtin import BUILT_IN
from eisim_env.cep.case import Case
from eisim_env.cep.files import CaseSource, load_case
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Vertex
from eisim_env.errors import InputError


def at_rate(case: CaseSource, rate: float) -> Case:
    """Scale all generators alike, so that the average producer has `rate` events per second."""
    case = load_case(case)
    if not 0 <= rate < math.inf:
        raise InputError(f"rate: should be 0 or more (got {rate})")
    present = fmean(v.generator.mean_rate for v in case.deployment().vertices if v.kind == "producer")
    if not present:
        raise InputError("rate: no producer has any events, so there is no rate to scale")
    factor = rate / present
    queries = [_scaled_query(entry, factor) if isinstance(entry, Query) else entry for entry in case.queries]
    return case.model_copy(update={"vertices": _scaled(case.vertices, factor), "queries": tuple(queries)})


def _scaled_query(query: Query, factor: float) -> Query:
    # The rate of q1 stands for a number of sensors, which also sets the output of its window.
    first = query.vertices[0]
    for build in BUILT_IN.values():
        if first.kind == "producer" and query == build(first.generator.mean_rate, name=query.name):
            return build(first.generator.mean_rate * factor, name=query.name)
    return query.model_copy(update={"vertices": _scaled(query.vertices, factor)})


def _scaled(vertices: tuple[Vertex, ...], factor: float) -> tuple[Vertex, ...]:
    return tuple(
        v.model_copy(update={"generator": v.generator.scaled(factor)}) if v.kind == "producer" else v
        for v in vertices
    )
