"""Gymnasium: eight copies of one seat on threads, each trying another price against the same rivals."""

import argparse

import gymnasium
import numpy as np

import eisim_env  # noqa: F401  (registers the ids)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
args = parser.parse_args()

prices = np.geomspace(0.001, 0.02, 8)
envs = gymnasium.make_vec("eisim/Seat-v0", len(prices), scenario=args.scenario, seat=0, rivals=0.01)
actions = np.array([envs.envs[0].action_for_price(price) for price in prices])

envs.reset(seed=[0] * len(prices))  # one seed, so that every price meets the same tasks
profits, truncated = np.zeros(len(prices)), np.zeros(len(prices), bool)
while not truncated.all():
    observations, rewards, terminated, truncated, infos = envs.step(actions)
    profits += infos["profit"]
envs.close()

for price, profit in zip(prices, profits, strict=True):
    print(f"price {price:.4f}: profit {profit:,.0f}")
