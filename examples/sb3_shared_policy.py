"""Stable-Baselines3: one policy sets every seller's price, trained on several copies of the market."""

import argparse
from pathlib import Path

import stable_baselines3
from stable_baselines3.common.evaluation import evaluate_policy

from eisim_env.adapters.sb3 import MarketCallback, make_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--algo", default="PPO", choices=["PPO", "SAC", "TD3", "DDPG"])
parser.add_argument("--steps", type=int, default=10_000, help="counted over all sellers and copies")
parser.add_argument("--out", type=Path, default="runs/sb3")
args = parser.parse_args()

env = make_vec_env(args.scenario, n_envs=4, price_scale="log")
options = {"n_steps": 32} if args.algo == "PPO" else {}
model = getattr(stable_baselines3, args.algo)("MlpPolicy", env, seed=0, tensorboard_log=args.out, **options)
model.learn(args.steps, callback=MarketCallback())
model.save(args.out / "model")

unseen = make_vec_env(args.scenario, seed=1000, price_scale="log")
mean, deviation = evaluate_policy(model, unseen, n_eval_episodes=3 * unseen.num_envs)
print(f"return per seller and episode: {mean:.3f} +- {deviation:.3f}")
print(f"curves: tensorboard --logdir {args.out}")
