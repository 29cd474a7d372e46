"""What a user without the clone meets first."""

import re
import tomllib

import gymnasium
import pytest
import typer

import eisim_env
from eisim_agents import best_fixed_price, play_episode
from eisim_env.scenario import import_scenario
from eisim_experiments.cli import app
from tests.command import eisim
from tests.manual.pages import ROOT, prose

GROUP = typer.main.get_command(app)
COMMANDS = [*GROUP.commands, *(f"scenario {name}" for name in GROUP.commands["scenario"].commands)]


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_version_is_printed():
    assert eisim("--version") == (0, f"eisim {eisim_env.__version__}\n", "")


@pytest.mark.parametrize("command", ["", *(name for name in COMMANDS if name != "speed")])
def test_a_command_without_arguments_says_where_to_begin(command):
    outcome = eisim(*command.split())
    ending = " ".join((outcome.out + outcome.err).split())[-400:]
    assert f"eisim {command or 'init'} " in ending
    assert "Missing" not in outcome.err


def test_init_writes_what_the_wheel_holds(tmp_path):
    assert eisim("init", tmp_path / "new" / "folder").code == 0
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for source, shipped in project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"].items():
        written, held = (
            contents(tmp_path / "new/folder" / shipped.partition("starter/")[2]),
            contents(ROOT / source),
        )
        assert written.items() <= held.items()
        assert {name.parts[0] for name in held.keys() - written.keys()} <= {
            "conf.py",
            "_theme",
            "contributing.md",
            "changelog.md",
            ".turns.lock",
        }


def test_the_links_of_the_manual_that_init_writes_stay_in_its_folder(tmp_path):
    eisim("init", tmp_path)
    for page in tmp_path.rglob("*.md"):
        files = re.findall(r"\]\((?!https?:)([^)#]+)", prose(page))
        assert [file for file in files if not (page.parent / file).exists()] == []


@pytest.mark.parametrize("mine", ["folder", "folder/notes.txt", "folder/configs/studies/quick.yaml"])
def test_init_touches_nothing_that_exists(mine, tmp_path):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text("mine")
    before = contents(tmp_path)
    outcome = eisim("init", tmp_path / "folder")
    assert (outcome.code, contents(tmp_path)) == (2, before)
    assert "folder: already exists" in outcome.err


def test_the_congested_preset_is_its_example_file():
    preset, file = (
        eisim_env.load_scenario(each) for each in ("congested", ROOT / "configs/scenarios/congested.yaml")
    )
    assert file.model_copy(update={"name": preset.name}) == preset


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("scenario check {root}/configs/placement/elastic.yaml", "--env placement"),
        ("scenario check {root}/configs/cep/two-sites.yaml", "`eisim cep`"),
        ("simulate default", "--env placement"),
        ("simulate eisim/hybrid-v0", "pettingzoo.make"),
        ("simulate district --set price_level=2", "'market.price_level'"),
        ("benchmark 0.01 --benchmark eisim-v1", "use eisim-v3"),
        ("train tiny --algo iql --out run", "--set price_levels"),
    ],
)
def test_a_newcomers_mistake_is_told_the_way(command, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = eisim(*(word.format(root=ROOT) for word in command.split()))
    assert (outcome.code, advice in outcome.err) == (2, True), outcome.err


def test_an_environment_stands_for_its_game():
    env = gymnasium.make("eisim/Centralized-v0", scenario="tiny")
    assert play_episode(env, 0.01, 0).profit == play_episode(env.unwrapped.game, 0.01, 0).profit
    assert best_fixed_price(env, [0]) == best_fixed_price(env.unwrapped.game, [0])


def test_an_import_onto_the_district_may_have_fewer_servers_and_keeps_its_draws():
    scenario = import_scenario(ROOT / "tests/scenario/samples/sites.csv", base="district").scenario
    assert sum(draw.key.startswith("neighbourhoods") for draw in scenario.draws) == 12
    game = eisim_env.parallel_env(scenario).game
    assert play_episode(game, 0.001, 0).summary["tasks_offloaded"] > 0
    assert game.simulation.population.neighbourhood.max() < len(scenario.network.servers) < 6
