"""Users are warned of what they set themselves, however it comes, and of nothing else."""

import pickle
import shutil
import warnings
from pathlib import Path

import gymnasium
import pytest

import eisim_env
from eisim_agents import play_episode
from eisim_env import IgnoredSettingWarning, Scenario, cep, load_scenario
from eisim_env.decisions.offloading.by_task import TaskOffloading
from eisim_env.decisions.placement import load_placement_scenario
from eisim_env.decisions.pricing.decision import Pricing
from eisim_env.envs.placement import PlacementEnv
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.files.documents import write_document
from eisim_env.scenario import import_scenario, save_scenario
from eisim_env.scenario.ignored import ignored_in_scenario, warn_of_ignored
from eisim_env.scenario.presets import PRESETS
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.study.api import plan_study
from eisim_experiments.training import load_run, run_spec
from tests.command import eisim
from tests.settings.test_scenario_keys import TOPOLOGIES, TRACE, last_server, shortest, soonest
from tests.settings.walking import warned

ROOT = Path(__file__).parents[2]
SAMPLES, STORED = ROOT / "tests/scenario/samples", ROOT / "tests/interface/stored/format-1"
MOOT = {"topology": "decentralized", "allocation": "free_cores"}
WHY = "allocation: has no effect outside the hybrid topology"


def messages(function, *arguments, **keywords):
    return warned(function, *arguments, **keywords)[1]


def in_any_use(source):
    scenarios = [load_scenario(source, topology=topology) for topology in TOPOLOGIES]
    uses = [None, (), Pricing.keys, TaskOffloading.keys]
    return {message for each in scenarios for use in uses for message in ignored_in_scenario(each, reads=use)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_setting_is_named_with_its_source_however_it_comes():
    write_document("mine.yaml", {"base": "tiny", **MOOT})
    write_document("child.yaml", {"base": "mine.yaml", "minutes": 1})
    scenario = load_scenario("tiny", **MOOT)
    assert messages(eisim_env.parallel_env, "tiny", **MOOT) == [f"tiny: {WHY}"]
    for source, name in [
        ("mine.yaml", "mine.yaml"),
        ("child.yaml", "mine.yaml"),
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
        "tiny: device_types.3.pause_s: has no effect without speed_mps"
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
        len({scenario, warned(eisim_env.parallel_env, scenario)[0].scenario, Scenario(**dict(scenario))}) == 1
    )


@pytest.mark.parametrize(
    ("keywords", "key"),
    [
        ({"topology": "decentralized", "allocation_rule": last_server}, "allocation_rule"),
        ({"topology": "centralized", "rivals": 0.01}, "rivals"),
        ({"topology": "decentralized", "cluster_rule": lambda view: None}, "cluster_rule"),
        ({"scheduling": "shared", "queue_rule": shortest}, "queue_rule"),
        ({"channel_model": lambda link: 1.0}, "channel_model"),
        ({"eviction_rule": lambda container: 1.0}, "eviction_rule"),
        ({"max_cycles": 3, "minutes": 1}, "minutes"),
        ({"workload": {"task_trace": TRACE}, "demand": {"level": 2}}, "demand.level"),
        (
            {"failures.outages": [{"server": "site_1", "start_s": 500, "duration_s": 1}]},
            "failures.outages.0.start_s",
        ),
        ({"demand.crowds": [{"start_s": 120}]}, "demand.crowds.0.start_s"),
        ({"offloading": {"nearest": 1}}, "offloading.nearest"),
    ],
)
def test_a_keyword_in_vain_is_named_and_changes_nothing(keywords, key):
    def play(keywords):
        env = gymnasium.make("eisim/Seat-v0", scenario="tiny", **keywords).unwrapped
        env.reset(seed=0)
        return [env.step(env.action_for_price(0.002))[1] for _ in range(env.max_cycles)], env.summary()

    outcome, (message,) = warned(play, keywords)
    assert message.startswith(f"tiny: {key}: has no effect")
    assert warned(play, dict(list(keywords.items())[:-1])) == (outcome, [])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (True, ["reclustering"]),
        ({}, ["reclustering"]),
        (
            {"schedule": [{"time_s": 500, "server": "site_1", "seller": 1}]},
            ["reclustering.schedule.0.time_s"],
        ),
        ({"schedule": [{"time_s": 5, "server": "site_1", "seller": 0, "head": True}]}, []),
        ({"schedule": [{"time_s": 5, "server": "site_1", "seller": 1}]}, []),
    ],
)
def test_reclustering_is_named_exactly_if_it_moves_nothing(keys, named):
    env, found = warned(eisim_env.parallel_env, "tiny", reclustering=keys)
    assert [message.split(": ")[1] for message in found] == named
    figures = play_episode(env.game, 0.002, seed=0).summary
    assert any(figures[key] for key in ("servers_regrouped", "heads_replaced")) == (not named)


@pytest.mark.parametrize("topology", ["centralized", "decentralized"])
def test_a_schedule_of_clusters_is_named_outside_the_hybrid_topology(topology):
    keys = {"schedule": [{"time_s": 5, "server": "site_1", "seller": 1}]}
    (message,) = messages(eisim_env.parallel_env, "tiny", topology=topology, reclustering=keys)
    assert message.endswith("has no effect outside the hybrid topology")


def test_a_rule_and_peers_are_named_only_where_agents_place_every_task():
    keywords = {"offloading_rule": soonest, "peers": True}
    (message,) = messages(TaskOffloadingGame, "tiny", **keywords)
    assert message == "tiny: peers, offloading_rule: has no effect, since agents place every task"
    assert messages(TaskOffloadingGame, "tiny", device_agents=5, **keywords) == []


