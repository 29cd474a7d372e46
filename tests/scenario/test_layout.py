import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import chisquare

from eisim_env import load_scenario
from eisim_env.scenario import build_layout
from eisim_env.scenario.keys.network import Area, Generator
from eisim_env.scenario.networks import generator, graph


def layout_of(source="paper-20", **changes):
    return build_layout(load_scenario(source, **changes))


def line(x_m, servers, **changes):
    """Sites a, b, c, ... in a row."""
    names = "abcdefgh"[: len(x_m)]
    sites = [{"name": name, "x_m": x, "y_m": 0} for name, x in zip(names, x_m, strict=True)]
    links = [{"ends": names[index : index + 2]} for index in range(len(names) - 1)]
    network = {"sites": sites, "links": [{"ends": list(link["ends"])} for link in links], "servers": servers}
    return layout_of({"network": network}, **changes)


@pytest.mark.parametrize(("preset", "servers", "clusters"), [("paper-20", 20, 8), ("paper-100", 100, 19)])
def test_the_paper_presets_have_the_papers_counts(preset, servers, clusters):
    layout = layout_of(preset)
    network = nx.Graph(layout.link_ends.tolist())
    assert (len(network), len(set(layout.server_site)), len(layout.seller_head)) == (247, servers, clusters)
    assert nx.is_tree(network)
    centrality = nx.betweenness_centrality(network)
    for seller, head in enumerate(layout.seller_head):
        members = layout.server_site[layout.server_seller == seller]
        assert layout.server_site[head] == max(members, key=centrality.get)
    assert len(layout_of(preset, topology="decentralized").seller_head) == servers
    (head,) = layout_of(preset, topology="centralized").seller_head
    assert layout.server_site[head] == max(layout.server_site, key=centrality.get)


@pytest.mark.parametrize(("side_m", "sites"), [(1000, 188), (1100, 247), (1200, 279)])
def test_the_grid_has_the_originals_number_of_sites(side_m, sites):
    assert len(generator.hexagonal_sites(Area(width_m=side_m, height_m=side_m), 45)) == sites


def test_the_grid_stands_where_the_originals_does(originals):
    theirs = layout_of(originals / "eisim/settings/H_20servers").site_xy_m
    assert sorted(theirs.tolist()) == sorted(layout_of().site_xy_m.tolist())


@pytest.mark.parametrize("preset", ["tiny", "paper-20"])
def test_every_point_of_a_preset_is_within_reach(preset):
    scenario = load_scenario(preset)
    points = np.mgrid[0 : scenario.area.width_m + 1 : 5, 0 : scenario.area.height_m + 1 : 5].reshape(2, -1).T
    assert KDTree(build_layout(scenario).site_xy_m).query(points)[0].max() <= scenario.network.coverage_m


def test_the_tree_grows_from_the_centre_when_kappa_is_large():
    xy_m = np.array([[0.0, 0], [10, 0], [11, 0], [30, 0]])
    links = generator.spanning_tree(xy_m, 1000, np.random.default_rng(0))
    assert links.tolist() == [[1, 2], [0, 1], [3, 2]]


def test_servers_are_drawn_by_a_power_of_degree():
    star, rng = np.array([[0, 1], [0, 2], [0, 3]]), np.random.default_rng(0)
    settings, attaches = Generator(servers=1, placement_theta=2), np.array([True, True, True, False])
    drawn = np.bincount([generator.place_servers(attaches, star, settings, rng)[0] for _ in range(2200)])
    assert chisquare(drawn, [1800, 200, 200]).pvalue > 0.001


def test_extra_links_are_new_and_leave_the_tree_alone():
    tree, meshed = layout_of("tiny"), layout_of("tiny", network={"generator": {"extra_links": 66}})
    assert meshed.link_ends[:12].tolist() == tree.link_ends.tolist()
    assert nx.density(nx.Graph(meshed.link_ends.tolist())) == 1


