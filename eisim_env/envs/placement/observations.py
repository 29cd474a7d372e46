"""What the placer sees. Every number is in [0, 1]; docs/placement.md lists them."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.squashing import squashed
from eisim_env.envs.placement.figures import Figures, Meter


def observation_of(meter: Meter, figures: Figures, hosting: NDArray[np.bool_]) -> NDArray[np.float32]:
    unbounded = np.concatenate(
        (
            figures.rate_level,
            figures.latency_s / meter.targets_s,
            figures.queued_s[meter.movable],
            figures.load,
        )
    )
    shares = (figures.lost_share, figures.utilisation, figures.in_use, hosting.ravel())
    return np.concatenate((squashed(unbounded), *shares), dtype=np.float32)
