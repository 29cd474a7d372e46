"""One SB3 model, shared by all learning agents."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecNormalize

from eisim_agents.checkpoint import fill
from eisim_agents.learner import Learner, Round
from eisim_agents.modules import load_moments, load_weights
from eisim_agents.options import Options
from eisim_agents.sb3.episode_env import EpisodeEnv
from eisim_agents.sb3.models import build_model
from eisim_agents.sb3.policy import Sb3Policy, acting_weights, describe_space
from eisim_agents.scaling import LIMIT, Scale
from eisim_env.core.batch import Batch
from eisim_env.errors import InputError

_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_OPTIMIZERS = ("policy.optimizer", "actor.optimizer", "critic.optimizer", "ent_coef_optimizer")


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
        self.model: Any = build_model(algo, options, self._env, batch.max_cycles, _short_seed(seed))

    def train_round(
        self, batch: Batch, seeds: Sequence[int], others: Mapping[str, Any] | None = None
    ) -> Round:
        self._episode.batch, self._episode.episode_seeds = batch, seeds
        self.model.set_random_seed(_short_seed(seeds[0]))
        self.model.set_env(self._env, force_reset=True)
        try:
            self.model.learn(
                batch.max_cycles * self._env.num_envs, reset_num_timesteps=False, log_interval=None
            )
        finally:  # such weights also make SB3 fail, in words that do not say why
            if not all(np.isfinite(weights).all() for weights in self._weights().values()):
                raise InputError("training diverged: the weights are not finite; lower the learning rate")
        logged = self.model.logger.name_to_value
        loss, table = (
            logged.get("train/critic_loss", logged.get("train/value_loss", math.nan)),
            self._episode.rollout.table,
        )
        return table, {name: {"critic_loss": float(loss)} for name in table}

    def policy(self) -> Sb3Policy:
        return Sb3Policy(
            {
                "kind": self._algo,
                "observation_space": describe_space(self._env.observation_space),
                "action_space": describe_space(self._env.action_space),
                "hidden": self._options.hidden,
                "weights": copy.deepcopy(acting_weights(self.model.policy)),
                "scale": self._observation_scale(),
            }
        )

    def state(self) -> dict[str, Any]:
        return {
            "steps": self.model.num_timesteps,
            "updates": self.model._n_updates,
            "arrays": self._arrays(),
            "statistics": [vars(statistic) for statistic in self._statistics()],
            "optimizers": {name: part.state_dict()["state"] for name, part in self._optimizers().items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.model.num_timesteps, self.model._n_updates = int(state["steps"]), int(state["updates"])
        if replay := getattr(self.model, "replay_buffer", None):
            rounds, replay.pos = divmod(self.model.num_timesteps // replay.n_envs, replay.buffer_size)
            replay.full = rounds > 0
        fill(arrays := self._arrays(), state["arrays"])
        load_weights(self.model.policy, arrays["weights"])  # on another device, the arrays are no views
        if hasattr(self.model, "log_ent_coef"):
            self.model.log_ent_coef.data.copy_(torch.from_numpy(arrays["log_entropy_coefficient"]))
        for statistic, stored in zip(self._statistics(), state["statistics"], strict=True):
            statistic.mean, statistic.var, statistic.count = stored["mean"], stored["var"], stored["count"]
        for name, optimizer in self._optimizers().items():
            load_moments(optimizer, state["optimizers"][name])

    def _weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.cpu().numpy() for name, tensor in self.model.policy.state_dict().items()}

    def _arrays(self) -> dict[str, Any]:
        """Views of the weights, of SAC's entropy coefficient and of the filled part of the replay."""
        arrays: dict[str, Any] = {"weights": self._weights()}
        if hasattr(self.model, "log_ent_coef"):
            arrays["log_entropy_coefficient"] = self.model.log_ent_coef.detach().cpu().numpy()
        if replay := getattr(self.model, "replay_buffer", None):
            arrays["replay"] = {name: getattr(replay, name)[: replay.size()] for name in _REPLAY_ARRAYS}
        return arrays

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        found = {}
        for path in _OPTIMIZERS:
            part = self.model
            for name in path.split("."):
                part = getattr(part, name, None)
            if part is not None:
                found[path] = part
        return found

    def _statistics(self) -> list[Any]:
        return [self._env.obs_rms, self._env.ret_rms] if self._options.normalize else []

    def _observation_scale(self) -> Scale | None:
        if not self._options.normalize:
            return None
        seen = self._statistics()[0]
        return Scale(seen.mean.copy(), np.sqrt(seen.var + self._env.epsilon))


def _short_seed(seed: int) -> int:
    """SB3 seeds NumPy's legacy generator, which takes 32 bits."""
    return seed % 2**32
