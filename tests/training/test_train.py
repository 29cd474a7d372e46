import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from threadpoolctl import threadpool_info, threadpool_limits

import eisim_env
from eisim_agents.options import ALGORITHMS, PAPER, DdpgOptions
from eisim_experiments.training import load_run, run_spec, train
from eisim_experiments.training.loop import one_thread
from tests.command import eisim
from tests.training.runs import Q_LEARNERS, SLOTS, contents, refusal, scalars, small_spec, train_arguments


def test_the_logs_tell_one_story(finished_run):
    episodes = pd.read_csv(finished_run / "episodes.csv")
    agents = pd.read_csv(finished_run / "agents.csv")
    steps = [pd.read_csv(file) for file in sorted(finished_run.glob("steps/*.csv"))]
    assert [len(table) for table in steps] == [2 * SLOTS] * 3
    profits = [table.profit.sum() for table in steps]
    assert episodes.profit.tolist() == pytest.approx(profits)
    assert agents.groupby("episode").profit.sum().tolist() == pytest.approx(profits)
    assert [value for _, value in scalars(finished_run)["episode/profit"]] == pytest.approx(profits)
    assert steps[2].cumulative_profit.tail(2).tolist() == pytest.approx(agents.profit.tail(2).tolist())
    assert Image.open(finished_run / "training.png").format == "PNG"
    assert eisim_env.load_scenario(finished_run / "scenario.yaml") == eisim_env.load_scenario("tiny")


def test_logged_prices_replay_to_the_logged_profits_under_seed_plus_episode(tmp_path):
    train(small_spec(seed=40, seat=1, rivals=0.02), 2, tmp_path, plot=False)
    log = pd.read_csv(tmp_path / "steps" / "episode_0001.csv")
    assert set(log.agent) == {"seller_1"}
    env = eisim_env.parallel_env("tiny")
    observations, _ = env.reset(seed=41)
    for row in log.itertuples():
        assert observations["seller_1"] == pytest.approx(
            [row.observed_queue_length, row.observed_arrival_rate]
        )
        actions = {"seller_0": env.action_for_price(0.02), "seller_1": env.action_for_price(row.price)}
        observations, *_, infos = env.step(actions)
        assert infos["seller_1"]["profit"] == pytest.approx(row.profit, rel=1e-4)


@pytest.mark.parametrize("topology", ["decentralized", "centralized"])
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_algorithm_changes_its_policy_across_episode_ends(algo, topology):
    spec = small_spec(
        algo, eisim_env.load_scenario("tiny", topology=topology, minutes=0.75), options={"normalize": False}
    )
    early, late = train(spec, 1), train(spec, 3)
    seen = np.full((len(late.history.agent_names), 2), 0.3, np.float32)
    assert late.policy.act(seen).shape == (len(seen),)
    if algo in Q_LEARNERS:  # its values can change while the best level stays
        before, after = (run.policy.state()["weights"][0] for run in (early, late))
        assert all((before[name] != after[name]).any() for name in before)
    else:
        assert (early.policy.act(seen) != late.policy.act(seen)).all()


@pytest.mark.parametrize("algo", ["maddpg", "sb3-sac"])
def test_a_run_on_cep_queries_is_trained_and_evaluated(tmp_path, algo):
    arguments = ["--set", "workload=cep", "--minutes", 0.75]
    assert eisim(*train_arguments(tmp_path, *arguments, "--json", algo=algo)).json["critic_loss"] > 0
    result = eisim("evaluate", tmp_path, "--episodes", 2, "--baselines", "fixed", "--json").json
    assert result["baselines"]["fixed"]["offloaded_tasks"] > 0


def test_the_seed_decides_the_run_and_a_folder_does_not(finished_run):
    saved = load_run(finished_run).history.agents["price"]
    assert (train(small_spec(), 3).history.agents["price"] == saved).all()
    assert (train(small_spec(seed=1), 3).history.agents["price"] != saved).all()


def test_paper_switches_every_default_and_flags_still_win(tmp_path):
    arguments = ["--paper", "--actor-lr", 0.005, "--no-amsgrad", "--episodes", 1, "--no-step-logs", "--json"]
    outcome = eisim("train", "tiny", "--out", tmp_path, *arguments)
    assert set(PAPER) == set(DdpgOptions.model_fields)
    assert outcome.json["options"] == json.loads(json.dumps({**PAPER, "actor_lr": 0.005, "amsgrad": False}))
    assert "has not begun to learn" in outcome.err
    assert not (tmp_path / "steps").exists()


def test_random_steps_follow_their_schedule_and_noise_decays_to_its_floor(tmp_path):
    frozen = {"actor_lr": 0, "noise": 0, "warmup_steps": 0, "random_steps": "5,2"}
    train(small_spec(seat=0, options=frozen), 3, tmp_path, plot=False)
    prices = [pd.read_csv(file).price for file in sorted(tmp_path.glob("steps/*.csv"))]
    assert [np.flatnonzero(abs(price - 0.5) > 0.015).max() + 1 for price in prices] == [5, 2, 2]

    history = train(small_spec(options={"noise": 0.5, "noise_decay": 0.01, "min_noise": 0.2}), 3).history
    assert history.totals["noise"] == pytest.approx([0.5 * (1 - 0.17), 0.5 * (1 - 0.41), 0.2])


def test_an_earlier_run_is_never_overwritten(run):
    before = contents(run)
    assert "--resume" in refusal(eisim(*train_arguments(run)))
    assert contents(run) == before


@pytest.mark.parametrize("more", [[], ["--resume"]])
def test_other_files_are_left_alone(tmp_path, more):
    notes = tmp_path / "episodes.csv"
    notes.write_text("mine")
    for out in (tmp_path, notes):
        assert "neither empty nor a run" in refusal(eisim(*train_arguments(out, *more)))
    assert contents(tmp_path) == {"episodes.csv": b"mine"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--algo a3c", "unknown algorithm 'a3c'"),
        ("--env prcing", "did you mean 'pricing'"),
        ("--episodes 0", "episodes: must be at least 1"),
        ("--seed -1", "seed"),
        ("--seat 2", "seats 0 to 1"),
        ("--seat -1", "seat"),
        ("--rivals 0.01", "add --seat"),
        ("--seat 0 --rivals nan", "rivals"),
        ("--seat 0 --rivals 7", "7"),
        ("--discount 1.5", "discount"),
        ("--hidden 64,x", "hidden"),
        ("--replay-size 1000000000000", "replay_size"),
        ("--algo ddpg --batch-size 64 --replay-size 10", "cannot hold"),
        ("--policy-delay 3", "ippo has no option 'policy_delay'; that is one of --algo td3"),
        ("--algo sb3-ppo --paper", "not for sb3-ppo"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, arguments, words):
    assert words in refusal(eisim("train", "tiny", "--out", tmp_path / "run", *arguments.split()))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("algo", "rate"), [("ddpg", "critic_lr"), ("sb3-sac", "learning_rate")])
def test_divergence_is_named(algo, rate):
    with pytest.raises(eisim_env.InputError, match="diverged"):
        train(small_spec(algo, options={rate: 1e30}), 2)


def test_rivals_hold_the_reference_price_unless_told():
    assert run_spec("tiny", seat=0).rivals == 0.01


def test_training_holds_numpys_blas_to_one_thread_and_lets_go():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        with one_thread():
            assert threads() == {1}
        assert threads() == {2}
