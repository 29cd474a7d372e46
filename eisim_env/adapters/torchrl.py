"""TorchRL. Importing it also imports Ray, where that is installed, but does not start it."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from eisim_env.adapters.extras import needs_extra
from eisim_env.adapters.torchrl_batch import BatchedEnv, can_end, group_of
from eisim_env.envs.catalogue import make_batch, parallel_env

with needs_extra("torchrl"):
    from torchrl.envs import PettingZooWrapper

__all__ = ["make_env"]


def make_env(
    source: Any = None,
    seed: int | None = None,
    *,
    markets: int | None = None,
    device: Any = "cpu",
    **overrides: Any,
) -> Any:
    """A game as a TorchRL environment, with its agents in groups by name, such as `seller` or `devices`.

    The global view is under `state`. A group with discrete actions has an `action_mask`. Where agents can end
    early, a group's `mask` says which are still there.

    Args:
        source: A scenario, as for `eisim_env.parallel_env`.
        seed: Of the first episode. Market i of a batch gets `seed + i`.
        markets: The batch size. The environment then steps a batch, and needs no `SerialEnv`.
        device: Where its tensors are. The simulation runs on the CPU.
        **overrides: The keywords of `eisim_env.parallel_env`, or with `markets` of `eisim_env.make_batch`.
    """
    if markets is not None:
        return BatchedEnv(make_batch(source, markets, **overrides), seed, device)
    env = parallel_env(source, **overrides)
    env.mask_in_infos = overrides.get("mask_in_infos", isinstance(env.game.action_space, Discrete))
    groups: dict[str, list[str]] = {}
    for agent in env.possible_agents:
        groups.setdefault(group_of(agent), []).append(agent)
    options = {"group_map": groups, "use_mask": can_end(env.game), "done_on_any": not can_end(env.game)}
    with warnings.catch_warnings():
        # TorchRL warns of every PettingZoo but one old release; our tests cover this pair.
        warnings.filterwarnings("ignore", "PettingZoo in TorchRL is tested using")
        return _Wrapper(env, return_state=True, seed=seed, device=device, **options)


class _Wrapper(PettingZooWrapper):
    def _step_parallel(self, tensordict: Any) -> Any:
        """TorchRL would hand over the actions of agents that have ended, and it looks for their results."""
        actions: dict[str, Any] = {}
        for group, agents in self.group_map.items():
            rows = self.input_spec["full_action_spec", group, "action"].to_numpy(tensordict[group, "action"])
            actions |= dict(zip(agents, rows, strict=True))
        results = self._env.step({agent: actions[agent] for agent in self._env.agents})
        game = self._env.game
        of_ended: Any = (np.zeros(game.observation_space.shape, np.float32), 0.0, True, game.is_over, {})
        return [dict.fromkeys(actions, blank) | part for blank, part in zip(of_ended, results, strict=True)]
