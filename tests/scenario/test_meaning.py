"""What a column means comes from the format, its name or type, or the user. Otherwise the import asks."""

import gzip
import json
import re
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from eisim_env import InputError, load_scenario
from eisim_env.scenario import build_layout, import_scenario
from tests.scenario.globe import great_circle_km

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.ImplausibleDataWarning")
TASKS = {"device": 0, "length_mi": 500.0, "input_kb": 9.0, "output_kb": 1.0}
WALK = [(48.1, 11.5), (48.101, 11.503), (48.104, 11.504)]


def imported(*source, **options):
    return import_scenario(*source, base="tiny", **options).scenario


@pytest.fixture
def saved(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def first_leg_km(scenario):
    tracks = scenario.mobility.tracks
    return np.hypot(tracks.x_m[1] - tracks.x_m[0], tracks.y_m[1] - tracks.y_m[0]) / 1000


def first_link_m(scenario):
    return np.hypot(*np.subtract(*build_layout(scenario).site_xy_m[:2]))


@pytest.mark.parametrize(
    ("option", "file"),
    [("source", "sites.csv"), ("rate_trace", "rates.csv"), ("task_trace", "tasks.csv")],
)
def test_every_format_of_a_table_gives_what_its_dataframe_gives(samples, option, file):
    frame = pd.read_csv(samples / file)
    expected = imported(**{option: frame}, name="same")
    frame.to_parquet(samples / "t.parquet")
    frame.to_excel(samples / "t.xlsx", index=False, startrow=2, startcol=1)
    frame.to_json(samples / "t.json", orient="records")
    frame.to_json(samples / "t.jsonl.gz", orient="records", lines=True)
    frame.to_csv(samples / "t.csv.xz", sep=";", decimal=",", index=False)
    for name in (file, "t.parquet", "t.xlsx", "t.json", "t.jsonl.gz", "t.csv.xz"):
        assert imported(**{option: samples / name}, name="same") == expected


def test_a_dataframe_brings_its_index_and_types_and_is_left_as_it_was():
    counts = pd.DataFrame({"rides": [1, 3]}, pd.date_range("2024-03-31 02:00", periods=2, freq="h", tz="EET"))
    assert imported(rate_trace=counts).demand.rate_trace.time_s == (0, 3600)
    fixes = pd.DataFrame(
        {"at": pd.to_timedelta([0, 90], "s"), "x_m": [5, 50], "y_m": 9}, pd.Index(["a", "a"], name="id")
    )
    before = fixes.copy()
    assert imported(devices=fixes, mapping={"time": "at"}).mobility.tracks.time_s == (0, 90)
    pd.testing.assert_frame_equal(fixes, before)
    with pytest.raises(InputError, match="the DataFrame: row 1, column 'rides': '-3' is not a rate"):
        imported(rate_trace=counts.assign(rides=[1, -3]))


@pytest.mark.parametrize("formula", ["due", "due:ms", "due * 1"])
@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_a_duration_knows_its_unit(tmp_path, formula, suffix):
    frame = pd.DataFrame({"time_s": [1, 30], **TASKS, "due": pd.Timedelta(milliseconds=500)})
    if suffix == "parquet":
        frame.to_parquet(tmp_path / "t.parquet")
    else:
        with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
            frame.to_excel(book, index=False)
            for cell in book.book.active["F"]:
                cell.number_format = "[h]:mm:ss.000"
    tasks = imported(task_trace=tmp_path / f"t.{suffix}", mapping={"deadline_s": formula}).workload.task_trace
    assert tasks.deadline_s == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize("scale", [0.001, 1, 40, 90_000])
def test_x_and_y_are_asked_about_whatever_their_size(scale):
    xy = scale * np.array([[3.0, 4], [6, 8]])
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, dict(enumerate(xy.tolist())), "pos")
    for source in (graph, pd.DataFrame(xy, columns=["x", "y"])):
        with pytest.raises(
            InputError, match=r"(?s)--coordinates metres: the map is .* m across.*--coordinates km"
        ):
            imported(source)
        assert first_link_m(imported(source, coordinates="metres")) == pytest.approx(5 * scale, abs=0.02)


