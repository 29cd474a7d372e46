"""The pricing game as a BenchMARL task."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eisim_env.adapters.extras import needs_extra
from eisim_env.adapters.torchrl import make_env
from eisim_env.envs.multi_agent import parallel_env
from eisim_env.scenario import Source

with needs_extra("torchrl"):
    from benchmarl.environments.pettingzoo.common import PettingZooClass
    from tensordict import TensorDictBase
    from torchrl.envs import EnvBase, Transform

__all__ = ["PricingTask"]


class PricingTask(PettingZooClass):
    """Takes the arguments of `eisim_env.parallel_env`. Centralised critics see `state()`."""

    def __init__(self, source: Source = "paper-20", **overrides: Any) -> None:
        topology = parallel_env(source, **overrides).scenario.topology
        super().__init__(f"pricing_{topology}", {"source": source, **overrides})

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        return functools.partial(make_env, seed=seed, device=device, **self.config)

    def get_env_transforms(self, env: EnvBase) -> list[Transform]:
        return [_SeedCopiesApart(env.seed)]

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return False

    def has_state(self) -> bool:
        return True

    def has_render(self, env: EnvBase) -> bool:
        # Only on request: BenchMARL would write a video by default, which the CSV logger does through a
        # function that torchvision has dropped.
        return self.config.get("render_mode") == "rgb_array"

    def max_steps(self, env: EnvBase) -> int:
        return env.max_cycles

    @staticmethod
    def env_name() -> str:
        return "eisim"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        infos = batch["next", "seller", "info"]
        return {f"market/{key}": infos[key].mean().item() for key in ("profit", "price", "on_time_share")}


class _SeedCopiesApart(Transform):
    """BenchMARL builds the evaluation env and every training copy with one seed, so all would be alike.

    The copies may be built in other processes, where they cannot count themselves. So the batch is seeded
    before its first reset, which gives each copy a seed of its own.
    """

    def __init__(self, seed: int | None) -> None:
        super().__init__()
        self._seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        self._is_seeded = False

    def _reset_env_preprocess(self, tensordict: TensorDictBase) -> TensorDictBase:
        if not self._is_seeded and self.parent.batch_size:
            self.parent.base_env.set_seed(self._seed)
        self._is_seeded = True
        return tensordict
