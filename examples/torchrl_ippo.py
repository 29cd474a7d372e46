"""TorchRL: independent PPO, with weights shared by all sellers. Needs the extra `torchrl`."""

import argparse

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from eisim_env.adapters.torchrl import make_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=10)
args = parser.parse_args()

torch.manual_seed(0)
env = make_env(args.scenario, seed=0, price_scale="log")
observation, value = ("seller", "observation"), ("seller", "value")
shape = {"loc": ("seller", "loc"), "scale": ("seller", "scale")}
features = env.observation_spec[observation].shape[-1]

network = torch.nn.Sequential(MLP(features, 2, num_cells=[64, 64]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, [observation], list(shape.values())),
    in_keys=shape,
    out_keys=[env.action_key],
    distribution_class=TanhNormal,
    return_log_prob=True,
)
critic = TensorDictModule(MLP(features, 1, num_cells=[64, 64]), [observation], [value])
loss = ClipPPOLoss(
    actor, critic, entropy_bonus=False, normalize_advantage=True, normalize_advantage_exclude_dims=[-2]
)
loss.set_keys(
    action=env.action_key,
    reward=env.reward_key,
    value=value,
    done=("seller", "done"),
    terminated=("seller", "terminated"),
)
loss.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.9)
optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)

frames = 4 * env.max_cycles
collector = Collector(env, actor, frames_per_batch=frames, total_frames=frames * args.iterations)
for iteration, batch in enumerate(collector, start=1):
    with torch.no_grad():
        loss.value_estimator(batch)
    for _ in range(10):
        terms = loss(batch)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()
    profit = batch["next", "seller", "info", "profit"].mean()
    print(f"iteration {iteration}: profit per seller and slot {profit:.1f}")
collector.shutdown()