def test_a_flag_wins_over_names_and_is_not_spread_to_a_file_that_says_otherwise(saved):
    plane = saved(
        "p.gml",
        "graph [ node [ id 0 lon 120 lat 310 ] node [ id 1 lon 123 lat 314 ] edge [ source 0 target 1 ] ]",
    )
    with pytest.raises(InputError, match="--coordinates"):
        imported(plane)
    assert first_link_m(imported(plane, coordinates="km")) == 5000
    assert first_link_m(imported(plane, mapping={"x_m": "lon", "y_m": "lat"})) == 5
    sites = saved("s.csv", "lat,lon\n310,120\n314,123\n")
    assert first_link_m(imported(sites, coordinates="km")) == 5000
    with pytest.raises(
        InputError, match=r"s\.csv: this file says degrees, but --coordinates says km for all files"
    ):
        imported(sites, devices=saved("d.csv", "x,y\n121,311\n"), coordinates="km")


def test_a_scenarios_own_devices_are_in_metres_unless_they_may_be_degrees(saved):
    assert load_scenario("tiny", devices=saved("d.csv", "x,y\n1,2\n3,2.5\n")).devices.y_m == (2, 2.5)
    with pytest.raises(InputError, match="have no unit"):
        load_scenario("tiny", devices=saved("d.csv", "x,y\n24.921,60.173\n24.944,60.181\n"))


@pytest.mark.parametrize(
    ("point", "answer"),
    [("POINT({1} {0})", "degrees"), ("POINT({0} {1})", "lat-lon"), ("SRID=4326;Point Z ({1} {0} 7)", None)],
)
def test_tracks_from_points_in_wkt(saved, point, answer):
    rows = "".join(f"4|2020-02-03 00:0{n}:00.5+01|{point.format(*place)}\n" for n, place in enumerate(WALK))
    options = {"devices": saved("cabs.txt", rows), "columns": "id,time,position"}
    if answer:
        with pytest.raises(InputError, match=f"--coordinates {answer}"):
            imported(**options)
    assert first_leg_km(imported(**options, coordinates=answer)) == pytest.approx(
        great_circle_km(*WALK[:2]), rel=1e-3
    )


def test_gpx_has_a_device_for_each_track_and_a_site_for_each_waypoint(saved):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>5</ele><time>2020-02-03T00:0{n}:00Z</time></trkpt>'
        for n, (lat, lon) in enumerate(WALK)
    )
    gpx = '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'.format
    scenario = imported(
        devices=saved("r.gpx", gpx(f"<trk><name>a</name><trkseg>{points}</trkseg></trk>" * 2))
    )
    assert (scenario.mobility.tracks.device, scenario.mobility.tracks.time_s) == (
        (0, 0, 0, 1, 1, 1),
        (0, 60, 120) * 2,
    )
    assert first_leg_km(scenario) == pytest.approx(great_circle_km(*WALK[:2]), rel=1e-3)
    sites = "".join(
        f'<wpt lat="{lat}" lon="{lon}"><name>w{n}</name></wpt>' for n, (lat, lon) in enumerate(WALK)
    )
    assert build_layout(imported(saved("w.gpx", gpx(sites)))).site_names == ("w0", "w1", "w2")


def test_a_track_without_a_header_or_an_id_is_read_by_following_the_messages(saved):
    rows = "".join(f"{lat},{lon},0,400,45000.1,2023-03-15,02:1{n}:00\n" for n, (lat, lon) in enumerate(WALK))
    options = {
        "devices": saved("w.plt", "Sample trajectory\nWGS 84\nIn feet\n0,2,255,Walk,0,0,2,1\n0\n" + rows)
    }
    for flag, answer in (
        ("--columns", {"columns": "lat,lon,a,b,c,date,time"}),
        ("--device-rows fixes", {"device_rows": "fixes"}),
    ):
        with pytest.raises(InputError, match=flag):
            imported(**options)
        options |= answer
    assert imported(**options).mobility.tracks.time_s == (0, 60, 120)
    assert imported(**options | {"device_rows": "devices"}).device_count == 3


