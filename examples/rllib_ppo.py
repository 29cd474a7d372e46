"""RLlib: PPO with one policy shared by all sellers, or one each. Needs the extra `rllib`."""

import argparse

import eisim_env
from eisim_env.adapters.safe_ray import ray_session

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=10)
parser.add_argument("--per-seller", action="store_true", help="a policy for each seller")
parser.add_argument("--env-runners", type=int, default=1, help="processes that collect; 0 collects here")
args = parser.parse_args()

# A loaded scenario reaches the workers whole; a path would have to exist where they run.
scenario = eisim_env.load_scenario(args.scenario, price_scale="log")
sellers = eisim_env.parallel_env(scenario).possible_agents
policy_of = {seller: seller if args.per_seller else "shared" for seller in sellers}

with ray_session():  # before Ray is imported, so that it stays off the network
    from ray.rllib.algorithms.ppo import PPOConfig

    from eisim_env.adapters.rllib import GameEnv

    config = (
        PPOConfig()
        .environment(GameEnv, env_config={"scenario": scenario})
        .env_runners(num_env_runners=args.env_runners)
        .multi_agent(policies=set(policy_of.values()), policy_mapping_fn=lambda agent, _: policy_of[agent])
        .training(train_batch_size_per_learner=4 * scenario.slots, minibatch_size=64, num_epochs=5, lr=1e-3)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    for iteration in range(1, args.iterations + 1):
        result = algorithm.train()["env_runners"]
        print(f"iteration {iteration}: return of all sellers {result['episode_return_mean']:.3f}")
    algorithm.stop()
