"""Train Stable-Baselines3's PPO to place CEP operators, and compare it with the baselines on unseen seeds."""

import argparse
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import eisim_env  # noqa: F401  (registers the ids)
from eisim_agents.placement import BASELINES

FIRST_UNSEEN_SEED = 1_000_000
COLUMNS = ("reward", "on_time_pct", "lost_pct", "rent", "moves")


def play(env: Any, act: Callable[[np.ndarray], Any], seed: int) -> dict[str, Any]:
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(act(observation))
    return env.unwrapped.summary()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="default")
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--episodes", type=int, default=10, help="to evaluate on")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)

    def make() -> gymnasium.Env[Any, Any]:
        return gymnasium.make("eisim/Placement-v0", scenario=arguments.scenario)

    model = PPO(
        "MlpPolicy",
        make_vec_env(make, n_envs=8),
        n_steps=128,
        batch_size=256,
        learning_rate=2e-3,
        gamma=0.8,  # a move shows its worth within a few steps
        gae_lambda=0.8,
        ent_coef=0.002,
        seed=arguments.seed,
        device="cpu",
    )
    model.learn(arguments.steps)

    env = make()
    policies = {name: baseline(env).act for name, baseline in BASELINES.items()}
    policies["ppo"] = lambda observation: model.predict(observation, deterministic=True)[0]
    print(f"{'policy':<12}" + "".join(f"{column:>13}" for column in COLUMNS))
    for name, act in policies.items():
        summaries = [play(env, act, FIRST_UNSEEN_SEED + episode) for episode in range(arguments.episodes)]
        means = (np.mean([summary[column] for summary in summaries]) for column in COLUMNS)
        print(f"{name:<12}" + "".join(f"{mean:>13.3f}" for mean in means))


if __name__ == "__main__":
    main()
