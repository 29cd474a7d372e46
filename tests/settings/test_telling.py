"""Users are told of what they set themselves, however it comes, and of nothing else."""

import pickle
import shutil
import warnings
from pathlib import Path

import gymnasium
import pytest

import eisim_env
from eisim_agents import play_episode
from eisim_env import IgnoredSettingWarning, Scenario, cep, load_scenario
from eisim_env.envs.placement import PlacementEnv, load_placement_scenario
from eisim_env.files.documents import write_document
from eisim_env.scenario import import_scenario, save_scenario
from eisim_env.scenario.ignored import Use, ignored_in_scenario
from eisim_env.scenario.presets import PRESETS
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.study.api import plan_study
from eisim_experiments.training import load_run, run_spec
from tests.command import eisim
from tests.settings.test_scenario_keys import TOPOLOGIES, TRACE, last_server
from tests.settings.walking import told

ROOT = Path(__file__).parents[2]
SAMPLES, STORED = ROOT / "tests/scenario/samples", ROOT / "tests/interface/stored/format-1"
MOOT = {"topology": "decentralized", "allocation": "free_cores"}
WHY = "allocation: has no effect outside the hybrid topology"


def messages(function, *arguments, **keywords):
    return told(function, *arguments, **keywords)[1]


def in_any_use(source):
    scenarios = [load_scenario(source, topology=topology) for topology in TOPOLOGIES]
    uses = [Use(env) for env in ("pricing", "joint", "offloading", "simulation")]
    return {message for each in scenarios for use in uses for message in ignored_in_scenario(each, use)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_setting_is_named_with_its_source_however_it_comes():
    write_document("mine.yaml", {"base": "tiny", **MOOT})
    write_document("child.yaml", {"base": "mine.yaml", "minutes": 1})
    scenario = load_scenario("tiny", **MOOT)
    save_scenario(scenario, "saved.toml")
    assert messages(eisim_env.parallel_env, "tiny", **MOOT) == [f"tiny: {WHY}"]
    for source, name in [
        ("mine.yaml", "mine.yaml"),
        ("child.yaml", "mine.yaml"),
        ("saved.toml", "saved.toml"),
        ({"base": "tiny", **MOOT}, "scenario"),
        (scenario, "tiny"),
        (load_scenario(scenario, minutes=1), "tiny"),
        (pickle.loads(pickle.dumps(scenario)), "tiny"),
        (Scenario(name="direct", **MOOT), "direct"),
    ]:
        assert messages(eisim_env.parallel_env, source) == [f"{name}: {WHY}"]


def test_it_is_the_scenario_as_it_is_used_that_counts():
    assert messages(eisim_env.parallel_env, load_scenario("tiny", **MOOT), topology="hybrid") == []
    hybrid = load_scenario("tiny", allocation="free_cores")
    assert messages(gymnasium.make, "eisim/Centralized-v0", scenario=hybrid) == [f"tiny: {WHY}"]


@pytest.mark.parametrize("value", ["free_cores", "fewest_waiting"])
def test_a_key_that_is_named_is_the_users_whatever_its_value(value):
    assert messages(eisim_env.parallel_env, "city", topology="centralized", allocation=value) == [
        f"city: {WHY}"
    ]


def test_of_a_list_only_what_differs_from_the_defaults_is_the_users():
    kinds = [kind.model_dump() for kind in load_scenario().device_types]
    assert messages(eisim_env.parallel_env, "tiny", device_types=kinds) == []
    kinds[3]["pause_s"] = 9
    assert messages(eisim_env.parallel_env, "tiny", device_types=kinds) == [
        "tiny: device_types.3.pause_s: has no effect at a speed_mps of 0"
    ]


def test_the_warning_points_at_the_users_line_and_can_be_made_an_error():
    with pytest.warns(UserWarning, match=WHY) as caught:
        gymnasium.make("eisim/Seat-v0", scenario="tiny", **MOOT)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"), pytest.raises(IgnoredSettingWarning):
        eisim_env.env("tiny", **MOOT)


def test_where_a_scenario_came_from_is_no_part_of_it():
    scenario = load_scenario("tiny", **MOOT)
    assert (
        len({scenario, told(eisim_env.parallel_env, scenario)[0].scenario, Scenario(**dict(scenario))}) == 1
    )


@pytest.mark.parametrize(
    ("keywords", "key"),
    [
        ({"topology": "decentralized", "allocation_rule": last_server}, "allocation_rule"),
        ({"topology": "centralized", "rivals": 0.01}, "rivals"),
        ({"max_cycles": 3, "minutes": 1}, "minutes"),
        ({"workload": {"task_trace": TRACE}, "demand": {"level": 2}}, "demand.level"),
        ({"failures.outages": [{"server": "site_1", "start_s": 500, "duration_s": 1}]}, "failures.outages.0"),
        ({"demand.crowds": [{"start_s": 120}]}, "demand.crowds.0"),
        ({"offloading": {"nearest": 1}}, "offloading.nearest"),
    ],
)
def test_a_keyword_in_vain_is_named_and_changes_nothing(keywords, key):
    def play(keywords):
        env = gymnasium.make("eisim/Seat-v0", scenario="tiny", **keywords).unwrapped
        env.reset(seed=0)
        return [env.step(env.action_for_price(0.002))[1] for _ in range(env.max_cycles)], env.summary()

    outcome, (message,) = told(play, keywords)
    assert message.startswith(f"tiny: {key}: has no effect")
    assert told(play, dict(list(keywords.items())[:-1])) == (outcome, [])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (True, ["reclustering"]),
        ({}, ["reclustering"]),
        ({"schedule": [{"time_s": 5, "server": "site_1", "seller": 0}]}, ["reclustering.schedule.0"]),
        ({"schedule": [{"time_s": 5, "server": "site_1", "seller": 0, "head": True}]}, []),
        ({"schedule": [{"time_s": 5, "server": "site_1", "seller": 1}]}, []),
    ],
)
def test_reclustering_is_named_exactly_if_it_moves_nothing(keys, named):
    env, found = told(eisim_env.parallel_env, "tiny", reclustering=keys)
    assert [message.split(": ")[1] for message in found] == named
    figures = play_episode(env.game, 0.002, seed=0).summary
    assert any(figures[key] for key in ("servers_regrouped", "heads_replaced")) == (not named)


