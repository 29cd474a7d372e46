import gymnasium
import numpy as np
import pandas as pd
import pytest

from eisim_agents import RandomPrice
from eisim_experiments.training import load_run
from tests.command import eisim
from tests.envs.checks import make_by_id


def test_a_vector_env_gives_what_its_copies_would():
    vector, alone = (
        gymnasium.make_vec("eisim/TaskOffloading-v0", 2),
        gymnasium.make("eisim/TaskOffloading-v0"),
    )
    vector.reset(seed=0)
    alone.reset(seed=1)
    for _ in range(20):
        together, own = vector.step(np.ones(2, int)), alone.step(1)
        np.testing.assert_equal([together[0][1], together[1][1]], own[:2])


def test_sellers_set_a_new_price_in_each_price_slot():
    env = make_by_id(
        "parallel", "eisim/task-offloading-v0", sellers=RandomPrice(), **{"market.max_price": 0.02}
    )
    column, prices = env.game.feature_names.index("nearest_1_price"), []
    observations, _ = env.reset(seed=0)
    while env.agents:
        prices.append(observations["device_0"][column])
        observations, *_ = env.step(dict.fromkeys(env.agents, 1))
    assert (np.flatnonzero(np.diff(prices)) + 1).tolist() == [50, 100, 150]
    assert env.summary()["total_revenue"] == pytest.approx(env.summary()["agents"]["spending"], rel=0.02)


def test_a_sweep_plays_a_run_beside_the_baselines(tmp_path):
    short = ("one-cell", "--minutes", 0.05)
    assert (
        eisim(
            "train",
            *short,
            "--env",
            "task_offloading",
            "--algo",
            "ippo",
            "--episodes",
            1,
            "--out",
            tmp_path / "run",
        ).code
        == 0
    )
    options = (
        "--policy",
        tmp_path / "run",
        "--over",
        "devices",
        "--values",
        "4,40",
        "--episodes",
        2,
        "--out",
        tmp_path,
    )
    (result,) = eisim("sweep", *short, *options, "--json").json["sweeps"]
    costs = {(point["policy"], point["value"]): point["cost_per_task"] for point in result["points"]}
    assert len(costs) == 14
    assert costs["offload", 4] < costs["local", 4]
    assert costs["offload", 40] > 2 * costs["offload", 4]
    assert (tmp_path / "sweep.png").stat().st_size > 10_000
    assert "exists" in eisim("sweep", *short, *options).err


def test_a_sweep_trains_at_each_number_of_servers_and_judges_on_the_test_maps(tmp_path):
    options = (
        "--env",
        "pricing",
        "--over",
        "servers",
        "--values",
        "4,6",
        "--metrics",
        "profit,tasks_generated",
    )
    learners = ("--algo", "ippo", "--seeds", 2, "--steps", 100, "--workers", 1)
    short = ("district", "--minutes", 1, "--episodes", 3, "--baselines", "fixed", "--out", tmp_path)
    assert eisim("sweep", *short, *options, *learners).code == 0
    table = pd.read_csv(tmp_path / "sweep.csv").set_index(["metric", "policy", "value"]).sort_index()
    assert table.runs["profit"].to_dict() == {
        ("fixed", 4): 1,
        ("fixed", 6): 1,
        ("ippo", 4): 2,
        ("ippo", 6): 2,
    }
    assert ((table.ci95_low < table["mean"]) & (table["mean"] < table.ci95_high)).all()
    # Tasks arrive whatever the price, so equal counts show that all met the same episodes.
    assert (
        table["mean"]["tasks_generated", "ippo"].tolist()
        == table["mean"]["tasks_generated", "fixed"].tolist()
    )
    runs = [load_run(each) for each in sorted(tmp_path.glob("trained-servers/cells/*"))]
    assert [(run.spec.scenario.server_count, run.spec.scenario.split) for run in runs] == [
        (count, "train") for count in (4, 4, 6, 6)
    ]
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--over", "colour"], "over: this scenario has no number for 'colour'"),
        (["--values", "1,2"], "--values: they need exactly one --over"),
        (["--over", "rate", "--values", "1,x"], "--values: expected numbers"),
        (["--over", "rate", "--values", "1,20"], "rate = 20: one-cell: workload.applications.0: rate_per_s"),
        (["--baselines", "locale"], "did you mean 'local'?"),
        (["--over", "servers"], "over: one-cell lists its servers"),
        (["--algo", "ippo", "--metrics", "lost_pc"], "did you mean 'lost_pct'?"),
        (["--algo", "ipo"], "did you mean 'ippo'?"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_plays(tmp_path, options, message):
    outcome = eisim("sweep", "one-cell", "--out", tmp_path / "out", *options)
    assert (outcome.code, message in outcome.err, (tmp_path / "out").exists()) == (2, True, False), (
        outcome.err
    )
