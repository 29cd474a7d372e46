"""TorchRL. Importing it also imports Ray, where that is installed, but does not start it."""

import warnings
from typing import Any

from eisim_env.adapters.extras import needs_extra
from eisim_env.envs.multi_agent import parallel_env
from eisim_env.scenario import Source

with needs_extra("torchrl"):
    from torchrl.envs import PettingZooWrapper

__all__ = ["make_env"]


def make_env(
    source: Source = "paper-20", seed: int | None = None, *, device: Any = "cpu", **overrides: Any
) -> PettingZooWrapper:
    """The sellers as the one group `seller`, with the global view under `state`.

    `overrides` are those of `eisim_env.parallel_env`.
    """
    env = parallel_env(source, **overrides)
    with warnings.catch_warnings():
        # TorchRL warns of every PettingZoo but one old release; our tests cover this pair.
        warnings.filterwarnings("ignore", "PettingZoo in TorchRL is tested using")
        return PettingZooWrapper(env, return_state=True, seed=seed, device=device)