def test_a_saved_scenario_is_silent():
    save_scenario(load_scenario("tiny", **MOOT), "saved.toml")
    assert messages(eisim_env.parallel_env, "saved.toml") == []
    assert messages(eisim_env.parallel_env, "saved.toml", allocation="free_cores") == [f"saved.toml: {WHY}"]


@pytest.mark.parametrize(
    ("reads", "named"),
    [
        (None, None),
        (["offloading", "reward"], None),
        (["offloading.nearest", "reward.scale"], "offloading.failure_cost"),
        (["offloading"], "reward.scale"),
        ([], "offloading.nearest, offloading.failure_cost, reward.scale"),
    ],
)
def test_a_decisions_key_is_named_once_unless_it_is_read_or_stands_in_a_file(reads, named):
    keys = {"offloading": {"nearest": 1, "failure_cost": 2}, "reward": {"scale": 2}, "drop_late": True}
    checked, found = warned(warn_of_ignored, load_scenario("tiny", **keys), reads=reads)
    assert [set(each.split(": ")[1].split(", ")) for each in found] == (
        [set(named.split(", "))] if named else []
    )
    assert messages(warn_of_ignored, checked, reads=()) == []
    write_document("mine.yaml", {"base": "tiny", **keys})
    assert messages(warn_of_ignored, load_scenario("mine.yaml"), reads=reads) == []


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"radio": {"choices": ["private", "shared"]}, "channel.bandwidth_mhz": 5}, []),
        ({"links": {"choices": ["ideal", "queued"]}, "channel.bandwidth_mhz": 5}, ["channel.bandwidth_mhz"]),
        ({"channel.bandwidth_mhz": {"range": [5, 9]}}, ["channel.bandwidth_mhz"]),
        ({"failures.outages": [{"server": "site_1", "start_s": {"range": [1, 900]}, "duration_s": 1}]}, []),
    ],
)
def test_a_drawn_key_may_take_any_of_its_values(keys, named):
    assert [each.split(": ")[1] for each in ignored_in_scenario(load_scenario("tiny", **keys))] == named


@pytest.mark.parametrize(
    ("feature", "part"),
    [("container_hits", {"registry": True}), ("devices_present", {"presence.daily_profile": [0.5]})],
)
def test_a_feature_of_a_part_that_is_off_is_named(feature, part):
    scenario = load_scenario("tiny", observation={"features": ["load", feature]})
    (message,) = ignored_in_scenario(scenario)
    assert f"`{feature}` without the key" in message
    assert ignored_in_scenario(load_scenario(scenario, **part)) == []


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
def test_what_the_tools_write_is_silent_until_a_key_is_set():
    options = ["--servers", 6, "--clusters", 2, "--extra-links", 3, "--seed", 4]
    assert (
        eisim("scenario", "generate", "city", "--out", "made.yaml", *options, "--json").json["ignored"] == []
    )
    assert in_any_use("made.yaml") == set()
    write_document("edited.yaml", {"base": "made.yaml", "network": {"generator": {"servers": 5}}})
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
        for task in (*load_benchmark().tasks.values(), *load_benchmark("eisim-v2").tasks.values()):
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
    for case in ("q1", "q2", *sorted((ROOT / "configs/cep").glob("*.yaml"))):
        assert "warning" not in eisim("cep", case).err
    assert "warning" not in eisim("simulate", ROOT / "configs/scenarios/campus.yaml").err


@pytest.mark.parametrize("name", ["td3", "offloading", "placement"])
def test_stored_runs_are_silent(name):
    assert messages(lambda: load_run(STORED / "runs" / name).problem({})) == []


def test_a_run_is_warned_of_once_when_it_is_trained_and_not_again():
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


def test_a_study_is_warned_of_while_it_is_planned_and_its_cells_are_silent():
    study = {
        "scenarios": ["tiny"],
        "algorithms": ["fixed"],
        "set": {**MOOT, "devices": 9},
        "vary": {"devices": [5]},
    }
    plan, found = warned(plan_study, {**study, "seeds": 2, "tuning": {"adopt": False}})
    assert {message.split(": ")[1] for message in found} == {"allocation", "set.devices", "seeds", "tuning"}
    assert messages(pickle.loads(pickle.dumps(plan.cells[0])).spec.problem) == []


@pytest.mark.parametrize(
    ("keywords", "key"),
    [
        ({"options": {"noise": 0, "min_noise": 0.1}, "algo": "ddpg"}, "min_noise"),
        ({"options": {"share_parameters": True}, "seat": 0}, "share_parameters"),
        ({"options": {"target_noise": 0, "target_noise_clip": 1}, "algo": "td3"}, "target_noise_clip"),
        ({"options": {"noise": 0.5}, "env": "placement"}, "noise"),
        ({"options": {"noise": 0.01, "noise_decay": 0.1}, "algo": "ddpg"}, "noise_decay"),
    ],
)
def test_a_hyperparameter_in_vain_is_named(keywords, key):
    assert [message.split(": ")[1] for message in messages(run_spec, "tiny", **keywords)] == [key]


def test_check_lists_them_and_still_succeeds():
    shutil.copy(SAMPLES / "scenario.yaml", "listed.yaml")
    arguments = ["scenario", "check", "listed.yaml", "--set", "network.generator.servers=2"]
    message = "listed.yaml: network.generator.servers: has no effect, since network.servers replaces it"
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
