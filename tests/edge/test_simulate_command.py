import pandas as pd
import pytest

import eisim_env
from tests.command import eisim


def test_the_command_prints_the_environments_summary():
    env = eisim_env.parallel_env("tiny", minutes=1, price_scale="log")
    env.reset(seed=4)
    while env.agents:
        env.step({"seller_0": -0.5, "seller_1": 0})
    printed = eisim("simulate", "tiny", "--minutes", 1, "--seed", 4, "--price", "0.001,0.01", "--json").json
    assert printed["tasks_offloaded"] == env.summary()["tasks_offloaded"]
    assert printed["total_profit"] == pytest.approx(env.summary()["total_profit"])
    assert all(
        word in eisim("simulate", "tiny", "--set", "workload=cep").out for word in ("seller_1", "video")
    )


@pytest.mark.parametrize(
    ("price", "cause"),
    [("cheap", "give numbers"), ("-1", "between 0"), ("nan", "between 0"), ("0,0,0", "3 prices for 2")],
)
def test_a_wrong_price_gets_one_message(price, cause):
    outcome = eisim("simulate", "tiny", "--price", price)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


@pytest.mark.parametrize(("name", "read"), [("log.csv", pd.read_csv), ("log.parquet", pd.read_parquet)])
def test_the_task_log_holds_every_task_and_splits_its_delay(tmp_path, name, read):
    arguments = (
        "simulate",
        "city",
        "--devices",
        200,
        "--minutes",
        1,
        "--task-log",
        tmp_path / name,
        "--json",
    )
    summary, log = eisim(*arguments).json, read(tmp_path / name)
    assert len(log) == summary["tasks_generated"]
    assert (log.outcome == "in_flight").sum() == summary["tasks_in_flight"] > 0
    ended = log[log.outcome != "in_flight"]
    assert (ended.network_s + ended.queue_s + ended.execution_s).to_numpy() == pytest.approx(ended.delay_s)
    paid = log[(log.placed == "edge") & (log.outcome == "succeeded")]
    assert (paid.price * paid.length_mi).sum() == pytest.approx(summary["total_revenue"])
    before = (tmp_path / name).read_bytes()
    assert eisim(*arguments, "--seed", 1).code == 2
    assert (tmp_path / name).read_bytes() == before


def test_a_servers_name_stays_text_in_the_csv(tmp_path):
    network = (
        "network={sites: [{name: '=1+1', x_m: 100, y_m: 100}], servers: [{site: '=1+1'}], coverage_m: 999}"
    )
    assert eisim("simulate", "tiny", "--set", network, "--task-log", tmp_path / "log.csv").code == 0
    assert set(pd.read_csv(tmp_path / "log.csv").server.dropna()) == {"'=1+1"}
