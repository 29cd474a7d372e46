import networkx as nx
import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from scipy.spatial import KDTree

from eisim_env import InputError, load_scenario
from eisim_env.scenario import build_layout, import_scenario
from eisim_env.scenario.readers.geography import centre_of, project

BUSY = {
    "base": "tiny",
    "cloud": {"price": 0.1, "gateway": "site_2"},
    "mobility": {"hot_spots": [{"x_m": 290, "y_m": 220, "radius_m": 30}]},
    "failures": {"outages": [{"server": "site_1", "start_s": 0, "duration_s": 1}]},
    "demand": {"daily_profile": [1, 2], "day_minutes": 24, "random_crowds": {"per_hour": 1, "radius_m": 50}},
    "market": {"providers": [0, 1]},
}


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("places", "km"),
    [
        ([(60.1699, 24.9384), (66.5039, 25.7294)], 705.4),  # Helsinki and Rovaniemi
        ([(40.7128, -74.0060), (34.0522, -118.2437)], 3935.7),  # New York and Los Angeles
        ([(0, 179.5), (0, -179.5)], 111.2),
    ],
)
def test_projected_distances_are_great_circle_distances(places, km):
    one, other = project(np.array(places), centre_of(np.array(places)))
    assert np.hypot(*(one - other)) / 1000 == pytest.approx(km, rel=0.001)


def test_a_table_of_sites_becomes_a_map_with_north_up(samples):
    layout = build_layout(import_scenario(samples / "sites.csv", base="tiny").scenario)
    assert layout.server_names == ("Töölö", "Kallio")
    assert layout.site_names[-1] == "Katajanokka, pier"
    # 0.0273 degrees east at 60.18 degrees north, and 0.0051 degrees north.
    assert layout.site_xy_m[2] - layout.site_xy_m[0] == pytest.approx([1510, 567], abs=2)


def test_an_import_fits_the_base_to_the_new_map(samples):
    scenario, notes, _ = import_scenario(samples / "network.gml", rate_trace=samples / "rates.csv", base=BUSY)
    layout, area = build_layout(scenario), scenario.area
    access_points = layout.site_xy_m[layout.site_is_access_point]
    points = np.random.default_rng(0).integers(0, 1001, (5000, 2)) / 1000 * (area.width_m, area.height_m)
    assert KDTree(access_points).query(points)[0].max() <= scenario.network.coverage_m < area.width_m
    (spot,) = scenario.mobility.hot_spots
    assert [spot.x_m, spot.y_m] in access_points.tolist()
    assert spot.radius_m**2 / (area.width_m * area.height_m) == pytest.approx(30**2 / (300 * 230), rel=0.01)
    assert layout.cloud_gateway in layout.server_site
    assert "Exchange" not in layout.server_names
    demand = scenario.demand
    assert (demand.daily_profile, demand.level, demand.rate_trace.speedup) == ((), 1.5, 60)
    assert any("outages are dropped" in note for note in notes)


@pytest.mark.parametrize("name", ["network.graphml", "network.gml"])
def test_parallel_edges_add_up_and_latency_follows_distance(samples, name):
    layout = build_layout(import_scenario(samples / name, base="tiny").scenario)
    assert layout.site_names == ("Malmö", "Lund", "Ystad", "Exchange")
    assert layout.site_is_access_point.tolist() == [True, True, True, False]
    assert layout.link_ends.tolist() == [[0, 1], [1, 3], [2, 3]]
    assert layout.link_bandwidth_mbps.tolist() == [12_500, 1000, 1000]
    assert layout.link_latency_s[:2] == pytest.approx([0.005 + 16.77 * 5e-6, 0.001], rel=1e-4)
    assert layout.site_xy_m[3] == pytest.approx(layout.site_xy_m[1:3].mean(axis=0), abs=0.01)


def test_a_networkx_graph_imports_with_or_without_coordinates():
    graph = nx.path_graph(3).to_directed()
    nx.set_edge_attributes(graph, 50, "bandwidth_mbps")
    drawn = import_scenario(graph, base="tiny", servers=2)
    assert any("no real coordinates" in note for note in drawn.notes)
    assert build_layout(drawn.scenario).link_bandwidth_mbps.tolist() == [50, 50]
    nx.set_node_attributes(graph, {node: np.array([100.0 * node, 5]) for node in graph}, "pos")
    graph.nodes[2]["server"] = True
    layout = build_layout(import_scenario(graph, base="tiny", coordinates="metres").scenario)
    assert (layout.site_xy_m.tolist(), layout.server_names) == ([[0, 5], [100, 5], [200, 5]], ("2",))
    graph.add_node("island")
    with pytest.warns(UserWarning, match=r"disconnected.*island"):
        assert build_layout(
            import_scenario(graph, base="tiny", coordinates="metres").scenario
        ).site_names == ("0", "1", "2")


