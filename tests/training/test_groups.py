"""Sellers and devices that learn at once, each group with a learner of its own."""

import numpy as np
import pytest

import eisim_env
from eisim_agents import load_policy, play_episode
from eisim_agents.checkpoint import open_checkpoint
from eisim_env import InputError, load_scenario
from eisim_experiments.training import load_run, run_spec, train
from tests.command import eisim
from tests.training.runs import contents, refusal, small_options

CASES = {
    "task_offloading": {"env": ["pricing", "task_offloading"]},
    "offloading": {"env": "offloading", "sellers": "learn"},
}
"""By the name of the devices' decision."""
FLAGS = {
    "task_offloading": ["--env", "pricing+task_offloading"],
    "offloading": ["--env", "offloading", "--sellers", "learn"],
}
RETURNS = {"task_offloading": "task_offloading.reward", "offloading": "reward"}
CAPTIVE = {
    "devices": 3,
    "minutes": 0.1,
    "market.slot_s": 0.5,
    "market.reference_price": 1,
    "device_types.0.mips": 20,
}
"""A task takes 30 s on its device, and is due in 1 s. So devices do best to buy at any price."""


def spec_of(devices, algo="ippo", keys=None, **options):
    scenario = load_scenario("one-cell", **CAPTIVE, **(keys or {}))
    return run_spec(scenario, algo, options={"markets": 2, **options}, **CASES[devices])


def small_spec(devices, algo):
    return spec_of(devices, algo, {"price_levels": 4} if algo == "iql" else {}, **small_options(algo))


@pytest.mark.parametrize("algo", ["ippo", "mappo", "iql"])
@pytest.mark.parametrize("devices", CASES)
def test_both_groups_learn_and_a_resumed_run_ends_as_an_unbroken_one(devices, algo, tmp_path):
    spec = small_spec(devices, algo)
    train(spec, 6, tmp_path / "whole", plot=False)
    early, late = (train(spec, count, tmp_path / "parts", resume=True, plot=False).policy for count in (2, 6))
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")
    for group in ("pricing", devices):
        before, after = (policy.of_group(group).state()["weights"][0] for policy in (early, late))
        assert all((before[name] != after[name]).any() for name in before)


@pytest.mark.slow
@pytest.mark.parametrize("devices", CASES)
def test_sellers_find_the_highest_price_while_devices_find_that_they_must_buy(devices):
    spec = spec_of(devices, markets=8, hidden=[16], learning_rate=0.01)
    policy, history = train(spec, 8 * 60)
    ((table, _),) = spec.problem().play_all(policy, [7])
    summary, returns = table[devices].batch.summary(0), history.totals[RETURNS[devices]]
    assert table["pricing"].figures["price"][0, 1:].min() > 0.9
    assert summary["tasks_local"] == 0 < summary["tasks_generated"]
    assert returns[-16:].mean() > returns[:16].mean()


@pytest.mark.parametrize("devices", CASES)
def test_the_commands_train_and_evaluate_both_groups(devices, tmp_path):
    run, keys = tmp_path / "run", [f"--set={key}={value}" for key, value in CAPTIVE.items()]
    trained = eisim("train", "one-cell", *keys, *FLAGS[devices], "--episodes", 2, "--out", run, "--json").json
    further = f"{devices}.reward" if devices == "task_offloading" else "pricing.profit"
    assert trained[f"{further.partition('.')[0]}.critic_loss"] > 0

    result = eisim("evaluate", run, "--episodes", 2, "--seed", 5, "--gif", run / "a.gif", "--json").json
    loaded, game = load_policy(run), load_run(run).spec.game()
    by_name = {name: loaded.of_group(name) for name in ("pricing", devices)}
    episodes = [play_episode(game, by_name, seed) for seed in (5, 6)]
    scores = [each.profit if result["score"] == "profit" else each.rewards.sum() for each in episodes]
    assert result[f"{result['score']}_by_episode"] == pytest.approx(scores)
    assert np.isfinite([result[further], *(each[further] for each in result["baselines"].values())]).all()
    assert (run / "evaluation.png").exists()


def test_a_saved_policy_keeps_both_groups_and_each_plays_its_own_game_alone(tmp_path):
    policy = train(spec := small_spec("task_offloading", "ippo"), 2).policy
    policy.save(tmp_path / "policy.npz")
    loaded = load_policy(tmp_path / "policy.npz")
    for name in ("pricing", "task_offloading"):
        game = eisim_env.parallel_env(spec.scenario, game=name).game
        ours, theirs = (play_episode(game, each.of_group(name), 3).rewards for each in (policy, loaded))
        np.testing.assert_array_equal(ours, theirs)
    with pytest.raises(InputError, match="learned pricing and task_offloading, and not placement"):
        loaded.of_group("placement")


def test_each_group_has_its_own_defaults_and_all_take_what_is_given(tmp_path):
    train(spec := spec_of("task_offloading", epochs=1), 2, tmp_path, plot=False)
    sellers, devices = spec.options, load_run(tmp_path).spec.group_options["task_offloading"]
    assert [(each.frames, each.epochs) for each in (sellers, devices)] == [(4, 1), (1, 1)]
    with open_checkpoint(tmp_path / "checkpoint.npz") as stored:
        assert stored["group_learners"]["task_offloading"]["steps"] == 2 * 60
        assert stored["learner"]["steps"] == 2 * 12


def test_one_seller_learns_among_fixed_rivals_while_all_devices_learn():
    spec = run_spec(load_scenario("tiny", minutes=0.25), env=["pricing", "offloading"], seat=1)
    policy, history = train(spec, 1)
    ((table, _),) = spec.problem().play_all(policy, [7])
    assert history.agent_names == ["seller_1"]
    assert table["pricing"].figures["price"][0, :, 0] == pytest.approx(spec.rivals)
    assert history.totals["offloading.critic_loss"] > 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            "--env pricing+offloading --algo sb3-ppo",
            "one group of agents, and here are 2; choose from ippo, mappo",
        ),
        ("--env pricing+offloading --algo ddpg", "the action of offloading is Discrete(3)"),
        ("--env offloading --sellers learn --algo iql", "--set price_levels=N"),
        ("--sellers learn", "sellers: they are agents of this game"),
        ("--env offloading --sellers 0.1", "sellers"),
        ("--env pricing+placement", "placement is no Decision"),
    ],
)
def test_what_cannot_learn_together_is_refused(tmp_path, flags, words):
    assert words in refusal(eisim("train", "tiny", "--out", tmp_path / "run", *flags.split()))


def test_a_run_does_not_resume_without_its_sellers(tmp_path):
    train(spec := small_spec("offloading", "ippo"), 2, tmp_path, plot=False)
    alone = run_spec(spec.scenario, env="offloading", options={"markets": 2, **small_options("ippo")})
    with pytest.raises(InputError, match="cannot resume"):
        train(alone, 4, tmp_path, resume=True, plot=False)
