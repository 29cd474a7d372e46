import networkx as nx
import numba
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env.edge.builders.infrastructure import build_graph
from eisim_env.edge.physics.routing import switch_link
from eisim_env.edge.state.physics import LINK
from tests.edge.test_by_hand import CLUSTER, DOWN_S, HOP_BACK_S, HOP_OUT_S, UP_S
from tests.edge.towns import Run, street, task

RING = {"links": [{"ends": list(ends)} for ends in ("ab", "bc", "cd", "da")]}


def outage(start_s, duration_s, **what):
    return {"outages": [{"start_s": start_s, "duration_s": duration_s, **what}]}


def test_tasks_on_a_failed_server_are_counted_once_and_later_ones_go_elsewhere():
    running, waiting, on_its_way = task(1, length_mi=20_000), task(1.5), task(1.95)
    tasks = [running, waiting, on_its_way, task(2.5), task(3.05)]
    run = Run(
        street(tasks, servers="bd", failures=outage(2, 1, server="b"), payment="on_time"), 0.01, slots=2
    )
    assert run["outcome"] == ["server", "server", "server", "succeeded", "succeeded"]
    assert run["server"] == ["b", "b", "b", "d", "b"]
    assert run["queue_s"][-1] == 0  # the core that the first task held is free again
    assert (run.summary["failed_server"], run.summary["tasks_failed"], run.summary["tasks_in_flight"]) == (
        3,
        3,
        0,
    )
    # The seller stays in the game, and pays for the 4 s in which its server was up and for the work it did.
    busy_s = 2 - (1 + UP_S + HOP_OUT_S) + 0.2
    assert run.figures[0].profit[0] == approx(20 - 0.001 * (4 * 100 + 100 * busy_s))


@pytest.mark.parametrize("links", ["ideal", "queued"])
def test_traffic_takes_the_other_route_while_a_link_is_down(links):
    tasks = [task(1), task(1.9), task(2.5), task(4)]
    run = Run(street(tasks, servers="b", network=RING, links=links, failures=outage(2, 1, link=["a", "b"])))
    hops = [(1, 1), (1, 3), (3, 3), (1, 1)]
    assert run["network_s"] == approx(
        [UP_S + out * HOP_OUT_S + back * HOP_BACK_S + DOWN_S for out, back in hops]
    )


def test_without_another_route_a_result_is_lost_and_new_tasks_stay_local():
    run = Run(street([task(1.9), task(2.5)], servers="b", failures=outage(2, 1, link=["b", "a"])))
    assert (run["outcome"], run["placed"]) == (["network", "deadline"], ["edge", "local"])


def test_a_cluster_sells_while_any_member_is_up():
    down = [{"server": "b", "start_s": 0, "duration_s": 9}, {"server": "d", "start_s": 2, "duration_s": 9}]
    run = Run(street([task(1), task(2.5)], servers=CLUSTER, topology="hybrid", failures={"outages": down}))
    assert (run["server"], run.figures[0].servers_up.tolist()) == (["d", ""], [0])


def test_overlapping_outages_end_with_the_last():
    down = [{"server": "c", "start_s": 0, "duration_s": 2}, {"server": "c", "start_s": 1, "duration_s": 2}]
    assert Run(street([task(2.5), task(3.5)], failures={"outages": down}))["placed"] == ["local", "edge"]


def test_random_failures_keep_servers_down_for_the_expected_share_of_time():
    failures = {"servers": {"mean_up_s": 6, "mean_down_s": 2}}
    run = Run(street([task()], servers="abcd", failures=failures), slots=600)
    # 1500 cycles give a standard error of 0.007.
    assert run.summary["edge_energy_wh"] / (4 * 100 * 3000 / 3600) == approx(0.75, abs=0.025)


@pytest.mark.parametrize("seed", range(8))
def test_mended_routes_are_shortest_paths(seed):
    rng = np.random.default_rng(seed)
    ends = np.array(nx.connected_watts_strogatz_graph(24, 4, 0.4, seed=seed).edges)
    figures = np.zeros(len(ends), LINK)
    figures["latency_s"], figures["s_per_bit"] = (
        rng.choice([0, 0.1, 0.2, 0.7], len(ends)),
        rng.random(len(ends)),
    )
    servers = np.array([0, 7, 15])
    graph, is_up = build_graph(24, ends, figures, servers), np.ones(len(ends), bool)
    for pair in rng.integers(len(ends), size=60).tolist():
        is_up[pair] = not is_up[pair]
        switch(graph, pair, bool(is_up[pair]))
        network = nx.empty_graph(24)
        network.add_weighted_edges_from(zip(*ends[is_up].T, figures["latency_s"][is_up], strict=True))
        for server, root in enumerate(servers):
            lengths = nx.single_source_dijkstra_path_length(network, root)
            assert graph.latency_s[:, server] == approx([lengths.get(site, np.inf) for site in range(24)])
            for site in lengths:
                path = follow(graph, server, site)
                route = graph.routes[server, site]
                assert path["is_up"].all()
                assert (len(path), path["s_per_bit"].sum()) == (route["hops"], approx(route["s_per_bit"]))


switch = numba.njit(lambda graph, pair, is_up: switch_link(graph, pair, is_up))


def follow(graph, server, site):
    path = []
    while site != graph.server_site[server]:
        path.append(graph.routes[server, site]["link"])
        site = graph.links[path[-1]]["to"]
        assert len(path) < 24
    return graph.links[path]


def test_an_outage_on_a_slots_border_comes_before_the_queue_estimates():
    tasks = [*(task(1, length_mi=50_000) for _ in range(3)), task(6)]
    scenario = street(tasks, servers=CLUSTER, topology="hybrid", failures=outage(5, 9, server="b"))
    assert Run(scenario, slots=2)["server"][-1] == "d"