@pytest.mark.parametrize(
    ("word", "km"), [("True", 111.2e-3), ("on", 111.2e-3), ("1", 111.2e-3), ("false", 0)]
)
def test_sumo_says_whether_it_wrote_degrees(saved, word, km):
    head = (
        '<!-- <sumoConfiguration><fcd-output value="f"/><fcd-output.geo '
        f'value="{word}"/></sumoConfiguration> -->'
    )
    steps = "".join(
        f'<timestep time="00:00:{t}0"><vehicle id="a" x="25" y="65.00{t}"/></timestep>' for t in (0, 1)
    )
    scenario = imported(devices=saved("f.xml", f"{head}<fcd-export>{steps}</fcd-export>"))
    assert (first_leg_km(scenario), scenario.mobility.tracks.time_s) == (pytest.approx(km, abs=1e-4), (0, 10))


@pytest.mark.parametrize("tick_s", [0.01, 1, 60])
@pytest.mark.parametrize("minutes", [20.2, 31, 44.9, 60])
def test_the_last_step_of_a_steady_log_does_not_dip(tick_s, minutes):
    times = np.arange(0, 60 * (np.ceil(minutes) if tick_s == 60 else minutes), 0.5) // tick_s * tick_s
    factors = imported(rate_trace=pd.DataFrame({"time_s": times}), step_s=900).demand.rate_trace.factor
    assert factors == pytest.approx([1] * len(factors), abs=0.005)


def test_the_last_step_of_a_log_keeps_a_real_fall():
    times = np.append(np.arange(0, 900, 0.5), np.arange(900, 1200, 1.0))
    first, last = imported(rate_trace=pd.DataFrame({"time_s": times}), step_s=900).demand.rate_trace.factor
    assert last / first == pytest.approx(0.5, abs=0.005)


def test_rows_of_one_time_add_up_or_repeat():
    rows = pd.DataFrame({"time_s": [0, 600, 600, 600], "country": [1, 1, 2, 3], "load": [100, 100, 1, 1]})
    with pytest.raises(InputError, match=r"--repeats sum: .* 102\n.*--repeats mean: .* 34"):
        imported(rate_trace=rows)
    quiet, busy = imported(rate_trace=rows, repeats="sum").demand.rate_trace.factor
    assert busy / quiet == pytest.approx(1.02)
    evenly = rows.assign(time_s=[0, 0, 600, 600])
    assert imported(rate_trace=evenly) == imported(rate_trace=evenly, repeats="sum")


def test_irregular_rows_are_requests_only_if_no_column_can_be_a_rate():
    times = np.random.default_rng(0).uniform(0, 3600, 500)
    log = imported(rate_trace=pd.DataFrame({"time_s": times}))
    assert (
        imported(rate_trace=pd.DataFrame({"time_s": times, "InTokens": 5, "note": "slow", "user_id": 7}))
        == log
    )
    samples = pd.DataFrame({"time_s": times, "cpu": 5, "memory": 7})
    with pytest.raises(InputError, match=r"(?s)--rate-values rows.*--rate-column"):
        imported(rate_trace=samples)
    assert imported(rate_trace=samples, rate_values="rows") == log


@pytest.mark.parametrize("cells", [["1.00E+00", "2.00E+00"], ["1", "2"], ["0,625", "1,250"], [0.625, "1,25"]])
def test_numbers_as_text_are_values_in_every_format(tmp_path, cells):
    frame = pd.DataFrame({"hour": [0, 1], "bytes": cells})
    frame.to_excel(tmp_path / "t.xlsx", index=False)
    frame.astype(str).to_parquet(tmp_path / "t.parquet")
    for source in (frame, tmp_path / "t.xlsx", tmp_path / "t.parquet"):
        assert imported(rate_trace=source).demand.rate_trace.factor == pytest.approx((2 / 3, 4 / 3))


