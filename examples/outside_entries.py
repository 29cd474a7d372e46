"""The benchmark's entries from SB3, BenchMARL and RLlib. The last two need the extras `torchrl` and `rllib`.

Each tries the three learning rates of the built-in learners of its kind for half the budget, and the best on
the tuning episodes is trained anew. What is finished is kept in --out, so the same command continues.
"""

import argparse
import copy
import json
import tempfile
from pathlib import Path
from typing import Any

import torch

from eisim_env.adapters.safe_ray import ray_environment, ray_session
from eisim_experiments.benchmark import load_benchmark, score, tuning_score

PPO_RATES, Q_RATES = (1e-3, 2e-3, 5e-3), (3e-4, 1e-3, 3e-3)
SEEDS, ROUNDS = (0, 1, 2), 40
DISCOUNTS = {"operators": 0.7, "caching": 0.8, "task_offloading": 0.8, "pricing": 0.9}
Checkpoints = dict[int, Any]


def is_kept(steps: int, budget: int) -> bool:
    return steps in (10_000, 20_000, 50_000, 100_000, budget)


def first_log_std(task: Any) -> float:
    return -2.3 if task.name == "rivals" else -1.2


def sb3_ppo(task: Any, budget: int, rate: float, seed: int) -> Checkpoints:
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    from eisim_env.adapters.sb3 import make_vec_env

    copies, length = 25, task.budgets["standard"] // ROUNDS // 25
    rows = make_vec_env(task.scenario(), copies, game=task.game, threads=1)
    discount = DISCOUNTS.get(task.env, 0.85)
    env = VecNormalize(
        VecFrameStack(rows, 8) if task.name == "access" else rows, norm_obs=False, gamma=discount
    )
    options = {
        "n_steps": length,
        "batch_size": rows.num_envs * length // 10,
        "n_epochs": 4,
        "gae_lambda": 0.8,
    }
    noise = {"log_std_init": first_log_std(task)}
    model = PPO(
        "MlpPolicy", env, rate, gamma=discount, seed=seed, policy_kwargs=noise, device="cpu", **options
    )
    checkpoints = {}
    for steps in range(copies * length, budget + 1, copies * length):
        model.learn(rows.num_envs * length, reset_num_timesteps=False)
        if is_kept(steps, budget):
            model.policy.action_dist.distribution = None  # it holds a graph, which cannot be copied
            checkpoints[steps] = copy.copy(model)
            checkpoints[steps].policy = copy.deepcopy(model.policy)
    return checkpoints


def benchmarl(task: Any, budget: int, rate: float, seed: int, algorithm: str = "Mappo") -> Checkpoints:
    from benchmarl import algorithms
    from benchmarl.experiment import Callback, Experiment, ExperimentConfig
    from benchmarl.models import GruConfig, MlpConfig

    from eisim_env.adapters.benchmarl import GameTask

    checkpoints, frames = {}, task.budgets["standard"] // ROUNDS

    class Keeper(Callback):
        def on_train_end(self, *_: Any) -> None:
            if is_kept(self.experiment.total_frames, budget):
                checkpoints[self.experiment.total_frames] = copy.deepcopy(self.experiment.policy)

        def __reduce__(self) -> Any:
            return Callback, ()  # BenchMARL stores its callbacks

    config, layers = ExperimentConfig.get_from_yaml(), ([64, 64], torch.nn.Linear, torch.nn.ReLU)
    critic = MlpConfig(*layers)
    actor = GruConfig(32, 1, True, 0, False, *layers) if task.name == "access" else MlpConfig(*layers)
    with tempfile.TemporaryDirectory() as folder:
        vars(config).update(
            lr=rate,
            gamma=DISCOUNTS.get(task.env, 0.85),
            max_n_frames=budget,
            save_folder=folder,
            loggers=[],
            create_json=False,
            evaluation=False,
            render=False,
            on_policy_n_envs_per_worker=25,
            on_policy_collected_frames_per_batch=frames,
            on_policy_minibatch_size=frames // 5,
            on_policy_n_minibatch_iters=8,
            off_policy_n_envs_per_worker=25,
            off_policy_collected_frames_per_batch=frames,
            off_policy_train_batch_size=frames // 40,
            off_policy_n_optimizer_steps=150,
            off_policy_memory_size=10 * frames,
            polyak_tau=0.02,
            evaluation_episodes=1,
        )
        levels = {"price_levels": levels_for(task, algorithm)} if levels_for(task, algorithm) else {}
        game = GameTask(task.scenario(**levels), game=task.game)
        kind = getattr(algorithms, f"{algorithm}Config").get_from_yaml()
        Experiment(game, kind, actor, seed, config, critic, [Keeper()]).run()
    return checkpoints


