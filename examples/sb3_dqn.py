"""Stable-Baselines3's DQN chooses among 12 prices in the centralized city, and meets the best fixed price."""

import argparse

import gymnasium
import numpy as np
from stable_baselines3 import DQN

import eisim_env
from eisim_agents import best_fixed_price, play_episode

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=4800)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

levels = {"price_levels": 12, "market.min_price": 0.005, "market.max_price": 0.016}
env = gymnasium.make("eisim/Centralized-v0", scenario="city", **levels)
options = {"gamma": 0.3, "learning_rate": 2e-3, "train_freq": 1, "target_update_interval": 200}
model = DQN("MlpPolicy", env, exploration_fraction=0.5, buffer_size=args.steps, seed=args.seed, **options)

# Judged among all prices, so that the fixed price is not held to the levels.
game, seeds = eisim_env.parallel_env("city", topology="centralized").game, range(1_000_000, 1_000_005)
best = best_fixed_price(game, range(2_000_000, 2_000_005), start_between=(0.004, 0.015)).price
fixed = np.array([play_episode(game, best, seed).profit for seed in seeds])
for name, steps in (("untrained", 0), ("trained", args.steps)):
    model.learn(steps)
    shares = 100 * np.array([play_episode(game, model, seed).profit for seed in seeds]) / fixed
    print(f"worst seed, {name}: {shares.min():.0f} %")
    print(f"share of the profit at {best:.4f}, {name}: {np.average(shares, weights=fixed):.0f} %")