@pytest.mark.parametrize("seed", range(6))
def test_betweenness_equals_networkxs(seed, monkeypatch):
    monkeypatch.setattr(graph, "_CELLS_AT_ONCE", 500)
    network = nx.random_labeled_tree(40, seed=seed)
    network.add_edges_from(nx.gnm_random_graph(40, 8 * seed, seed=seed).edges)
    expected = nx.betweenness_centrality(network, normalized=False)
    assert graph.betweenness(40, np.array(network.edges)) == pytest.approx(
        [expected[n] for n in range(40)], abs=1e-5
    )


@pytest.mark.parametrize(
    ("clustering", "sellers"),
    [
        ({"linkage": "single", "distance_m": 150}, [0, 0, 0, 1]),
        ({"linkage": "complete", "distance_m": 150}, [0, 0, 1, 2]),
        ({"linkage": "average", "distance_m": 175}, [0, 0, 0, 1]),
        ({"count": 3}, [0, 0, 1, 2]),
    ],
)
def test_clusters_follow_the_linkage(clustering, sellers):
    layout = line([0, 100, 220, 900], [{"site": site} for site in "abcd"], network={"clustering": clustering})
    assert layout.server_seller.tolist() == sellers


def test_the_originals_clusters_and_heads_are_found_again(originals):
    for folder, clustering in (("H_20", {}), ("H_100", {"linkage": "complete", "distance_m": 500})):
        scenario = load_scenario(originals / f"eisim/settings/{folder}servers")
        unclustered = [{"site": server.site} for server in scenario.network.servers]
        ours = layout_of(scenario, network={"servers": unclustered, "clustering": clustering})
        theirs = build_layout(scenario)
        assert (
            ours.seller_head[ours.server_seller].tolist() == theirs.seller_head[theirs.server_seller].tolist()
        )


@pytest.mark.parametrize(
    ("clusters", "topology", "sellers", "heads"),
    [
        ([9, 9, 4], "hybrid", [1, 1, 0], [2, 0]),
        ([9, 9, 4], "decentralized", [0, 1, 2], [0, 1, 2]),
        ([9, 2, 4], "decentralized", [2, 0, 1], [1, 2, 0]),
        ([9, 9, 4], "centralized", [0, 0, 0], [1]),
        ([9, 9, 9], "centralized", [0, 0, 0], [0]),
    ],
)
def test_each_topology_derives_its_sellers(clusters, topology, sellers, heads):
    servers = [
        {"site": site, "cluster": n, "head": site == "a"} for site, n in zip("abc", clusters, strict=True)
    ]
    layout = line([0, 1, 2], servers, topology=topology)
    assert (layout.server_seller.tolist(), layout.seller_head.tolist()) == (sellers, heads)


def test_links_take_their_own_figures_or_the_networks():
    changes = {"network.links.1": {"latency_s": 0, "bandwidth_mbps": 7}, "network.latency_s_per_km": 0.001}
    layout = line([0, 2000, 3000], [{"site": "b"}], cloud={"price": 1}, **changes)
    assert (layout.link_latency_s.tolist(), layout.link_bandwidth_mbps.tolist()) == ([0.007, 0], [1000, 7])
    assert layout.cloud_gateway == 1


def test_generated_servers_follow_their_shares_and_providers_take_turns():
    kind = dict(load_scenario().server_types[0])
    types = [kind | {"name": str(share), "share_pct": share} for share in (25, 0, 75)]
    layout = layout_of(server_types=types, market={"providers": 3})
    assert np.bincount(layout.server_type).tolist() == [5, 0, 15]
    assert layout.seller_provider.tolist() == [0, 1, 2, 0, 1, 2, 0, 1]


def test_a_layout_is_shared_read_only_and_fixed_by_the_seed():
    layout = layout_of()
    assert layout_of(devices=5, minutes=1) is layout
    assert layout_of(seed=1).link_ends.tolist() != layout.link_ends.tolist()
    with pytest.raises(ValueError, match="read-only"):
        layout.server_site[0] = 0


def test_a_large_city_is_within_the_limits():
    network = {"generator": {"servers": 1000}, "clustering": {"count": 200}}
    layout = layout_of(devices=40_000, area={"width_m": 3600, "height_m": 3650}, network=network)
    assert (len(layout.site_names), len(layout.server_site), len(layout.seller_head)) == (2511, 1000, 200)