def test_an_index_of_times_needs_no_name(tmp_path):
    moments = pd.to_datetime(["2024-01-31 00:00", "2024-01-31 01:00", "2024-01-31 10:00"])
    series = pd.Series([1, 2, 3], moments, name="value")
    series.to_csv(tmp_path / "t.csv")
    series.to_frame().to_parquet(tmp_path / "t.parquet")
    for source in (series, series.to_period("h"), series.rename_axis("made"), *tmp_path.iterdir()):
        assert imported(rate_trace=source).demand.rate_trace.time_s == (0, 3600, 36_000)
    with pytest.raises(InputError, match="a table must be a file or a pandas DataFrame"):
        imported(rate_trace={"value": [1, 2]})


def test_records_that_a_web_service_wraps(saved):
    items = [{"timestamp": f"2023013{day}00", "views": day + 1} for day in (0, 1)]
    trace = imported(
        rate_trace=saved("v.json", json.dumps({"items": items})), time_format="%Y%m%d%H"
    ).demand.rate_trace
    assert (trace.time_s, trace.factor) == ((0, 86_400), pytest.approx((2 / 3, 4 / 3)))


@pytest.mark.parametrize(
    ("edge", "mbps"),
    [
        ({"LinkLabel": "STM-16x4", "LinkType": "STM-16"}, 4 * 2488.32),
        ({"LinkLabel": "OC 48 x 2"}, 2 * 2488.32),
        ({"LinkLabel": "2x OC-48"}, 2 * 2488.32),
        ({"LinkLabel": "3 x 10G"}, 30_000),
        ({"LinkLabel": "STM-16 + 2xGE"}, 4488.32),
        ({"LinkLabel": "10GEx8", "LinkSpeedRaw": 1e10}, 80_000),
        ({"LinkLabel": "2x10 Gbps", "LinkSpeedRaw": 2e10}, 20_000),
        ({"LinkLabel": "10GEx8", "bandwidth_gbps": 10}, 10_000),
        ({"LinkLabel": "40 Gbps (4x10G)"}, 40_000),
        ({"LinkLabel": "1e9 bps"}, 1000),
        ({"LinkLabel": "4800 bit/s"}, 0.0048),
        ({"LinkLabel": "45\u00a0Mbps"}, 45),
    ],
)
def test_speeds_in_words(edge, mbps):
    assert imported(nx.Graph([(0, 1, edge)])).network.links[0].bandwidth_mbps == pytest.approx(mbps)


