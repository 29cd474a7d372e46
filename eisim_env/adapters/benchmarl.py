"""Any game as a BenchMARL task."""

import functools
import hashlib
import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from eisim_env.adapters.extras import needs_extra
from eisim_env.adapters.torchrl import make_env
from eisim_env.core.spaces import FlatActions
from eisim_env.envs.catalogue import parallel_env

with needs_extra("torchrl"):
    from benchmarl.environments.pettingzoo.common import PettingZooClass
    from tensordict import TensorDictBase
    from torchrl.data import Composite
    from torchrl.envs import EnvBase, Transform

__all__ = ["GameTask"]


class GameTask(PettingZooClass):
    """A game as a task for BenchMARL's `Experiment`. Centralised critics see `state()`.

    Args:
        source: A scenario, as for `eisim_env.parallel_env`.
        graph: Whether an agent's observation also has its row of the graph of neighbours, as `adjacency`.
        **overrides: Its other keywords, `game` among them.
    """

    def __init__(self, source: Any = None, *, graph: bool = False, **overrides: Any) -> None:
        env = parallel_env(source, **overrides)
        game, overrides = env.game, overrides | ({"graph": True} if graph else {})
        self._envs_asked_for = 0
        self._is_discrete = isinstance(FlatActions(game.action_space, scores=True).space, Discrete)
        # BenchMARL merges results by this name, so tasks that differ in any way need different ones.
        keywords = {
            key: value for key, value in overrides.items() if key.partition(".")[0] not in dict(game.scenario)
        }
        facts = json.dumps(
            [game.scenario.model_dump(mode="json"), keywords], sort_keys=True, default=_describe
        )
        words = [game.name, game.scenario.name, getattr(game.scenario, "topology", "")]
        name = "_".join(filter(None, [*words, hashlib.sha256(facts.encode()).hexdigest()[:6]]))
        super().__init__(re.sub(r"[^\w-]", "-", name), {"source": source, **overrides})

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        # BenchMARL asks for the evaluation env and then the training env, under one seed.
        self._envs_asked_for += 1
        own_seed = int(
            np.random.SeedSequence(seed).generate_state(2, np.uint64)[self._envs_asked_for % 2] // 4
        )
        options = {
            key: value for key, value in self.config.items() if key not in ("render_mode", "mask_in_infos")
        }
        return functools.partial(
            make_env, seed=own_seed, markets=num_envs, device=device, scores=True, **options
        )

    def observation_spec(self, env: EnvBase) -> Any:
        return _of_one_env(super().observation_spec(env))

    def info_spec(self, env: EnvBase) -> Any:
        return _of_one_env(super().info_spec(env))

    def state_spec(self, env: EnvBase) -> Any:
        return _of_one_env(Composite(state=env.observation_spec["state"], shape=env.batch_size))

    def action_mask_spec(self, env: EnvBase) -> Any:
        return _of_one_env(super().action_mask_spec(env))

    def action_spec(self, env: EnvBase) -> Any:
        return _of_one_env(super().action_spec(env))

    def get_env_transforms(self, env: EnvBase) -> list[Transform]:
        return []

    def supports_continuous_actions(self) -> bool:
        return not self._is_discrete

    def supports_discrete_actions(self) -> bool:
        return self._is_discrete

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
        keys = [key for key in batch["next"].keys(True, True) if isinstance(key, tuple) and key[1] == "info"]
        return {f"market/{key[-1]}": batch["next"][key].mean().item() for key in keys}


def _of_one_env(spec: Any) -> Any:
    return spec[0] if spec is not None and spec.shape else spec


def _describe(value: Any) -> Any:
    """The same in every process, unlike a `repr` that holds an address."""
    return (
        value.tolist()
        if hasattr(value, "tolist")
        else getattr(value, "__qualname__", type(value).__qualname__)
    )
