"""The documented commands on real files, and the replay of the simulator's own log."""

import csv
import json
import re
import shlex
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_env.scenario import build_layout
from tests.command import eisim
from tests.scenario.globe import great_circle_km

PAGE = Path(__file__).parents[2] / "docs" / "own-data.md"
PUBLISHED = PAGE.read_text().partition("## Published data")[2].partition("\n## ")[0].replace("\\\n", " ")
IMPORTS = {
    Path(words[-1]).stem: words[1:]
    for words in map(shlex.split, re.findall("^eisim scenario import.*", PUBLISHED, re.MULTILINE))
}


@pytest.fixture
def imported(originals, tmp_path, monkeypatch):
    """Runs the manual's command that writes NAME.yaml, and simulates that."""
    monkeypatch.chdir(tmp_path)
    for entry in (originals / "data").iterdir():
        Path(entry.name).symlink_to(entry)

    def run(name):
        assert eisim(*IMPORTS[name], "--json").json["uncovered_pct"] == 0
        assert eisim("simulate", f"{name}.yaml", "--minutes", 0.5, "--json").json["tasks_generated"] > 0
        return load_scenario(f"{name}.yaml")

    return run


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def seconds_of(texts):
    times = [datetime.fromisoformat(text) for text in texts]
    return [(time - times[0]).total_seconds() for time in times]


def test_the_manual_has_a_command_for_every_file(originals):
    assert {entry.name for entry in (originals / "data").iterdir()} <= {
        word for words in IMPORTS.values() for word in words
    }