@pytest.mark.parametrize("scope", ['for="edge"', 'for="all"', ""])
def test_graphml_defaults_hold_where_there_is_no_value(tmp_path, scope):
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <key id="b" {scope} attr.name="bandwidth_mbps" attr.type="double"><default>10</default></key>
    <key id="s" for="node" attr.name="server" attr.type="boolean"><default>true</default></key>
    <graph edgedefault="undirected"><node id="a"/><node id="b"><data key="s">false</data></node><node id="c"/>
    <edge source="a" target="b"/><edge source="b" target="c"><data key="b">100</data></edge>
    </graph></graphml>"""
    (file := tmp_path / "net.graphml.gz").write_bytes(gzip.compress(text.encode()))
    layout = build_layout(imported(file))
    assert (layout.link_bandwidth_mbps.tolist(), layout.server_names) == ([10, 100], ("a", "c"))


def test_a_network_with_few_places_is_laid_out_or_asked_about(saved):
    graph, base = nx.path_graph(9), load_scenario("tiny").area
    graph.nodes[0].update(latitude=60.0, longitude=25.0)
    laid_out = imported(graph)
    assert laid_out.area.width_m > base.width_m
    assert build_layout(laid_out).site_is_access_point.all()
    graph.nodes[8].update(latitude=61.0, longitude=25.0)
    with pytest.raises(InputError, match="only 2 of its 9 nodes have a place"):
        imported(graph)
    assert imported(graph, coordinates="drawing") == laid_out
    assert imported(graph, coordinates="degrees").area.height_m > 111_000
    drawn = (
        "graph [ node [ id 0 graphics [ x 1 y 2 ] ] node [ id 1 graphics [ x 4 y 6 ] ] edge [ "
        "source 0 target 1 ] ]"
    )
    assert first_link_m(imported(saved("d.gml", drawn))) == pytest.approx(
        np.hypot(base.width_m, base.height_m)
    )


@pytest.mark.parametrize(("stated", "shares"), [((20, 10, 10), [20, 10, 70]), ((70, 70, 70), [70, 30, 0])])
def test_pureedgesims_last_entry_gets_what_the_others_leave(originals, tmp_path, stated, shares):
    folder = shutil.copytree(
        originals / "data/pureedgesim", tmp_path / "settings", copy_function=shutil.copyfile
    )
    values = iter(stated)
    text = re.sub(
        r"(?<=<usage_percentage>)\d+", lambda _: str(next(values)), (folder / "applications.xml").read_text()
    )
    (folder / "applications.xml").write_text(text)
    assert [each.share_pct for each in import_scenario(folder).scenario.workload.applications] == shares


def test_the_only_column_beside_an_unnamed_index_of_times_is_the_rate_in_parquet(tmp_path):
    rides = pd.DataFrame({"rides": [1, 3]}, pd.to_datetime(["2024-01-31 00:00", "2024-01-31 01:00"]))
    rides.to_parquet(tmp_path / "t.parquet")
    assert imported(rate_trace=tmp_path / "t.parquet").demand.rate_trace.factor == (0.5, 1.5)


def test_the_digits_of_a_name_show_no_decimal_mark():
    sites = pd.DataFrame({"id": ["1.10", "1.20"], "x_m": ["1,250", "2,250"], "y_m": 5})
    with pytest.raises(InputError, match="--decimal"):
        imported(sites)
    assert first_link_m(imported(sites, decimal=",")) == pytest.approx(1)


def test_a_key_that_only_late_records_have_is_never_passed_over(saved):
    tasks = [{"time_s": row / 1000, **TASKS, "deadline_s": 1} for row in range(10_002)]
    tasks[-2:] = tasks[-2] | {"job": "j", "task": "a"}, tasks[-1] | {"job": "j", "task": "b", "after": "a"}
    assert imported(task_trace=saved("t.json", json.dumps(tasks))).workload.task_trace.after[-1] == "a"
    with pytest.raises(InputError, match="row 10001: is the first with 'job'"):
        imported(task_trace=saved("t.jsonl", "\n".join(map(json.dumps, tasks))))


def test_half_a_surrogate_pair_is_refused_in_a_table_and_replaced_in_a_label(saved):
    with pytest.raises(InputError, match=r"s\.json: cannot be read"):
        imported(saved("s.json", json.dumps([{"name": "a\ud800", "x_m": 1, "y_m": 2}])))
    assert build_layout(imported(nx.Graph([("a\ud800", "NA")]))).site_names == ("a?", "NA")


def test_nodes_and_edges_may_each_have_their_own_spelling():
    graph = nx.Graph([(0, 1, {"bandwidth_gbps": 2}), (1, 2, {"Bandwidth (Mbps)": "7,5"}), (2, 3, {"BW": 9})])
    graph.add_nodes_from(
        [(0, {"lat": 60, "lon": 25, "label": 7}), (1, {"Latitude": 61, "lng": 25, "name": "NA"})]
    )
    layout = build_layout(imported(graph))
    assert layout.site_names == ("7", "NA", "2", "3")
    assert layout.site_is_access_point.tolist() == [True, True, False, False]
    assert layout.link_bandwidth_mbps.tolist() == [2000, 7.5, 1000]
    mapped = imported(graph, mapping={"bandwidth_mbps": "BW:Gbps"})
    assert build_layout(mapped).link_bandwidth_mbps[2] == 9000


@pytest.mark.parametrize("value", [-1, 1e308, "fast"])
def test_a_bad_attribute_is_refused_with_its_edge_and_name(value):
    with pytest.raises(InputError, match="edge 'b' to 'c', column 'bandwidth_gbps'"):
        imported(nx.Graph([("a", "b", {}), ("b", "c", {"bandwidth_gbps": value})]))


def test_numbered_columns_may_have_a_spreadsheets_exponents(saved):
    wide = saved("w.csv", "app,1E+00,2.00E+00,3\na,1,2,3\n")
    assert imported(rate_trace=wide, step_s=60).demand.rate_trace.factor == pytest.approx((0.5, 1, 1.5))
