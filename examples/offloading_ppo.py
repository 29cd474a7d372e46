"""Train one PPO policy for all device agents in a congested network, and compare it with the baselines.

python examples/offloading_ppo.py [--episodes 100] [--test-episodes 20] [--seed 0]
"""

import argparse
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from eisim_agents.offloading import BASELINES
from eisim_env.adapters.sb3 import make_offloading_vec_env
from eisim_env.envs.offloading import OffloadingGame
from eisim_experiments.training.evaluation import mean_interval
from eisim_experiments.training.seeds import FIRST_SEED

SCENARIO = "congested"


class SharedPolicy:
    def __init__(self, episodes: int, seed: int) -> None:
        rows = make_offloading_vec_env(SCENARIO)
        slots = rows.envs[0].max_cycles
        # A choice shows its cost within a slot or two, so a short horizon learns fastest.
        self._env = VecNormalize(rows, gamma=0.5)
        self._model = PPO(
            "MlpPolicy",
            self._env,
            learning_rate=3e-3,
            n_steps=slots,
            batch_size=slots * rows.num_envs // 4,
            n_epochs=4,
            gamma=0.5,
            gae_lambda=0.8,
            seed=seed,
            device="cpu",
        )
        self._model.learn(episodes * slots * rows.num_envs)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._model.predict(self._env.normalize_obs(observations), deterministic=True)[0]


def cost_per_task(game: OffloadingGame, policy: Any, seed: int) -> float:
    observations = game.reset(seed)
    if hasattr(policy, "reset"):
        policy.reset(seed)
    for _ in range(game.max_cycles):
        observations = game.step(policy.act(observations)).observations
    return game.summary()["cost_per_task"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--test-episodes", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)

    policies = {"ppo": SharedPolicy(arguments.episodes, arguments.seed)}
    policies |= {name: baseline() for name, baseline in BASELINES.items()}
    game, unseen = OffloadingGame(SCENARIO), range(FIRST_SEED, FIRST_SEED + arguments.test_episodes)
    print(f"{'policy':<12}cost per task (95 % interval)")
    for name, policy in policies.items():
        costs = [cost_per_task(game, policy, seed) for seed in unseen]
        interval = mean_interval(costs)
        spread = f" ({interval[0]:.3f} to {interval[1]:.3f})" if interval else ""
        print(f"{name:<12}{np.mean(costs):.3f}{spread}")


if __name__ == "__main__":
    main()
