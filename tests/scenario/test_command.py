import math

import pytest
from matplotlib.figure import Figure
from PIL import Image

from eisim_env import load_scenario
from eisim_env.scenario import build_layout
from eisim_experiments.commands.common.scenario_options import scenario_from_options
from eisim_experiments.plots.scenario_map import draw_map
from tests.command import eisim


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_show_applies_the_options_and_gives_every_key():
    options = [
        "--topology",
        "decentralized",
        "--devices",
        7,
        "--minutes",
        0.5,
        "--set",
        "network.latency_s=1e-3",
    ]
    shown = eisim("scenario", "show", "tiny", *options, "--out", "all.toml", "--json").json
    assert (shown["devices"], shown["slots"], len(shown["sellers"])) == (7, 6, 4)
    assert shown["scenario"]["network"]["latency_s"] == 0.001
    assert load_scenario(shown["scenario"]) == load_scenario("all.toml")
    assert "site_1, site_3, site_6" in eisim("scenario", "show", "tiny").out


@pytest.mark.parametrize("command", [["check"], ["show"], ["import", "--out", "s.json"]])
def test_unused_eisim_settings_are_listed(samples, command):
    outcome = eisim("scenario", *command, samples / "eisim")
    assert outcome.code == 0
    assert "max_number_of_edge_devices, save_charts" in outcome.out


def test_other_commands_say_one_line_about_unused_settings(samples, capsys):
    scenario_from_options(samples / "eisim")
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("7 settings have no effect")


def test_generate_lists_the_network_that_the_same_keys_would_generate():
    made = eisim(
        "scenario", "generate", "--out", "g.yaml", "--servers", 6, "--clusters", 2, "--seed", 4, "--json"
    ).json
    listed = load_scenario("g.yaml")
    assert (len(listed.network.sites), len(listed.network.servers), made["clusters"]) == (247, 6, 2)
    implied = load_scenario(seed=4, network={"generator": {"servers": 6}, "clustering": {"count": 2}})
    for field in ("link_ends", "server_site", "server_seller", "seller_head"):
        assert (getattr(build_layout(listed), field) == getattr(build_layout(implied), field)).all()


def test_check_tells_of_gaps_in_coverage_and_generate_leaves_none():
    one_site = ["--set", "network.sites=[{name: a, x_m: 0, y_m: 0}]", "--set", "network.servers=[{site: a}]"]
    checked = eisim("scenario", "check", "tiny", *one_site, "--set", "network.coverage_m=200", "--json").json
    assert checked["uncovered_pct"] == pytest.approx(100 * (1 - math.pi * 200**2 / 4 / (300 * 230)), abs=0.5)
    made = eisim(
        "scenario", "generate", "tiny", "--width-m", 600, "--height-m", 310, "--out", "g.json", "--json"
    )
    assert (made.json["uncovered_pct"], made.json["servers"]) == (0, 4)


def test_import_says_what_it_assumed_draws_the_map_and_never_overwrites(samples, tmp_path):
    arguments = ["scenario", "import", samples / "network.graphml", "--rate-trace", samples / "rates.csv"]
    outcome = eisim(*arguments, "--devices", 9, "--set", "demand.rate_trace.speedup=7", "--out", "skane.yaml")
    assert "Nodes without coordinates only route" in outcome.out
    scenario = load_scenario("skane.yaml")
    assert (scenario.name, scenario.devices, scenario.demand.rate_trace.speedup) == ("skane", 9, 7)
    with Image.open("skane.png") as picture:
        assert picture.width > 500
    before = {path: path.read_bytes() for path in tmp_path.glob("skane.*")}
    for name in ("skane.yaml", "skane.json"):
        assert "already exists" in eisim(*arguments, "--out", name).err
    assert {path: path.read_bytes() for path in tmp_path.glob("skane.*")} == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "papr-20"], "did you mean 'paper-20'"),
        (["check", "tiny", "--set", "minutes"], "KEY=VALUE"),
        (["check", "tiny", "--set", "links=[1"], "--set links: line 2: not valid YAML"),
        (["check", "tiny", "--set", "minutes=1", "--minutes", "2"], "both given"),
        (["check", "tiny", "--devices", "-4"], "devices: should be greater"),
        (["check", "tiny", "--set", "observation.features=[lod]"], "did you mean 'load'"),
        (["check", "."], "not one of EISim settings"),
        (["show", "tiny", "--map", "a.jpg"], "must end in .png"),
        (["generate", "--out", "a.txt"], "must end in one of"),
        (["generate", "--out", "a.yaml", "--servers", "300"], "300 servers need as many access points"),
        (["import", "--out", "a.yaml"], "nothing to import"),
        (["import", "missing.csv", "--out", "a.yaml"], "missing.csv: no such file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(tmp_path, arguments, cause):
    outcome = eisim("scenario", *arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert not list(tmp_path.iterdir())


def test_the_map_numbers_each_seller_at_its_head_and_keeps_the_name_as_text():
    scenario = load_scenario("tiny", name=r"$\nonsense$")
    layout, figure = build_layout(scenario), Figure()
    axes = figure.add_subplot()
    draw_map(axes, scenario)
    figure.draw_without_rendering()
    heads = layout.site_xy_m[layout.server_site[layout.seller_head]].tolist()
    assert {text.get_text(): list(text.get_position()) for text in axes.texts} == {
        "0": heads[0],
        "1": heads[1],
    }