def test_melbourne(imported):
    scenario = imported("melbourne")
    sites = [(float(row["LATITUDE"]), float(row["LONGITUDE"])) for row in rows_of("melbourne-sites.csv")]
    users = [(float(row["Latitude"]), float(row["Longitude"])) for row in rows_of("melbourne-users.csv")]
    xy_m = np.vstack(
        [build_layout(scenario).site_xy_m, np.transpose([scenario.devices.x_m, scenario.devices.y_m])]
    )
    assert (len(sites), len(users)) == (len(scenario.network.sites), scenario.device_count) == (125, 816)
    assert np.hypot(*(xy_m - xy_m[0]).T) == pytest.approx(
        [1000 * great_circle_km(sites[0], each) for each in sites + users], abs=0.05
    )

    times = seconds_of([row["TIMESTAMP"] for row in rows_of("azure_llm_requests.csv")])
    trace = scenario.demand.rate_trace
    counts = Counter(time_s // trace.time_s[1] for time_s in times)
    expected = np.array([counts[step] for step in range(int(max(counts)) + 1)], float)
    expected[-1] *= trace.time_s[1] / (max(times) - trace.time_s[-1])  # the log covers only a part of it
    assert trace.factor == pytest.approx(expected / expected.mean(), rel=1e-5)


@pytest.mark.slow
def test_a_learner_beats_the_best_fixed_price_in_melbourne(imported):
    imported("melbourne")
    training, evaluation = (
        shlex.split(re.search(f"^eisim ({name} .*)", PUBLISHED, re.MULTILINE)[1])
        for name in ("train", "evaluate")
    )
    assert eisim(*training).code == 0
    result = eisim(*evaluation, "--json").json
    gains = np.subtract(result["profit_by_episode"], result["baselines"]["best_fixed"]["profit_by_episode"])
    assert gains.mean() > 2.1 * gains.std(ddof=1) / np.sqrt(len(gains))


@pytest.mark.slow
@pytest.mark.parametrize(
    "file",
    [
        "Abilene.graphml",
        "Agis.graphml",
        "DeutscheTelekom.graphml",
        "Funet.graphml",
        "Internode.graphml",
        "polska.json",
    ],
)
def test_networks(imported, file):
    scenario = imported(Path(file).stem.lower())
    if file.endswith(".json"):
        graph = nx.node_link_graph(json.loads(Path(file).read_text()), edges="edges")
    else:
        graph = nx.read_graphml(file)
    main = max(nx.connected_components(graph), key=len)
    index = {key: place for place, key in enumerate(key for key in graph if key in main)}
    places = {
        key: node["pos"][::-1] if "pos" in node else (node.get("Latitude"), node.get("Longitude"))
        for key, node in graph.nodes.items()
    }
    in_words = {"45 Mbps DS-3": 45e6, "OC-192c": 9953.28e6}
    speeds, lengths_km = defaultdict(float), {}
    for one, other, edge in graph.subgraph(main).edges(data=True):
        ends = frozenset((index[one], index[other]))
        speeds[ends] += (
            edge.get(
                "LinkSpeedRaw", in_words.get(edge.get("LinkLabel"), 1e6 * scenario.network.bandwidth_mbps)
            )
            / 1e6
        )
        if None not in (*places[one], *places[other]):
            lengths_km[ends] = great_circle_km(places[one], places[other])

    layout = build_layout(scenario)
    links = [*map(frozenset, layout.link_ends.tolist())]
    assert len(layout.site_names) == len(main)
    assert dict(zip(links, layout.link_bandwidth_mbps, strict=True)) == pytest.approx(speeds)
    fibre_km = dict(zip(links, (layout.link_latency_s - scenario.network.latency_s) / 5e-6, strict=True))
    assert {ends: fibre_km[ends] for ends in lengths_km} == pytest.approx(lengths_km, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file"),
    [("taxi", "nyc_taxi.csv"), ("elb", "elb_request_count.csv"), ("ec2", "ec2_network_in.csv")],
)
def test_rate_traces(imported, name, file):
    trace, rows, values = imported(name).demand.rate_trace, rows_of(file), defaultdict(list)
    for time_s, row in zip(seconds_of([row["timestamp"] for row in rows]), rows, strict=True):
        values[time_s].append(float(row["value"]))
    means = np.array([np.mean(each) for each in values.values()])
    assert trace.time_s == tuple(values)
    assert np.divide(trace.factor, max(trace.factor)) == pytest.approx(means / means.max())
    assert np.trapezoid(trace.factor, trace.time_s) / trace.time_s[-1] == pytest.approx(1, abs=1e-3)


def test_milan(imported):
    tasks, rows = imported("milan").workload.task_trace, rows_of("milan_tasks.csv")
    expected = [
        (
            float(row["GenerationTime"]),
            125 * int(row["TaskSize"]),
            int(row["TaskSize"]) * int(row["CyclesPerBit"]),
            int(row["DDL"]),
        )
        for row in rows
    ]
    assert np.transpose([tasks.time_s, tasks.input_kb, tasks.length_mi, tasks.deadline_s]) == pytest.approx(
        np.array(expected)
    )
    assert (
        len(set(zip(tasks.device, (row["SrcName"] for row in rows), strict=True)))
        == len(set(tasks.device))
        == 7
    )
    assert eisim("simulate", "milan.yaml", "--json").json["tasks_generated"] == len(rows)


def test_pureedgesim(imported):
    assert len(build_layout(imported("pureedgesim")).server_site) == Path(
        "pureedgesim/edge_datacenters.xml"
    ).read_text().count("<datacenter ")


@pytest.mark.parametrize("log", ["tasks.csv", "tasks.parquet"])
def test_a_replayed_log_gives_the_same_episode(tmp_path, monkeypatch, log):
    monkeypatch.chdir(tmp_path)
    first = eisim("simulate", "tiny", "--minutes", 0.5, "--task-log", log, "--json").json
    assert (
        eisim("scenario", "import", "--task-trace", log, "--base", "tiny", "--out", "replay.json").code == 0
    )
    again = eisim("simulate", "replay.json", "--json").json
    for figure in ("tasks_generated", "tasks_offloaded", "tasks_succeeded", "total_revenue"):
        assert again[figure] == pytest.approx(first[figure], rel=1e-9)
