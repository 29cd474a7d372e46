"""RLlib: PPO learns one seller's price against fixed rivals, and is compared with the best fixed price."""

import argparse
import time

import numpy as np
import torch

import eisim_env
from eisim_agents import best_fixed_price, play_episode
from eisim_env.adapters.safe_ray import ray_session

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="paper-20")
parser.add_argument("--minutes", type=float, default=10)
parser.add_argument("--seat", type=int, default=0)
parser.add_argument("--iterations", type=int, default=30, help="of two episodes each")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

torch.set_num_threads(1)
scenario = eisim_env.load_scenario(args.scenario, topology="hybrid", price_scale="log", minutes=args.minutes)
seat = {"seat": args.seat, "rivals": 0.01}
batch = 2 * scenario.slots
unseen_seeds = range(1_000_000, 1_000_003)

with ray_session():  # before Ray is imported, so that it stays off the network
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    config = (
        PPOConfig()
        .environment("eisim_env:eisim/Seat-v0", env_config={"scenario": scenario, **seat})
        .env_runners(num_env_runners=0)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
        .training(train_batch_size_per_learner=batch, minibatch_size=60, num_epochs=5)
        .training(gamma=0.85, lambda_=0.8, clip_param=0.2, vf_clip_param=1000, grad_clip=0.5)
        # Profit falls off steeply around the best price, so the updates must shrink as the noise does.
        .training(lr=[[0, 5e-4], [batch * args.iterations, 1e-5]])
        .debugging(seed=args.seed)
    )
    algorithm = config.build_algo()
    start = time.process_time()
    for _ in range(args.iterations):
        steps = algorithm.train()["env_runners"]["num_env_steps_sampled_lifetime"]
    seconds = time.process_time() - start
    module = algorithm.get_module()
    algorithm.stop()


def mean_action(observation: np.ndarray) -> float:
    """The policy without its noise."""
    mean, _ = module.forward_inference({"obs": torch.from_numpy(observation[None])})["action_dist_inputs"][0]
    return mean.item()


game = eisim_env.parallel_env(scenario).game
profit = np.mean([play_episode(game, mean_action, seed, **seat).profit for seed in unseen_seeds])
best = best_fixed_price(game, range(2_000_000, 2_000_005), **seat).price
fixed = np.mean([play_episode(game, best, seed, **seat).profit for seed in unseen_seeds])
print(f"best fixed price {best:.4f}: profit {fixed:,.0f}")
print(f"PPO after {steps:,.0f} steps and {seconds:.0f} s of CPU: profit {profit:,.0f}")
print(f"share of the best fixed price's profit: {100 * profit / fixed:.0f} %")
