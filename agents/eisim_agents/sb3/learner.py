"""One SB3 model, shared by all learning agents."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from eisim_agents.checkpoint import fill
from eisim_agents.learner import Learner, RoundResult, Shape, waiting
from eisim_agents.modules import as_moments, device_named, weights_of
from eisim_agents.options import (
    Options,
    Sb3DdpgOptions,
    Sb3PpoOptions,
    Sb3ReplayOptions,
    Sb3SacOptions,
    Sb3Td3Options,
)
from eisim_agents.policy_format import from_sb3
from eisim_agents.preprocessing import LIMIT, Frames, Scale, in_rows
from eisim_env.adapters.sb3_env import GameVecEnv
from eisim_env.core.batch import Batch
from eisim_env.core.rollout import Rollout
from eisim_env.errors import InputError

_MODELS: dict[str, Any] = {"sb3-ppo": PPO, "sb3-sac": SAC, "sb3-td3": TD3, "sb3-ddpg": DDPG}
_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class EpisodeEnv(GameVecEnv):
    """One round, with a row for each agent of each copy.

    It does not start the next by itself, so the finished one can still be logged and drawn. An agent that
    has ended keeps its row, on which each further step is an episode without a reward.
    """

    def __init__(self, batch: Batch, frames: int, algo: str) -> None:
        super().__init__(batch)
        self._frame_count, self._algo = frames, algo
        self.observation_space = Shape.of(self._group, frames).observation_space
        self.episode_seeds: Sequence[int] = ()

    def reset(self) -> np.ndarray:
        self.rollout, self._frames = Rollout(self.batch, self.episode_seeds), Frames(self._frame_count)
        self._has_ended = np.zeros(self.num_envs, bool)
        return self._observations()

    def step_wait(self) -> VecEnvStepReturn:
        if self._has_ended.any() and self._algo != "sb3-ppo":
            raise InputError(
                f"algo: an agent has ended early, and {self._algo} would replay its later steps as if it had "
                "not; choose ippo or sb3-ppo"
            )
        batch, name, was_going = self.batch, self._name, self.rollout.is_going
        if waiting(batch, name).any():
            raise InputError(
                f"algo: these agents are due at different times, and {self._algo} would credit their rewards "
                "to actions that were ignored; choose ippo or mappo"
            )
        self.rollout.step({name: self._actions})
        rows, rewards = self._observations(), (batch.read(name, "rewards") * was_going[:, np.newaxis]).ravel()
        self._has_ended |= batch.read(name, "terminated").ravel()
        dones = batch.is_over.repeat(self._rows) | self._has_ended
        infos = [
            {"terminal_observation": row, "TimeLimit.truncated": not has_ended} if is_done else {}
            for row, is_done, has_ended in zip(rows, dones, self._has_ended, strict=True)
        ]
        return rows, rewards.astype(np.float32), dones, infos

    def _observations(self) -> np.ndarray:
        seen = in_rows(self.batch.read(self._name, "observations"))
        return self._frames.add(seen).reshape(self.num_envs, -1)


class Sb3Learner(Learner):
    def __init__(self, algo: str, options: Options, batch: Batch, seed: int) -> None:
        self._algo, self._options = algo, options
        self._episode = EpisodeEnv(batch, options.frames, algo)
        self._env = VecNormalize(
            self._episode,
            norm_obs=options.normalize,
            norm_reward=options.normalize,
            clip_obs=LIMIT,
            gamma=options.discount,
        )
        self.model: Any = _build_model(algo, options, self._env, batch.max_cycles, _short_seed(seed))

    def train_round(
        self, batch: Batch, seeds: Sequence[int], others: Mapping[str, Any] | None = None
    ) -> RoundResult:
        self._episode.batch, self._episode.episode_seeds = batch, seeds
        self.model.set_random_seed(_short_seed(seeds[0]))
        self.model.set_env(self._env, force_reset=True)
        try:
            self.model.learn(
                batch.max_cycles * self._env.num_envs, reset_num_timesteps=False, log_interval=None
            )
        finally:  # such weights also make SB3 fail, in words that do not say why
            if not all(np.isfinite(weights).all() for weights in weights_of(self.model.policy).values()):
                raise InputError("training diverged: the weights are not finite; lower the learning rate")
        logged, table = self.model.logger.name_to_value, self._episode.rollout.table
        loss = logged.get("train/critic_loss", logged.get("train/value_loss", math.nan))
        return table, {name: {"critic_loss": float(loss)} for name in table}

    def policy_state(self) -> dict[str, Any]:
        seen = self._statistics()[0] if self._options.normalize else None
        scale = seen and Scale(seen.mean.copy(), np.sqrt(seen.var + self._env.epsilon))
        return from_sb3(self._algo, weights_of(self.model.policy), self._env.action_space, scale)

    def state(self) -> dict[str, Any]:
        parts = self.model.get_parameters()
        return {
            "steps": self.model.num_timesteps,
            "updates": self.model._n_updates,
            "arrays": self._arrays(),
            "statistics": [vars(statistic) for statistic in self._statistics()],
            "optimizers": {name: part["state"] for name, part in parts.items() if name != "policy"},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.model.num_timesteps, self.model._n_updates = int(state["steps"]), int(state["updates"])
        if replay := getattr(self.model, "replay_buffer", None):
            rounds, replay.pos = divmod(self.model.num_timesteps // replay.n_envs, replay.buffer_size)
            replay.full = rounds > 0
        fill(arrays := self._arrays(), state["arrays"])
        parts = self.model.get_parameters()
        for name in parts.keys() - {"policy"}:
            parts[name]["state"] = as_moments(state["optimizers"][name])
        parts["policy"] = {name: torch.from_numpy(array) for name, array in arrays["weights"].items()}
        self.model.set_parameters(parts)
        if hasattr(self.model, "log_ent_coef"):
            self.model.log_ent_coef.data.copy_(torch.from_numpy(arrays["log_entropy_coefficient"]))
        for statistic, stored in zip(self._statistics(), state["statistics"], strict=True):
            statistic.mean, statistic.var, statistic.count = stored["mean"], stored["var"], stored["count"]

    def _arrays(self) -> dict[str, Any]:
        """The weights, SAC's entropy coefficient, and views of the filled part of the replay."""
        arrays: dict[str, Any] = {"weights": weights_of(self.model.policy)}
        if hasattr(self.model, "log_ent_coef"):
            arrays["log_entropy_coefficient"] = self.model.log_ent_coef.detach().cpu().numpy()
        if replay := getattr(self.model, "replay_buffer", None):
            arrays["replay"] = {name: getattr(replay, name)[: replay.size()] for name in _REPLAY_ARRAYS}
        return arrays

    def _statistics(self) -> list[Any]:
        return [self._env.obs_rms, self._env.ret_rms] if self._options.normalize else []


def _build_model(algo: str, options: Options, env: VecEnv, steps: int, seed: int) -> BaseAlgorithm:
    """`steps` is the length of an episode."""
    arguments: dict[str, Any] = {"gamma": options.discount, "policy_kwargs": {"net_arch": [*options.hidden]}}
    if isinstance(options, Sb3PpoOptions):
        arguments |= _ppo_arguments(options, steps, env.num_envs)
        arguments["policy_kwargs"]["log_std_init"] = math.log(options.noise)
    elif isinstance(options, Sb3ReplayOptions):
        arguments |= _replay_arguments(options, env)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # the last is a bit smaller
        model = _MODELS[algo]("MlpPolicy", env, seed=seed, device=device_named(options.device), **arguments)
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


def _short_seed(seed: int) -> int:
    """SB3 seeds NumPy's legacy generator, which takes 32 bits."""
    return seed % 2**32
