import json
import pickle
import shutil
import zipfile

import gymnasium
import numpy as np
import pytest
from PIL import Image
from scipy import stats

import eisim_env
from eisim_agents import load_policy, play_episode
from eisim_agents.checkpoint import open_checkpoint, save_checkpoint
from eisim_agents.options import ALGORITHMS
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_experiments.training import load_run, run_spec, train
from eisim_experiments.training.evaluation import mean_interval
from tests.command import eisim
from tests.training.runs import refusal, small_spec, train_arguments


def profit_through_pettingzoo(choose, seed):
    env = eisim_env.parallel_env("tiny")
    observations, _ = env.reset(seed=seed)
    total = 0
    while env.agents:
        actions = choose(env, np.stack(list(observations.values())))
        observations, *_, infos = env.step(dict(zip(env.agents, actions, strict=True)))
        total += sum(info["profit"] for info in infos.values())
    return total


def test_figures_equal_those_of_a_users_own_loop(run):
    result = eisim("evaluate", run, "--episodes", 3, "--seed", 70, "--json").json
    policy, seeds = load_policy(run), [70, 71, 72]
    ours = np.array([profit_through_pettingzoo(lambda _, seen: policy.act(seen)[:, None], s) for s in seeds])
    fixed = np.array(
        [profit_through_pettingzoo(lambda env, _: [env.action_for_price(0.01)] * 2, s) for s in seeds]
    )
    assert result["profit"] == pytest.approx(ours.mean())
    assert result["profit"] == pytest.approx(sum(agent["profit"] for agent in result["agents"].values()))
    assert result["profit_ci95"] == pytest.approx(stats.ttest_1samp(ours, 0).confidence_interval())
    baselines = result["baselines"]
    assert list(baselines) == ["best_fixed", "fixed", "random", "load_following", "bandit"]
    assert baselines["fixed"]["profit_by_episode"] == pytest.approx(fixed)
    assert baselines["fixed"]["policy_lead_ci95"] == pytest.approx(
        stats.ttest_rel(ours, fixed).confidence_interval()
    )
    assert baselines["best_fixed"]["profit"] >= baselines["fixed"]["profit"]
    assert json.loads((run / "evaluation.json").read_text()) == result
    assert Image.open(run / "evaluation.png").format == "PNG"


def test_the_interval_of_five_values_worked_by_hand():
    assert mean_interval([1, 2, 3, 4, 5]) == pytest.approx(
        (3 - 2.7764 * 0.70711, 3 + 2.7764 * 0.70711), abs=1e-3
    )
    assert mean_interval([1]) is None


def test_seeds_that_the_run_trained_on_are_passed_over(run):
    first = load_run(run).spec.first_seed
    result = eisim(
        "evaluate", run, "--seed", first - 1, "--episodes", 2, "--baselines", "none", "--json"
    ).json
    assert result["seeds"] == [first - 1, first + 3]


def test_an_episode_is_recorded_as_a_gif_under_a_changed_scenario(run, tmp_path):
    gif = tmp_path / "episode.gif"
    arguments = ["evaluate", run, "--episodes", 1, "--baselines", "none", "--minutes", 0.25, "--gif", gif]
    assert eisim(*arguments, "--json").json["profit_ci95"] is None
    assert Image.open(gif).n_frames == 1 + 3  # the start, and each step
    assert "already exists" in refusal(eisim(*arguments))


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_stored_policy_acts_as_the_trained_one_and_fills_any_seat(tmp_path, algo):
    trained = train(small_spec(algo, seat=0), 1, tmp_path, plot=False).policy
    loaded = pickle.loads(pickle.dumps(load_policy(tmp_path)))
    seen = np.random.default_rng(0).uniform(0, 0.01, (7, 2)).astype(np.float32)
    assert (loaded.act(seen) == trained.act(seen)).all()
    scenario = small_spec(algo).scenario
    env = gymnasium.make("eisim/Seat-v0", scenario=scenario, topology="decentralized", seat=2, rivals=loaded)
    env.reset(seed=0)
    assert np.isfinite(env.step(env.action_space.sample())[1])
    with pytest.raises(InputError, match="trained on observations of shape"):
        loaded.act(np.zeros((7, 3)))


