import json
from pathlib import Path

import pytest
from PIL import Image

from eisim_env import InputError
from eisim_env.cep import at_rate, load_case, load_query, q1, simulate
from eisim_env.files.documents import write_document
from tests.cep.cases import chain, split
from tests.command import eisim

EXAMPLES = sorted((Path(__file__).parents[2] / "configs" / "cep").glob("*.yaml"))


@pytest.mark.parametrize("suffix", ["yaml", "json", "toml"])
def test_a_query_and_a_case_survive_a_file(tmp_path, suffix):
    write_document(path := tmp_path / f"query.{suffix}", q1(50).model_dump(mode="json"))
    assert load_query(path) == q1(50)
    case = load_case({"queries": [{"use": str(path), "copies": 2}], "placement": "round_robin"})
    write_document(path := tmp_path / f"case.{suffix}", case.model_dump(mode="json"))
    assert load_case(path) == case


def test_a_trace_comes_from_a_table_beside_the_case(tmp_path):
    (tmp_path / "load.csv").write_text("time_s,rate\n0,5\n2,10\n4,20\n8,1\n")
    generator = {"type": "trace", "file": "load.csv", "scale": 10, "speedup": 2}
    write_document(tmp_path / "case.yaml", chain(source={"generator": generator}))
    trace = load_case(tmp_path / "case.yaml").vertices[0].generator
    assert (trace.rates, trace.interval_s) == ((50, 100, 200, 200, 10), 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"placement": {"src": "a", "sink": "a"}}, "vertex 'op' is on no VM"),
        ({"placement": {"src": "a", "op": "c", "sink": "a"}}, "'op' is on the unknown VM 'c'"),
        ({"placement": "round"}, "unknown strategy 'round'"),
        ({"edges": [["src", "op"], ["op", "sink"], ["op", "nowhere"]]}, "no vertex 'nowhere'"),
        ({"edges": [["src", "op"], ["op", "sink"], ["sink", "op"]]}, "on a cycle"),
        ({"queries": [["src", "po"]]}, "no vertex 'po'"),
        ({"queries": ["q3"]}, "q3: is neither a file nor a built-in query"),
        ({"queries": ["q1", "q1"]}, "two queries are named 'q1'"),
        ({"links": [{"between": ["here", "yonder"]}]}, "site 'yonder'"),
        ({"vms": [{"id": "a"}, {"id": "b", "cores_used": 2}]}, "VM 'b' uses 2 cores"),
        ({"vms": [{"id": "a", "order": ["op"]}, {"id": "b"}]}, "order: vertex 'src' is missing"),
        ({"tick": 0}, "tick"),
        ({"tick": 1e-12}, "tick"),
        ({"durration": 5}, "did you mean 'duration'"),
    ],
)
def test_a_bad_case_ends_in_one_message(tmp_path, keys, message):
    (path := tmp_path / "case.json").write_text(json.dumps(split(**keys)))
    outcome = eisim("cep", path)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_run(path):
    consumers = eisim("cep", path, "--json").json["consumers"]
    assert all(metrics["consumed"] > 0 for metrics in consumers.values())


def test_the_command_prints_metrics_and_writes_pictures(tmp_path):
    pictures = ("--plot", tmp_path / "plot.png", "--draw", tmp_path / "query.png")
    outcome = eisim("cep", "q1", "--rate", 100, *pictures)
    assert outcome.out.splitlines()[1].split() == ["q1.end", "7.579", "99.63", "200"]
    assert all(Image.open(path).width > 500 for path in pictures[1::2])
    assert "already exists" in eisim("cep", "q1", *pictures).err


def test_options_change_the_case():
    printed = eisim("cep", "q2", "--duration", 5, "--set", "vms.0.mips=5000", "--json").json
    expected = simulate("q2", duration=5, vms=[{"id": "vm1", "mips": 5000}])
    assert printed == expected.to_dict(details=True)


def test_a_sweep_shows_the_papers_plateau(tmp_path):
    sweep = eisim("cep", "q2", "--sweep", "25000,100,30000", "--plot", tmp_path / "sweep.svg", "--json").json
    throughputs = [run["consumers"]["q2.end"]["throughput"] for run in sweep["sweep"]]
    assert throughputs == pytest.approx([100, 20_480, 20_480], rel=1e-3)
    assert (tmp_path / "sweep.svg").stat().st_size
    assert "--sweep fast" in eisim("cep", "q2", "--sweep", "fast").err


def test_another_rate_keeps_the_producers_proportions():
    producers = at_rate(EXAMPLES[0], 100).queries[0].vertices[:2]
    rates = [producer.generator.mean_rate for producer in producers]
    assert (sum(rates), rates[0] / rates[1]) == pytest.approx((200, 2000 / (200 + 5800 / 6)))
    with pytest.raises(InputError, match="rate"):
        at_rate("q1", -1)
