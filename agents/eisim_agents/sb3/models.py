"""Our options in SB3's words."""

import math
import warnings
from typing import Any

import numpy as np
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from eisim_agents.modules import device_named
from eisim_agents.options import (
    Options,
    Sb3DdpgOptions,
    Sb3PpoOptions,
    Sb3ReplayOptions,
    Sb3SacOptions,
    Sb3Td3Options,
)

MODELS: dict[str, Any] = {"sb3-ppo": PPO, "sb3-sac": SAC, "sb3-td3": TD3, "sb3-ddpg": DDPG}


def build_model(algo: str, options: Options, env: VecEnv, steps: int, seed: int) -> BaseAlgorithm:
    """`steps` is the length of an episode."""
    arguments: dict[str, Any] = {"gamma": options.discount, "policy_kwargs": {"net_arch": [*options.hidden]}}
    if isinstance(options, Sb3PpoOptions):
        arguments |= _ppo_arguments(options, steps, env.num_envs)
        arguments["policy_kwargs"]["log_std_init"] = math.log(options.noise)
    elif isinstance(options, Sb3ReplayOptions):
        arguments |= _replay_arguments(options, env)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # the last is a bit smaller
        model = MODELS[algo]("MlpPolicy", env, seed=seed, device=device_named(options.device), **arguments)
    model.set_logger(Logger(folder=None, output_formats=[]))
    return model


def _ppo_arguments(options: Sb3PpoOptions, steps: int, rows: int) -> dict[str, Any]:
    """An episode is one rollout, so a checkpoint never falls inside one."""
    return {
        "learning_rate": options.learning_rate,
        "n_steps": steps,
        "batch_size": max(2, math.ceil(steps * rows / options.minibatches)),
        "normalize_advantage": steps * rows > 1,
        "n_epochs": options.epochs,
        "gae_lambda": options.gae_lambda,
        "clip_range": options.clip_range,
        "ent_coef": options.entropy_bonus,
    }


def _replay_arguments(options: Sb3ReplayOptions, env: VecEnv) -> dict[str, Any]:
    """SB3 counts each row of a step as a step."""
    arguments: dict[str, Any] = {
        "learning_rate": options.learning_rate,
        "buffer_size": max(options.replay_size // options.markets, 1) * env.num_envs,
        "learning_starts": options.warmup_steps * env.num_envs // options.markets,
        "batch_size": options.batch_size,
        "tau": options.tau,
        "gradient_steps": options.updates_per_step,
    }
    if isinstance(options, Sb3SacOptions):
        arguments["ent_coef"] = f"auto_{options.entropy_bonus}"
        arguments["target_entropy"] = options.target_entropy
    if isinstance(options, Sb3DdpgOptions):
        zeros = np.zeros(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + options.noise)
    if isinstance(options, Sb3Td3Options):
        arguments["policy_delay"] = options.policy_delay
        arguments["target_policy_noise"] = options.target_noise
        arguments["target_noise_clip"] = options.target_noise_clip
    return arguments