def test_one_sellers_actor_can_take_every_seat(finished_run):
    seen = np.array([[0.0, 0.01], [0.0, 0.002]], np.float32)
    own, second = load_policy(finished_run).act(seen), load_policy(finished_run, seller=1).act(seen)
    assert own[1] == second[1]
    assert own[0] != second[0]
    with pytest.raises(InputError, match="sellers 0 to 1"):
        load_policy(finished_run, seller=2)


def test_a_loaded_policy_refuses_a_market_with_another_price_scale(finished_run):
    with pytest.raises(InputError, match="price_scale is log, but the run has linear"):
        gymnasium.make("eisim/Seat-v0", scenario="tiny", price_scale="log", rivals=load_policy(finished_run))


def flip_a_byte(file):
    data = bytearray(file.read_bytes())
    data[data.index(b"\x93NUMPY") + 130] ^= 1
    file.write_bytes(data)


def rewrite(change):
    def damage(file):
        with open_checkpoint(file) as stored:
            save_checkpoint(file, {**stored, **change})

    return damage


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:2000]), "damaged"),
        (lambda file: file.write_bytes(b""), "damaged"),
        (lambda file: np.savez(file, weights=np.zeros(3)), "not a checkpoint"),
        (flip_a_byte, "damaged"),
        (rewrite({"policy": {}, "learner": {}}), "damaged"),
        (rewrite({"format_version": 3}), "format_version is 3"),
    ],
)
def test_a_damaged_checkpoint_is_named_and_kept(run, damage, words):
    file = run / "checkpoint.npz"
    damage(file)
    damaged = file.read_bytes()
    for arguments in (["evaluate", run], train_arguments(run, "--resume", episodes=4)):
        message = refusal(eisim(*arguments))
        assert words in message
        assert str(file) in message
    assert file.read_bytes() == damaged


def test_loading_runs_no_code(run, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    file = run / "checkpoint.npz"
    for write in (lambda: file.write_bytes(pickle.dumps(Trap())), lambda: np.savez(file, contents=[Trap()])):
        write()
        assert "damaged" in refusal(eisim("evaluate", run))
    assert zipfile.is_zipfile(file)
    assert not (tmp_path / "ran").exists()


def test_a_checkpoint_of_another_scenario_is_refused(run, tmp_path):
    train(small_spec(scenario=eisim_env.load_scenario("tiny", devices=20)), 1, tmp_path / "other", plot=False)
    shutil.copy(tmp_path / "other" / "checkpoint.npz", run)
    assert "another scenario or run than this folder describes: scenario.devices" in refusal(
        eisim("evaluate", run)
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--episodes 0", "episodes"),
        ("--seed -3", "seed"),
        ("--baselines bandits", "did you mean 'bandit'"),
        ("--set price_scale=log", "price_scale is log, but the run has linear"),
        ("--topology decentralized", "trained on observations of shape (2, 2)"),
    ],
)
def test_bad_options_are_refused(finished_run, arguments, words):
    outcome = eisim("evaluate", finished_run, *arguments.split())
    assert outcome.code == 2
    assert words in outcome.err


def test_a_folder_that_is_no_run_is_refused(run, tmp_path):
    assert "no such folder" in refusal(eisim("evaluate", tmp_path / "missing"))
    assert "has no run.json" in refusal(eisim("evaluate", tmp_path))
    (run / "checkpoint.npz").unlink()
    assert "no such checkpoint" in refusal(eisim("evaluate", run))
    (run / "run.json").write_text('{"format_version": 2}')
    assert "format_version is 2" in refusal(eisim("evaluate", run))


@pytest.mark.parametrize("key", ["queue_scale", "arrival_scale"])
def test_a_loaded_policy_refuses_observations_on_another_scale(tmp_path, key):
    train(run_spec("tiny"), 1, tmp_path, plot=False)
    game = PricingGame("tiny", observation={key: 5})
    with pytest.raises(InputError, match=f"observation.{key} is 5"):
        play_episode(game, load_policy(tmp_path), seed=0)
