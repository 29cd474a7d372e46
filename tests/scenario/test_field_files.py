"""Small files of the kinds that the field publishes, each with its right reading."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from eisim_env import ImplausibleDataWarning, InputError, cep, load_scenario
from eisim_env.scenario import build_layout, import_scenario
from eisim_experiments.study.api import plan_study
from tests.command import eisim
from tests.scenario.globe import great_circle_km, links_of

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.ImplausibleDataWarning")
HERE = Path(__file__).parent / "field"


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch):
    monkeypatch.chdir(HERE)


def imported(*source, **options):
    loaded = import_scenario(*source, base="tiny", **options)
    return loaded.scenario, "\n".join(loaded.notes)


def km_between_the_first_two(xy_m):
    return np.hypot(*np.subtract(xy_m[0], xy_m[1])) / 1000


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [
        ("--devices gps-xy-degrees.csv", "--coordinates degrees"),
        ("--task-trace microseconds-tasks.csv", "--time-unit us"),
        ("--rate-trace microseconds-rate.csv", "--time-unit us"),
        ("--rate-trace inter-arrival.csv --time-unit s", "--rate-values intervals"),
        ("--rate-trace no-time.csv", "--step SECONDS"),
        ("--rate-trace per-minute-wide.csv", "--step 60"),
        ("--rate-trace repeated-time.csv", "--repeats sum"),
        ("--devices fcd.xml", "--coordinates metres"),
        ("--task-trace other-task-names.csv", "--map input_kb="),
    ],
)
def test_a_doubt_is_asked_about_with_its_flag(arguments, flag, tmp_path):
    outcome = eisim("scenario", "import", *arguments.split(), "--out", tmp_path / "new.yaml")
    assert outcome.code == 2
    assert flag in outcome.err
    assert not list(tmp_path.iterdir())


def test_x_and_y_in_degrees():
    devices = imported(devices="gps-xy-degrees.csv", coordinates="degrees", device_rows="devices")[0].devices
    assert km_between_the_first_two(np.transpose([devices.x_m, devices.y_m])) == pytest.approx(
        great_circle_km((65.012118, 25.471203), (65.041377, 25.532410)), rel=1e-4
    )


@pytest.mark.parametrize("through_networkx", [False, True])
def test_node_link_positions_are_longitude_and_latitude(through_networkx):
    source = Path("node-link.json")
    if through_networkx:
        source = nx.node_link_graph(json.loads(source.read_text()), edges="edges")
    layout = build_layout(imported(source)[0])
    assert layout.site_names == ("Aa", "Bb", "Cc")
    assert km_between_the_first_two(layout.site_xy_m) == pytest.approx(
        great_circle_km((48, 10.5), (52, 19)), rel=1e-3
    )


def test_microseconds():
    tasks = imported(task_trace="microseconds-tasks.csv", time_unit="us")[0].workload.task_trace
    assert tasks.time_s == pytest.approx((0, 1.5, 60))
    rates = imported(rate_trace="microseconds-rate.csv", time_unit="us")[0].demand.rate_trace
    assert rates.time_s == pytest.approx((0, 300, 600))


def test_a_stray_row_is_named_and_does_not_set_the_scale():
    with pytest.warns(ImplausibleDataWarning, match=r"1 of the 13 rows .* Lines: 14\."):
        scenario, _ = imported("stray-site.csv")
    assert max(scenario.area.width_m, scenario.area.height_m) < 5000


def test_with_strays_kept_the_devices_are_still_where_the_sites_are():
    with pytest.warns(ImplausibleDataWarning, match="km across"):
        scenario, _ = imported("stray-site.csv", keep_strays=True)
    places = np.transpose([scenario.devices.x_m, scenario.devices.y_m])
    assert np.linalg.norm(places[:, None] - build_layout(scenario).site_xy_m, axis=2).min(axis=1).max() < 2000


def test_latency_follows_the_great_circle():
    scenario, _ = imported("world.gml", **{"network.latency_s": 0.005})
    assert links_of(scenario)["East", "West"].latency_s == pytest.approx(0.0346, abs=1e-4)


def test_speeds_in_labels():
    assert [link.mbps for link in links_of(imported("speed-in-label.gml")[0]).values()] == [45, 2500]


def test_attributes_without_a_unit_are_named_and_can_be_mapped():
    assert "Edge attributes that are not used: LinkDelay, LinkFwdCap, PR." in imported("link-delay.gml")[1]
    scenario, notes = imported(
        "link-delay.gml", mapping={"latency_s": "LinkDelay:ms", "bandwidth_mbps": "LinkFwdCap:Gbps"}
    )
    assert links_of(scenario)["Aa", "Bb"] == pytest.approx((20_000, 0.04))
    assert "Edge attributes that are not used: PR." in notes


def test_a_generator_key_beside_listed_servers_has_no_effect():
    outcome = eisim("scenario", "check", "listed.yaml", "--set", "network.generator.servers=2")
    assert "network.generator.servers: has no effect" in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("file", "options", "time_s", "shape"),
    [
        ("inter-arrival.csv", {"rate_values": "intervals", "time_unit": "s"}, (0, 100, 200), (10, 1, 10)),
        ("repeated-time.csv", {"repeats": "mean"}, (0, 3900, 4200), (40, 48.5, 47)),
        ("repeated-time.csv", {"repeats": "sum"}, (0, 3900, 4200), (40, 97, 47)),
        ("request-log.csv", {"step_s": 1}, (0, 1), (2, 1 / 1.2)),
        ("per-minute-wide.csv", {"step_s": 60}, (0, 60, 120, 180), (5, 10, 1, 3)),
        ("no-time.csv", {"step_s": 30, "rate_column": "cpu_pct"}, (0, 30, 60), (20.5, 31, 26.5)),
    ],
)
def test_kinds_of_demand(file, options, time_s, shape):
    scenario, notes = imported(rate_trace=file, **options)
    trace = scenario.demand.rate_trace
    assert trace.time_s == pytest.approx(time_s)
    assert np.divide(trace.factor, trace.factor[0]) == pytest.approx(np.divide(shape, shape[0]))
    assert ("averaged" in notes) == (options.get("repeats") == "mean")


def test_fixes_become_tracks():
    scenario, _ = imported(devices="track.csv")
    tracks = scenario.mobility.tracks
    assert (scenario.device_count, tracks.device, tracks.time_s) == (2, (0, 0, 0, 1, 1, 1), (0, 10, 20) * 2)
    assert km_between_the_first_two(np.transpose([tracks.x_m, tracks.y_m])) == pytest.approx(
        great_circle_km((65.010, 25.400), (65.012, 25.403)), rel=1e-3
    )
    tracks = imported(devices="fcd.xml", coordinates="metres")[0].mobility.tracks
    assert (tracks.time_s, tracks.x_m, tracks.y_m) == ((0, 1), (10, 18), (20, 20))


def test_a_spike_between_two_slots_is_kept():
    trace = "demand.rate_trace={file: spike.csv, speedup: 144, random_start: false}"
    summary = eisim(
        "simulate", "tiny", "--devices", 1000, "--minutes", 25 / 60, "--set", trace, "--json"
    ).json
    assert summary["tasks_generated"] == pytest.approx(25_000, rel=0.03)


def test_the_largest_part_is_kept():
    scenario, notes = imported("one-stray-node.gml")
    assert build_layout(scenario).site_names == ("Aa", "Bb", "Cc")
    assert "Left out: Lone." in notes


@pytest.mark.parametrize(
    ("file", "places"),
    [
        *(
            (file, ((60.17, 24.93), (60.19, 24.96)))
            for file in ("sites.geojson", "sites.xlsx", "cells.csv.gz")
        ),
        ("sndlib.xml", ((60, 24), (61, 25))),
    ],
)
def test_other_formats_of_sites(file, places):
    xy_m = build_layout(imported(file)[0]).site_xy_m
    assert len(xy_m) == 2
    assert km_between_the_first_two(xy_m) == pytest.approx(great_circle_km(*places), rel=1e-4)


def test_tasks_under_other_names():
    mapping = {
        "device": "SrcName",
        "input_kb": "TaskSize:Mbit",
        "length_mi": "TaskSize:Mbit * CyclesPerBit",
        "output_kb": "1",
        "deadline_s": "DDL",
    }
    scenario, notes = imported(task_trace="other-task-names.csv", mapping=mapping, time_unit="s")
    tasks = scenario.workload.task_trace
    assert (tasks.time_s, tasks.device, tasks.deadline_s, tasks.output_kb) == (
        (0.5, 2),
        (0, 1),
        (30, 45),
        (1, 1),
    )
    assert (*tasks.input_kb, *tasks.length_mi) == pytest.approx((5000, 8125, 12_000, 7800))
    assert "not used: TaskName, TaskID, TransBitRate." in notes


@pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")
def test_an_empty_cell_and_a_quoted_number_read_as_they_do_elsewhere():
    generator = cep.load_query("gap-query.yaml").vertices[0].generator
    assert list(generator.rates) == [10, 20, 30]
    assert len(plan_study("quoted-seeds.yaml").cells) == 1


@pytest.mark.parametrize(
    ("file", "cause"), [("tab.yaml", "line 3.*tab"), ("nbsp.yaml", "line 1.*no-break space")]
)
def test_an_invisible_character_is_named(file, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(file)


@pytest.mark.slow
def test_an_accent_prints_in_an_ascii_terminal():
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "eisim_experiments", "scenario", "show", "accent.yaml"]
    assert b"Caf" in subprocess.run(command, env=ascii_only, capture_output=True, check=True).stdout
