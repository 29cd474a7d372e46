"""BenchMARL: MAPPO, whose critic sees the global state. Needs the extra `torchrl`."""

import argparse
from pathlib import Path

from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

from eisim_env.adapters.benchmarl import GameTask

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=10)
parser.add_argument("--out", type=Path, default="runs/benchmarl")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

config = ExperimentConfig.get_from_yaml()
config.loggers = ["csv"]  # the default also logs to wandb
config.save_folder = str(args.out)
config.lr = 1e-3
config.on_policy_n_envs_per_worker = 2
config.on_policy_collected_frames_per_batch = 240
config.on_policy_minibatch_size = 60
config.on_policy_n_minibatch_iters = 5
config.max_n_frames = config.evaluation_interval = 240 * args.iterations
config.evaluation_episodes = 3

task = GameTask(args.scenario, price_scale="log")
experiment = Experiment(task, MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), seed=0, config=config)
experiment.run()
print(f"return per seller and episode: {experiment.mean_return:.3f}")
print(f"logs: {experiment.folder_name}")