def benchmarl_qmix(task: Any, budget: int, rate: float, seed: int) -> Checkpoints:
    return benchmarl(task, budget, rate, seed, "Qmix")


def rllib_ppo(task: Any, budget: int, rate: float, seed: int) -> Checkpoints:
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    from eisim_env.adapters.rllib import GameEnv

    frames, agents = task.budgets["standard"] // ROUNDS, task.parallel_env().possible_agents
    is_priced = "pricing" in task.env
    model = DefaultModelConfig(
        fcnet_hiddens=[64, 64],
        fcnet_activation="relu",
        vf_share_layers=False,  # or the critic's large errors drown the actor's gradient
        free_log_std=is_priced,
        use_lstm=task.name == "access",
        lstm_cell_size=32,
    )
    config = (
        PPOConfig()
        .environment(GameEnv, env_config={"scenario": task.scenario(), "game": task.game})
        .environment(normalize_actions=False)  # actions are in [-1, 1], and the game clips them
        .env_runners(num_env_runners=0, num_envs_per_env_runner=25)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_: "shared")
        .rl_module(model_config=model)
        .training(lr=rate, gamma=DISCOUNTS.get(task.env, 0.85), lambda_=0.8, num_epochs=4, vf_clip_param=1e4)
        .training(use_kl_loss=False, clip_param=0.2)
        .training(train_batch_size_per_learner=frames, minibatch_size=frames * min(len(agents), 10) // 10)
        .debugging(seed=seed, log_level="ERROR")
    )
    algorithm, checkpoints = config.build_algo(), {}
    if is_priced:
        weights = algorithm.get_weights()
        weights["shared"]["pi.log_std"][:] = first_log_std(task)
        algorithm.set_weights(weights)
    for steps in range(frames, budget + 1, frames):
        algorithm.train()
        if is_kept(steps, budget):
            checkpoints[steps] = copy.deepcopy(algorithm.get_module("shared"))
    algorithm.stop()
    return checkpoints


def levels_for(task: Any, trainer: str) -> int | None:
    """Q-learning needs discrete prices."""
    return (
        (61 if task.name == "rivals" else 9) if "qmix" in trainer.lower() and "pricing" in task.env else None
    )


def kept(path: Path, work: Any) -> Any:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(work()))
        path.with_suffix(".part").rename(path)
    return json.loads(path.read_text())


def enter(name: str, task: Any, folder: Path, budget: int) -> None:
    train, levels = TRAINERS[name][0], levels_for(task, name)

    def tuned(rate: float) -> float:
        def work() -> float:
            return tuning_score(train(task, budget // 2, rate, len(SEEDS)), task.name, price_levels=levels)

        return kept(folder / f"tuning-{rate}.json", work)

    def work() -> Any:
        result = score([train(task, budget, rate, seed) for seed in SEEDS], task.name, price_levels=levels)
        for run in result["tasks"][task.name]["runs"]:
            run["options"] = {"learning_rate": rate}
        return result

    rate = max(Q_RATES if "qmix" in name else PPO_RATES, key=tuned)
    print(f"{name} on {task.name}: {kept(folder / 'scores.json', work)['score']:.2f}", flush=True)


TRAINERS = {  # each with the tasks that it does not suit
    "sb3-ppo": (sb3_ppo, ["fleet"]),
    "benchmarl-mappo": (benchmarl, []),
    "benchmarl-qmix": (benchmarl_qmix, ["caching-messages"]),
    "rllib-ppo": (rllib_ppo, ["fleet"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trainer", choices=TRAINERS)
    parser.add_argument("--task", action="append", help="only this one; repeatable")
    parser.add_argument("--budget", default="standard", choices=["quick", "standard"])
    parser.add_argument("--out", type=Path, default="runs/outside")
    args = parser.parse_args()
    torch.set_num_threads(1)
    with ray_session() if args.trainer == "rllib-ppo" else ray_environment():  # TorchRL imports Ray too
        for task in load_benchmark().select(args.task):
            if task.name not in TRAINERS[args.trainer][1]:
                folder = args.out / args.budget / args.trainer / task.name
                enter(args.trainer, task, folder, task.budgets[args.budget])
