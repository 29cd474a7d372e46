import pickle

import networkx as nx
import numpy as np
import pytest

from eisim_env.cep import Bursty, Increasing, Operator, Poisson, Query, Trace, Uniform, q1, q2
from eisim_env.cep.graph import path_counts
from eisim_env.errors import InputError
from eisim_env.validation import validate


def changed(vertex=None, edges=(), **fields):
    query = q1().model_dump(mode="json")
    for entry in query["vertices"]:
        if entry["id"] == vertex:
            entry.pop("replicas", None)  # not every kind has them
            entry.update(fields)
    query["edges"] += edges
    return query


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (changed(edges=[["db", "outlier"]]), "on a cycle: .*db -> outlier"),
        (changed(edges=[["db", "db"]]), "vertex 'db' is on a cycle"),
        (changed(edges=[["db", "edn"]]), "no vertex 'edn'; did you mean 'end'"),
        (changed(edges=[["db", "end"]]), "'db' -> 'end' is defined twice"),
        (changed(edges=[["spout", "db", -1]]), "'spout' -> 'db': selectivity"),
        (changed("db", ipe=-1), "vertex 'db': ipe"),
        (changed("db", ipe=float("nan")), "vertex 'db': ipe"),
        (changed("db", queue_bound=-1), "vertex 'db': queue_bound"),
        (changed("db", kind="operater"), "vertex 'db'.*did you mean 'operator'"),
        (changed("db", kind="consumer"), "vertex 'db' .* cannot have an outgoing edge"),
        (changed("end", kind="operator"), "vertex 'end' .* needs an outgoing edge"),
        (changed("db", id="end"), "vertex 'end' is defined twice"),
        (changed("average", size=10), "vertex 'average'.*shorter than its advance"),
        (changed("spout", generator={"type": "poisson", "rate": 1e30}), "vertex 'spout'.*rate"),
        (changed("average", output=-1), "vertex 'average': output"),
        (changed("spout", generator={"type": "uniform", "rate": -5}), "vertex 'spout'.*rate"),
    ],
)
def test_a_bad_query_is_refused_naming_the_vertex(query, message):
    with pytest.raises(InputError, match=message):
        validate(Query, query, "query.yaml")


def test_a_vertex_built_in_python_is_named_too():
    with pytest.raises(ValueError, match="vertex 'clean': ipe"):
        Operator(id="clean", ipe=-1)


@pytest.mark.parametrize("query", [q1(100), q2(100)])
def test_a_query_survives_json_pickle_and_networkx(query):
    copies = {
        Query.model_validate_json(query.model_dump_json()),
        pickle.loads(pickle.dumps(query)),
        Query.from_networkx(query.to_networkx()),
    }
    assert copies == {query}


def test_paths_are_counted_without_walking_them():
    graph = nx.DiGraph()
    for step in range(200):
        for side in "ab":
            nx.add_path(graph, [step, f"{side}{step}", step + 1])
    nx.set_node_attributes(graph, 1000, "ipe")
    graph.nodes[0]["generator"] = Uniform(rate=1)
    query = Query.from_networkx(graph)
    assert path_counts(query.vertices, query.edges) == {"200": {"0": 2**200}}


def test_long_run_rates_follow_selectivities_and_windows():
    expected = {"spout": 300, "outlier": 300, "average": 285, "db": 2, "end": 2}
    assert q1(300).input_rates() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("generator", "per_second"),
    [
        (Uniform(rate=3), [3, 3, 3, 3, 3, 3]),
        (Increasing(max_rate=8, ramp=4), [1, 3, 5, 7, 8, 8]),
        (Bursty(rate=2, burst_rate=10, period_s=3, burst_s=0.5), [2, 2, 6, 2, 2, 6]),
        (Trace(rates=(1, 5), interval_s=1.5), [1, 3, 5, 1, 3, 5]),
    ],
)
def test_generators_give_the_counts_worked_out_by_hand(generator, per_second):
    times, rng = np.arange(7.0), np.random.default_rng(0)
    assert generator(times, rng) == pytest.approx(per_second)
    assert generator.scaled(2)(times, rng) == pytest.approx(2 * np.array(per_second))
    assert generator.cumulative(np.array([3e6]))[0] / 3e6 == pytest.approx(generator.mean_rate, rel=1e-5)


def test_poisson_counts_have_their_mean_as_variance():
    counts = Poisson(rate=4)(np.arange(20_001.0), np.random.default_rng(0))
    assert (counts.mean(), counts.var()) == pytest.approx((4, 4), rel=0.05)