def test_devices_in_degrees_share_the_sites_map_and_can_be_swapped_later(samples):
    devices = saved(samples / "users.csv", "Lat;Lng;Type\n60,1791;24,9224;Laptop\n60,1842;24,9497;phone")
    scenario = import_scenario(samples / "sites.csv", devices=devices, base="tiny").scenario
    first_site = scenario.network.sites[0]
    assert (scenario.devices.x_m[0], scenario.devices.y_m[0]) == (first_site.x_m, first_site.y_m)
    assert scenario.devices.type == (3, 1)
    assert load_scenario(load_scenario(scenario, devices=5), devices=devices) == scenario
    assert import_scenario(devices=devices, base="tiny").scenario.area.width_m == pytest.approx(
        1510 * 1.04, abs=3
    )
    with pytest.raises(InputError, match="eisim scenario import"):
        load_scenario("tiny", devices=devices)


def test_metres_on_a_national_grid_are_moved_to_the_corner(tmp_path):
    sites = saved(tmp_path / "s.csv", "easting,northing\n385000,6672000\n386000,6672500")
    scenario = import_scenario(sites, base="tiny").scenario
    assert build_layout(scenario).site_xy_m.tolist() == [[20, 20], [1020, 520]]


@pytest.mark.parametrize(
    ("sites", "devices", "cause"),
    [
        ("x,y\n24.92,60.17\n24.94,60.18", None, "--coordinates degrees"),
        ("lat,lon\n144.9,-37.8", None, "swapped"),
        ("lat,lon\n60.1,24.9\n60.2,24.9\n0,0", None, "line 4.*unknown place"),
        ("lat,lon\n60.1,24.9", "lat,lon\n24.9,60.1", "right way round"),
        ("lat,lon\n60.1,24.9", "x_m,y_m\n1,2", "both be in latitude and longitude"),
    ],
)
def test_places_that_cannot_be_right_are_refused(tmp_path, sites, devices, cause):
    table = devices and saved(tmp_path / "d.csv", devices)
    with pytest.raises(InputError, match=cause):
        import_scenario(saved(tmp_path / "s.csv", sites), devices=table, base="tiny")


def rates(path, **options):
    return load_scenario("tiny", demand={"rate_trace": {"file": path, **options}}).demand.rate_trace


def test_a_rate_trace_starts_at_zero_and_has_a_mean_of_one(samples):
    trace = rates(samples / "rates.csv")
    assert (trace.time_s, trace.factor) == ((0, 3600, 7200, 10800), (0.5, 1.25025, 1.74975, 0.5))


def test_a_rate_trace_is_sorted_and_its_gaps_weigh_by_time(tmp_path):
    trace = rates(saved(tmp_path / "r.csv", "time_s,value\n50,0\n10,4\n20,4\n30,\n10,4"), repeats="mean")
    # The samples stand for 10, 20 and 30 s.
    assert (trace.time_s, trace.factor) == ((0, 10, 40), (2, 2, 0))


def test_one_of_several_columns_of_rates_must_be_chosen(tmp_path):
    path = saved(tmp_path / "r.csv", "time_s,bus,tram\n0,1,3\n1,1,1")
    assert rates(path, column="Tram").factor == (1.5, 0.5)
    with pytest.raises(InputError, match="'bus' or 'tram'"):
        rates(path)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("0,1\n0,2", "two times"), ("0,1\n1,-1", "negative"), ("0,0\n1,0", "above zero")],
)
def test_a_bad_rate_trace_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        rates(saved(tmp_path / "r.csv", f"time_s,value\n{rows}"))


@pytest.mark.parametrize("name", ["tasks.csv", "tasks.parquet"])
def test_a_log_in_order_of_completion_is_replayed_in_order_of_time(samples, name):
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(samples / "tasks.csv"), samples / "tasks.parquet")
    scenario = import_scenario(task_trace=samples / name, base="tiny").scenario
    trace = scenario.workload.task_trace
    assert (trace.time_s, trace.device, trace.length_mi) == ((0.25, 2.5, 7), (0, 1, 2), (12000.5, 1500, 300))
    assert (scenario.workload.applications, scenario.device_count, scenario.slots) == ((), 60, 2)
    assert import_scenario(task_trace=samples / name, base={"devices": 1}).scenario.devices == 3


def test_traced_devices_may_have_names(samples):
    text = (
        (samples / "tasks.csv")
        .read_text()
        .replace(",1,", ",van,")
        .replace(",0,", ",bus,")
        .replace("7,2,", "7,van,")
    )
    scenario = import_scenario(task_trace=saved(samples / "named.csv", text), base="tiny").scenario
    assert scenario.workload.task_trace.device == (1, 0, 0)
