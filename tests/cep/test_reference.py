"""Against the original CEPSim (commit d8bc230), whose results are in reference.json."""

import json
from pathlib import Path

import pytest

from eisim_env.cep import ipe_from_latency, ipe_from_throughput, simulate
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

CASES = {entry["name"]: entry for entry in json.loads(Path(__file__).with_name("reference.json").read_text())}


@pytest.mark.parametrize("name", CASES)
def test_results_are_those_of_the_original(name):
    result, expected = simulate(CASES[name]["case"]).to_dict(), CASES[name]["expected"]
    assert result.keys() == expected.keys()
    assert result["consumers"] == {
        consumer: pytest.approx(metrics, rel=1e-5) for consumer, metrics in expected["consumers"].items()
    }
    assert result["queues"] == pytest.approx(expected["queues"], abs=0.01)
    assert result["backlog"] == pytest.approx(expected["backlog"], abs=0.01)
    assert result["activations"] == expected["activations"]


@pytest.mark.parametrize(
    ("name", "published_ms"),
    [
        ("q1_local_tick_10ms", 10078.43),
        ("q1_rate_10000", 10140.53),
        ("q1_local_tick_1000ms", 10415.02),
        ("q1_network_tick_10ms", 9730.00),
        ("q1_network_tick_100ms", 10000.01),
        ("q1_network_tick_1000ms", 12636.47),
    ],
)
def test_the_third_minute_has_the_published_latency(name, published_ms):
    latency = simulate(CASES[name], sample_s=60).series.latency["end1"]
    assert 1000 * latency[2] == pytest.approx(published_ms, abs=0.005)


@pytest.mark.parametrize("query", ["q1", "q2"])
@pytest.mark.parametrize("rate", [100, 22500])
def test_the_built_in_queries_are_the_papers(query, rate):
    (ours,) = simulate({"queries": [{"use": query, "rate": rate}]}).to_dict()["consumers"].values()
    (theirs,) = CASES[f"{query}_rate_{rate}"]["expected"]["consumers"].values()
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_instructions_per_event_follow_from_measurements():
    assert ipe_from_latency(4.5, mips=2500) == 11_250_000
    assert ipe_from_throughput(80_000, mips=2500) == 31_250
    with pytest.raises(ValueError, match="events_per_s"):
        ipe_from_throughput(0, mips=2500)
