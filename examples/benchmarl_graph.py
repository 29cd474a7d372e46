"""BenchMARL: MAPPO with a graph network over the servers' neighbours. Needs the extra `torchrl`."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig, Model, ModelConfig

from eisim_env.adapters.benchmarl import GameTask


class GraphNetwork(Model):
    """Each layer joins an agent's own features with the mean of its neighbours'."""

    def __init__(self, width: int, **options: Any) -> None:
        super().__init__(**options)
        inputs = self.input_spec[self.agent_group, "observation"].shape[-1]
        self.layers = torch.nn.ModuleList(torch.nn.Linear(2 * size, width) for size in (inputs, width))
        self.head = torch.nn.Linear(width, self.output_leaf_spec.shape[-1])

    def _forward(self, tensordict: Any) -> Any:
        features, graph = (tensordict[self.agent_group, key] for key in ("observation", "adjacency"))
        graph = graph / graph.sum(-1, keepdim=True).clamp(min=1)
        for layer in self.layers:
            features = layer(torch.cat([features, graph @ features], -1)).tanh()
        return tensordict.set(self.out_key, self.head(features))


@dataclass
class GraphConfig(ModelConfig):
    width: int = 64

    @staticmethod
    def associated_class() -> type[Model]:
        return GraphNetwork


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--iterations", type=int, default=40)
parser.add_argument("--out", type=Path, default="runs/graph")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

config = ExperimentConfig.get_from_yaml()
config.loggers = ["csv"]  # the default also logs to wandb
config.save_folder = str(args.out)
config.lr, config.gamma = 2e-3, 0.8
config.on_policy_n_envs_per_worker = 16
config.on_policy_collected_frames_per_batch = 1920
config.on_policy_minibatch_size = 240
config.on_policy_n_minibatch_iters = 4
config.max_n_frames = config.evaluation_interval = 1920 * args.iterations

task, critic = GameTask("caching", graph=True), MlpConfig.get_from_yaml()
experiment = Experiment(task, MappoConfig.get_from_yaml(), GraphConfig(), 0, config, critic)
experiment.run()
print(f"return per server and episode: {experiment.mean_return:.3f}")
