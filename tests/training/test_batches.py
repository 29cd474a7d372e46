"""The learners on batches of markets."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Discrete

import eisim_env
from eisim_agents import LoadFollowing, PriceBandit, RandomPrice, best_fixed_price, load_policy, play_episode
from eisim_agents.checkpoint import open_checkpoint
from eisim_agents.modules import Mlp
from eisim_agents.ppo import leads
from eisim_agents.problem import Problem
from eisim_env import Game, InputError, load_scenario
from eisim_experiments.training import compare, run_spec, train
from eisim_experiments.training.evaluation import evaluate_policy
from tests.command import eisim
from tests.training.own_network import Gated, Wide

EARLY = {"warmup_steps": 8, "batch_size": 8, "replay_size": 50}
CASES = {
    "ippo": ("ippo", {}, {}),
    "ippo apart, with memory": ("ippo", {"share_parameters": False, "memory": 4}, {}),
    "ippo with its own network": ("ippo", {"network": Gated, "frames": 2}, {"price_levels": 5}),
    "ippo with twins": ("ippo", {"twins": 3}, {}),
    "ippo in strides": ("ippo", {"stride": 0.3, "even_episodes": True, "memory": 2}, {}),
    "mappo": ("mappo", {"memory": 3}, {}),
    "iql": ("iql", {**EARLY, "share_parameters": False}, {"price_levels": 5}),
    "ddpg": ("ddpg", {**EARLY, "frames": 3}, {}),
    "td3 with its own network": ("td3", {**EARLY, "network": Gated, "frozen_adam": True}, {}),
    "maddpg": ("maddpg", EARLY, {}),
    "sb3-ppo": ("sb3-ppo", {"frames": 2}, {}),
    "sb3-sac": ("sb3-sac", EARLY, {}),
}


def spec_of(case, **more):
    algo, options, keys = CASES[case]
    scenario = load_scenario("district", minutes=1, **keys)
    return run_spec(scenario, algo, options={"markets": 3, "hidden": [8], **options}, **more)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_ends_as_one_that_never_stopped(case, tmp_path):
    spec = spec_of(case)
    train(spec, 9, out=tmp_path / "whole", plot=False)
    for episodes in (1, 8):
        policy, history = train(spec, episodes, out=tmp_path / "parts", resume=True, plot=False)
    with (
        open_checkpoint(tmp_path / "whole" / "checkpoint.npz") as whole,
        open_checkpoint(tmp_path / "parts" / "checkpoint.npz") as parts,
    ):
        np.testing.assert_equal(whole, parts)
    assert (tmp_path / "whole" / "agents.csv").read_text() == (tmp_path / "parts" / "agents.csv").read_text()
    assert len(history) == 9

    game, loaded = spec.problem().game, load_policy(tmp_path / "parts")
    one_by_one = [play_episode(game, policy, seed).profit for seed in range(3)]
    assert evaluate_policy(spec.problem(), loaded, range(3)).totals["profit"] == pytest.approx(
        one_by_one, rel=1e-5
    )


@pytest.mark.parametrize("algo", ["ippo", "mappo", "iql"])
@pytest.mark.parametrize(
    ("env", "keys"),
    [("offloading_v1", {"device_types.0.battery_wh": 0.004, "minutes": 1}), ("placement", {"duration": 40})],
)
def test_they_train_on_the_other_games(algo, env, keys):
    scenario = eisim_env.parallel_env("tiny", game=env, **keys).scenario
    options = {"markets": 2, **(EARLY if algo == "iql" else {})}
    spec = run_spec(scenario, algo, options=options, env=env)
    policy, history = train(spec, episodes=4)
    assert np.isfinite(history.totals["critic_loss"]).all()
    assert np.isfinite(compare(spec.problem(), policy, [9], baselines=[])["reward"])


class Guess(Game):
    """Each agent is shown a sign at the start, or in every step, and is paid for repeating it."""

    is_discrete, is_hidden, needs_seat = False, False, False

    def __init__(self, scenario="tiny", **options):
        super().__init__(scenario, **{**options, "max_cycles": 6})
        self.agents, self.observation_space = ["a_0", "a_1"], Box(-1, 1, (1,), np.float32)
        self.action_space = Discrete(3) if self.is_discrete else Box(-1, 1, (1,), np.float32)

    def begin(self, seed):
        self._signs = np.random.default_rng(seed).choice([-1.0, 1.0], 2)

    def observe(self):
        return np.float32(self._signs[:, None] * (self.steps == 0 or not self.is_hidden))

    def advance(self, actions):
        said = actions - 1 if self.is_discrete else actions
        return said * self._signs * ([1, -1] if self.needs_seat else 1)


def variant(name, **traits):
    return type(name, (Guess,), traits)


def share_of_the_best(game, algo, rounds=30, **options):
    spec = run_spec("tiny", algo, options={"markets": 16, "hidden": [16], "frames": 1, **options}, env=game)
    return (
        compare(spec.problem(), train(spec, episodes=16 * rounds).policy, range(10**6, 10**6 + 40), [])[
            "reward"
        ]
        / 12
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "options"),
    [("ippo", {}), ("mappo", {}), ("ddpg", {"warmup_steps": 200, "network": Gated, "actor_lr": 0.01})],
)
def test_they_learn_continuous_actions(algo, options):
    assert share_of_the_best(Guess, algo, **options) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ippo", "iql"])
def test_only_separate_parameters_learn_what_differs_by_seat(algo):
    game = variant("Seated", is_discrete=True, needs_seat=True)
    assert share_of_the_best(game, algo, share_parameters=False, learning_rate=0.01) > 0.9
    assert share_of_the_best(game, algo, learning_rate=0.01) < 0.4  # 0, give or take 0.11


@pytest.mark.slow
def test_strides_add_up_and_begin_anew_with_each_episode():
    spec = run_spec(
        "tiny",
        "ippo",
        options={"markets": 16, "hidden": [16], "stride": 0.25, "learning_rate": 0.01},
        env=Guess,
    )
    policy, game = train(spec, episodes=16 * 60).policy, Guess()
    for seed in range(2):
        said = play_episode(game, policy, seed).rewards
        assert said == pytest.approx(np.tile([0.25, 0.5, 0.75, 1, 1, 1], (2, 1)).T, abs=0.05)


@pytest.mark.slow
def test_only_a_memory_or_frames_recall_what_was_shown():
    game = variant("Hidden", is_hidden=True)
    assert share_of_the_best(game, "ippo") < 0.45
    assert share_of_the_best(game, "ippo", memory=8, learning_rate=0.01) > 0.8
    assert share_of_the_best(game, "mappo", memory=8, learning_rate=0.01) > 0.8
    assert share_of_the_best(game, "ippo", frames=6) > 0.8


@pytest.mark.parametrize("algo", ["ippo", "iql"])
def test_a_hidden_feature_never_moves_the_policy(algo):
    def moved_by(column, **options):
        spec = run_spec("access", algo, options={"frames": 2, "hidden": [8], **options}, env="access")
        policy, seen = train(spec, 1).policy._policy, np.zeros((2, 1, 12), np.float32)
        seen[1, 0, 6 + column] = 1
        return np.ptp(policy.decide(seen, np.zeros((2, 1, 2), np.float32), None)[1], axis=0).any()

    assert [moved_by(column, hide="heard_*,backlog") for column in (0, 1, 5)] == [True, False, False]
    with pytest.raises(InputError, match="did you mean 'backlog'"):
        moved_by(0, hide="backlgo")


@pytest.mark.parametrize("memory", [0, 4])
def test_mappo_learns_the_same_however_its_rows_are_cut(memory, monkeypatch):
    def weights(rows):
        monkeypatch.setattr("eisim_agents.ppo._ROWS_AT_ONCE", rows)
        spec = run_spec("tiny", "mappo", options={"markets": 4, "hidden": [8], "memory": memory})
        return np.concatenate([each.ravel() for each in train(spec, 4).policy.state()["weights"][0].values()])

    assert weights(20) == pytest.approx(weights(10**9), abs=1e-5)


def test_mappos_critic_weighs_the_whole_state_as_a_network_of_all_inputs_would():
    network, own, state = Mlp(7, 1, (5,), "relu"), torch.randn(3, 2, 4), torch.randn(1, 2, 3)
    joined = torch.nn.Sequential(*network)(torch.cat([own, state.expand(3, -1, -1)], -1))
    assert torch.allclose(network(own, state), joined, atol=1e-6)


@pytest.mark.parametrize("algo", ["ippo", "iql"])
def test_a_masked_action_is_never_taken(algo):
    def advance(self, actions):
        assert (actions != 1 + self._signs).all()
        return Guess.advance(self, actions)

    def action_masks(self):
        return np.arange(3) != 1 + self._signs[:, None]

    game = variant("Masked", is_discrete=True, advance=advance, action_masks=action_masks)
    assert share_of_the_best(game, algo, learning_rate=0.01) == 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", [0.004, RandomPrice(), LoadFollowing(), PriceBandit()])
@pytest.mark.parametrize("seating", [{}, {"seat": 1, "rivals": LoadFollowing(0.3)}])
def test_evaluation_in_batches_gives_each_episodes_own_figures(policy, seating, monkeypatch):
    game = eisim_env.parallel_env("district", minutes=2).game
    expected = [play_episode(game, policy, seed, **seating).profit for seed in range(4)]
    monkeypatch.setattr(type(game), "advance", None)
    assert evaluate_policy(Problem(game, **seating), policy, range(4)).totals["profit"].tolist() == expected
    best = best_fixed_price(game, range(4), **seating)
    monkeypatch.undo()
    per_level = [
        play_episode(game, best.price, seed, **seating).profit / game.price_level for seed in range(4)
    ]
    assert best.profit == np.mean(per_level)


@pytest.mark.slow
def test_the_command_takes_steps_and_an_own_network_without_storing_code(tmp_path):
    run, network = tmp_path / "run", f"{Path(__file__).with_name('own_network.py')}:Gated"
    options = ("--algo", "mappo", "--steps", 400, "--minutes", 1, "--network", network, "--device", "cpu")
    result = eisim("train", "district", *options, "--out", run, "--json").json
    assert (result["steps"], result["options"]["markets"], result["options"]["network"]) == (576, 16, "Gated")
    assert sorted(path.name for path in run.glob("steps/*")) == [f"episode_00{n:02}.csv" for n in (0, 16, 32)]
    fresh = [sys.executable, "-m", "eisim_experiments", "evaluate", run, "--baselines", "none"]
    assert (
        "--network file.py:Gated" in subprocess.run(fresh, capture_output=True, text=True, check=False).stderr
    )
    assert eisim("evaluate", run, "--network", network, "--baselines", "none", "--json").json[
        "overrides"
    ] == {"split": "test"}
    for words in (
        ("benchmark", run, "--benchmark", "eisim-v2", "--task", "district-hybrid-team", "--no-shifts"),
        ("analyse", run, "--part", "devices", "--episodes", "2"),
    ):
        played = subprocess.run([*fresh[:3], *words, "--network", network], capture_output=True, check=True)
        assert b"--network" not in played.stderr


@pytest.mark.slow
def test_a_network_that_no_policy_needs_is_warned_of(tmp_path):
    run, file = tmp_path / "run", Path(__file__).with_name("own_network.py")
    short = ("one-cell", "--minutes", 0.05, "--env", "task_offloading", "--episodes", 1)
    assert eisim("train", *short, "--algo", "ippo", "--network", f"{file}:Gated", "--out", run).code == 0
    sweep = ("sweep", *short, "--policy", run, "--over", "devices", "--values", 4, "--baselines", "none")
    for command in (("evaluate", run, "--episodes", 1, "--baselines", "none"), sweep):
        for name, is_in_vain in (("Gated", False), ("Wide", True)):
            out = ("--out", tmp_path / name) if command is sweep else ()
            outcome = eisim(*command, *out, "--network", f"{file}:{name}")
            assert (outcome.code, "--network: has no effect" in outcome.err) == (0, is_in_vain), outcome.err


@pytest.mark.parametrize(
    ("algo", "options", "words"),
    [
        ("ippo", {"network": Wide}, r"Wide gave the shape \(2, 2\)"),
        ("iql", {}, "iql cannot train on pricing"),
        *(
            (algo, {"device": "cuda:77"}, "device: torch cannot train on")
            for algo in ("ippo", "ddpg", "sb3-ppo")
        ),
    ],
)
def test_what_cannot_train_is_refused(algo, options, words):
    with pytest.raises(InputError, match=words):
        train(run_spec("tiny", algo, options=options), episodes=1)


@pytest.mark.slow
def test_a_lone_seller_beats_the_best_fixed_price_on_test_maps():
    """A few rich markets bring most of the profit, so it takes hundreds of episodes to tell."""
    scenario, seeds = load_scenario("district", topology="centralized"), range(10**6, 10**6 + 256)
    problem = Problem(eisim_env.parallel_env(scenario, split="test").game)
    fixed = evaluate_policy(problem, problem.baselines()["best_fixed"](seeds), seeds).totals["profit"].mean()
    for algo, factor in (("ippo", 1.5), ("ddpg", 1.3)):
        spec = run_spec(scenario, algo, options={"markets": 16})
        policy = train(spec, spec.episodes_for(150_000)).policy
        assert evaluate_policy(problem, policy, seeds).totals["profit"].mean() > factor * fixed, algo


def test_twins_share_a_seed_and_learn_from_their_leads(tmp_path):
    spec = run_spec("one-cell", "ippo", options={"markets": 4, "twins": 2}, env="next_task", seed=7)
    train(spec, 8, out=tmp_path, plot=False, step_logs=False)
    rows = (tmp_path / "episodes.csv").read_text().splitlines()[1:]
    assert [int(row.split(",")[1]) - 8 * 10**9 for row in rows] == [0, 0, 2, 2, 4, 4, 6, 6]
    np.testing.assert_allclose(leads(np.array([[[1.0], [3.0], [5.0], [5.0]]]), 2).ravel(), [-2, 2, 0, 0])
    with pytest.raises(InputError, match=r"markets \(3\) must be a multiple of twins \(2\)"):
        run_spec("tiny", "ippo", options={"markets": 3, "twins": 2})