@pytest.mark.parametrize("topology", ["centralized", "decentralized"])
def test_a_schedule_of_clusters_is_named_outside_the_hybrid_topology(topology):
    keys = {"schedule": [{"time_s": 5, "server": "site_1", "seller": 1}]}
    (message,) = messages(eisim_env.parallel_env, "tiny", topology=topology, reclustering=keys)
    assert message.endswith("has no effect unless topology is hybrid")


def test_peers_that_keep_their_whole_charge_are_named_and_take_no_task():
    kinds = [{**dict(kind), "battery_wh": 10} for kind in eisim_env.load_scenario("tiny").device_types]
    env, (message,) = told(eisim_env.parallel_env, "tiny", device_types=kinds, peers={"reserve_pct": 100})
    assert message.startswith("tiny: peers.reserve_pct: has no effect")
    assert play_episode(env.game, 1.0, seed=0).summary["peer_energy_wh"] == 0


def test_a_cep_run_names_its_settings_in_vain():
    (message,) = messages(cep.simulate, "q1", duration=1, network_delay=0.5)
    assert message == "q1: network_delay: has no effect while all vertices are on one VM"
    assert messages(cep.simulate, "q1", duration=1) == []


@pytest.mark.parametrize("name", ["Seat", "Placement"])
def test_an_unknown_option_of_reset_is_named(name):
    env = gymnasium.make(f"eisim/{name}-v0", scenario="tiny")
    assert messages(env.reset, options={}) == []
    (message,) = messages(env.reset, options={"devices": 5})
    assert message.startswith("reset: options.devices: has no effect")


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_presets_are_silent_as_they_are_and_written_out(preset):
    assert in_any_use(preset) == in_any_use(load_scenario(preset).model_dump()) == set()
    for suffix in ("yaml", "toml"):
        save_scenario(load_scenario(preset, name="mine", minutes=3), f"saved.{suffix}")
        assert in_any_use(f"saved.{suffix}") == set()


@pytest.mark.parametrize("preset", ["default", "tiny"])
def test_placements_presets_are_silent_as_they_are_and_written_out(preset):
    write_document("saved.yaml", load_placement_scenario(preset).model_dump(mode="json"))
    assert messages(PlacementEnv, preset) == messages(PlacementEnv, "saved.yaml") == []


@pytest.mark.slow
def test_what_the_tools_write_is_silent_until_it_is_edited():
    options = ["--servers", 6, "--clusters", 2, "--extra-links", 3, "--seed", 4]
    assert (
        eisim("scenario", "generate", "city", "--out", "made.yaml", *options, "--json").json["ignored"] == []
    )
    assert in_any_use("made.yaml") == set()
    Path("edited.yaml").write_text(Path("made.yaml").read_text().replace("servers: 6", "servers: 5"))
    assert any("network.generator.servers" in message for message in in_any_use("edited.yaml"))
    for data in ({"rate_trace": SAMPLES / "rates.csv"}, {"task_trace": SAMPLES / "tasks.csv"}, {}):
        for sites in ("sites.csv", "network.gml"):
            imported = import_scenario(SAMPLES / sites, **data).scenario
            save_scenario(imported, "imported.json")
            assert in_any_use(imported) == in_any_use("imported.json") == set()


def test_the_originals_folders_are_silent(originals):
    folders = sorted((originals / "eisim/settings").iterdir())
    assert [in_any_use(folder) for folder in folders] == [set()] * 6


