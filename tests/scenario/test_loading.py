import pickle
from pathlib import Path

import numpy as np
import pytest

from eisim_env import InputError, Scenario, load_scenario
from eisim_env.scenario import save_scenario, saving
from eisim_env.scenario.presets import PRESETS

EXAMPLES = sorted((Path(__file__).parents[2] / "configs" / "scenarios").glob("*.[yjt][aso][mo][ln]"))


def test_nested_overrides_keep_the_other_keys():
    scenario = load_scenario(
        "paper-100", access={"wifi": {"latency_s": 0}}, network={"generator": {"servers": 50}}
    )
    assert (scenario.access.wifi.latency_s, scenario.access.wifi.bandwidth_mbps) == (0, 1300)
    assert (scenario.network.generator.servers, scenario.network.generator.placement_theta) == (50, 3)


def test_dotted_keys_reach_into_lists_and_short_forms():
    scenario = load_scenario(
        "tiny",
        **{
            "workload.applications.0.rate_per_s": 2,
            "device_types.1.pause_s.max": 70,
            "market.willingness_to_pay.max": 0.3,
            "market.willingness_to_pay": [0.1, 0.2],
        },
    )
    assert (scenario.workload.applications[0].rate_per_s, scenario.workload.applications[0].length_mi) == (
        2,
        2000,
    )
    assert dict(scenario.device_types[1].pause_s) == {"min": 60, "max": 70}
    assert dict(scenario.market.willingness_to_pay) == {"min": 0.1, "max": 0.3}


def test_a_scenario_is_frozen_hashable_and_picklable():
    scenario = load_scenario("tiny")
    assert len({scenario, load_scenario(scenario), pickle.loads(pickle.dumps(scenario))}) == 1
    assert load_scenario(scenario, minutes=9).minutes == 9
    assert scenario.minutes == 2
    with pytest.raises(ValueError, match="frozen"):
        scenario.minutes = 3


def test_a_scenario_built_directly_is_checked_too():
    with pytest.raises(ValueError, match="outside the area"):
        Scenario(devices={"x_m": [5000], "y_m": [0]})


def test_a_new_device_table_replaces_the_old_one_whole(samples):
    typed = load_scenario("tiny", devices=samples / "devices.csv")
    assert (typed.devices.x_m, typed.devices.type) == ((12.5, 250, 100), (0, 3, 1))
    assert typed.devices.w_price == (0.5, 0.075, 0)
    plain = load_scenario(typed, devices={"x_m": np.array([1.0]), "y_m": np.array([2])}, seed=np.int64(3))
    assert (plain.devices.y_m, plain.devices.type, plain.seed) == ((2,), None, 3)


def test_the_three_formats_give_one_scenario(samples):
    first, *others = (load_scenario(samples / f"scenario.{suffix}") for suffix in ("yaml", "json", "toml"))
    assert others == [first, first]
    assert (first.network.latency_s, first.device_count) == (0.001, 60)
    assert [site.name for site in first.network.sites] == ["NO", "010"]


def test_paths_are_relative_to_the_file_that_names_them(samples, monkeypatch):
    (samples / "inner").mkdir()
    (samples / "a.yaml").write_text("base: tiny\ndevices: devices.csv\nworkload: {task_trace: tasks.csv}")
    (samples / "inner/b.yaml").write_text(
        "base: ../a.yaml\ndemand.rate_trace: {file: ..\\rates.csv, speedup: 9}"
    )
    monkeypatch.chdir(samples.parent)
    scenario = load_scenario("samples/inner/b.yaml")
    assert (scenario.name, scenario.device_count, scenario.demand.rate_trace.speedup) == ("b", 3, 9)
    assert scenario.workload.task_trace.device == (0, 1, 2)
    assert scenario.workload.applications == ()


def test_bases_cannot_form_a_loop(tmp_path):
    (tmp_path / "a.yaml").write_text("base: a.yaml")
    with pytest.raises(InputError, match="loop"):
        load_scenario(tmp_path / "a.yaml")


@pytest.mark.parametrize("suffix", ["yaml", "json", "toml"])
def test_saving_and_loading_changes_nothing(samples, suffix):
    traces = {"workload.task_trace": samples / "tasks.csv", "demand.rate_trace": samples / "rates.csv"}
    with_tables = load_scenario(samples / "scenario.yaml", devices=samples / "devices.csv", **traces)
    with_cloud = load_scenario(samples / "eisim", cloud={"price": 0.1})
    for scenario in (with_tables, with_cloud, *map(load_scenario, [*PRESETS, *EXAMPLES])):
        save_scenario(scenario, samples / f"saved.{suffix}")
        assert load_scenario(samples / f"saved.{suffix}") == scenario


def test_long_tables_are_saved_beside_the_file(samples, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "MAX_ROWS_IN_DOCUMENT", 2)
    scenario = load_scenario(
        "tiny", devices=samples / "devices.csv", workload={"task_trace": samples / "tasks.csv"}
    )
    save_scenario(scenario, tmp_path / "run" / "s.yaml")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert len(list(moved.glob("*.parquet"))) == 2
    assert load_scenario(moved / "s.yaml") == scenario


def test_there_is_an_example_in_each_format():
    assert {path.suffix for path in EXAMPLES} == {".yaml", ".json", ".toml"}