def test_the_benchmark_and_our_configs_are_silent():
    def use_all():
        for task in load_benchmark().tasks.values():
            run_spec(task.scenario(), env=task.game).problem()
        for study in ("quick", "paper", "benchmark-v2"):
            plan_study(ROOT / f"configs/studies/{study}.yaml")
        for name in ("campus.yaml", "meshed.json", "rush-hour.toml"):
            eisim_env.parallel_env(ROOT / "configs/scenarios" / name)
        run_spec(ROOT / "configs/scenarios/congested.yaml", env="offloading").problem()
        for name in ("peers", "registry", "presence", "reclustering"):
            eisim_env.parallel_env(ROOT / f"configs/scenarios/{name}.yaml")
        for scenario in ("default", "tiny", ROOT / "configs/placement/elastic.yaml"):
            eisim_env.parallel_env(scenario, game="placement_v1")
        PlacementEnv(ROOT / "configs/placement/two-sites.yaml")

    assert messages(use_all) == []
    for command in (
        ["cep", "q1"],
        ["cep", "q2"],
        ["cep", ROOT / "configs/cep/two-sites.yaml"],
        *(["cep", ROOT / f"configs/cep/{name}.yaml"] for name in ("alarms", "hosts", "failures", "replicas")),
    ):
        assert "warning" not in eisim(*command).err
    assert "warning" not in eisim("simulate", ROOT / "configs/scenarios/campus.yaml").err


@pytest.mark.parametrize("name", ["td3", "offloading", "placement"])
def test_stored_runs_are_silent(name):
    assert messages(lambda: load_run(STORED / "runs" / name).problem({})) == []


def test_a_run_is_told_once_when_it_is_trained_and_not_again():
    options = [
        "--topology",
        "centralized",
        "--set",
        "allocation=free_cores",
        "--minutes",
        0.25,
        "--episodes",
        1,
    ]
    lines = eisim("train", "tiny", *options, "--seat", 0, "--rivals", 0.02, "--out", "run").err.splitlines()
    assert [line for line in lines if line.startswith("warning")] == [
        f"warning: tiny: {WHY}",
        "warning: ippo: rivals: has no effect, since there is only one seller",
    ]
    evaluate = ["evaluate", "run", "--episodes", 1, "--baselines", "none"]
    assert "warning" not in eisim(*evaluate).err
    assert "warning: tiny: network.buffer_mb: has no" in eisim(*evaluate, "--set", "network.buffer_mb=1").err


def test_a_study_is_told_while_it_is_planned_and_its_cells_are_silent():
    study = {
        "scenarios": ["tiny"],
        "algorithms": ["fixed"],
        "set": {**MOOT, "devices": 9},
        "vary": {"devices": [5]},
    }
    plan, found = told(plan_study, {**study, "seeds": 2, "tuning": {"adopt": False}})
    assert {message.split(": ")[1] for message in found} == {"allocation", "set.devices", "seeds", "tuning"}
    assert messages(pickle.loads(pickle.dumps(plan.cells[0])).spec.problem) == []


@pytest.mark.parametrize(
    ("keywords", "key"),
    [
        ({"options": {"noise": 0, "min_noise": 0.1}, "algo": "ddpg"}, "min_noise"),
        ({"options": {"share_parameters": True}, "seat": 0}, "share_parameters"),
        ({"options": {"target_noise": 0, "target_noise_clip": 1}, "algo": "td3"}, "target_noise_clip"),
        ({"options": {"noise": 0.5}, "env": "placement"}, "noise"),
    ],
)
def test_a_hyperparameter_in_vain_is_named(keywords, key):
    assert [message.split(": ")[1] for message in messages(run_spec, "tiny", **keywords)] == [key]


def test_check_lists_them_and_still_succeeds():
    shutil.copy(SAMPLES / "scenario.yaml", "listed.yaml")
    arguments = ["scenario", "check", "listed.yaml", "--set", "network.generator.servers=2"]
    message = "listed.yaml: network.generator.servers: has no effect, since network.servers lists the servers"
    assert message in eisim(*arguments, "--json").json["ignored"]
    assert f"- {message}" in eisim(*arguments).out.splitlines()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("simulate tiny --minutes 0.1 --set reward.scope=shared", "tiny: reward.scope"),
        ("cep q2 --duration 1 --seed 3", "q2: seed"),
        ("cep q2 --duration 1 --set network_delay=1", "q2: network_delay"),
        ("cep q2 --duration 9 --set duration=1", "eisim cep: --duration"),
        ("benchmark --no-shifts", "eisim benchmark: --no-shifts"),
        ("benchmark --network torch.nn:Linear", "eisim benchmark: --network"),
    ],
)
def test_a_command_prints_one_plain_line_and_goes_on(command, words):
    outcome = eisim(*command.split(), "--json")
    assert outcome.json
    assert outcome.err.startswith(f"warning: {words}: has no effect")
    assert outcome.err.count("has no effect") == 1
    with warnings.catch_warnings(action="error", category=IgnoredSettingWarning):
        refused = eisim(*command.split())
    assert (refused.code, refused.err.startswith(f"error: {words}")) == (2, True)
