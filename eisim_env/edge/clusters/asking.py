"""What a user's `cluster_rule` is shown, and the check of its answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.validation import quote


class ClusterView(NamedTuple):
    """As a slot opens. Arrays have an entry for each edge server."""

    time_s: float
    seller: NDArray[np.int64]
    is_head: NDArray[np.bool_]
    is_up: NDArray[np.bool_]
    waiting_tasks: NDArray[np.int64]
    load: Floats
    """That of its seller in the last slot."""
    latency_s: Floats
    """From each server to each."""


ClusterRule = Callable[[ClusterView], ArrayLike | None]
"""Gives the seller of each server, or None to change nothing."""


def checked_sellers(answer: ArrayLike, servers: int, sellers: int) -> NDArray[np.int64]:
    try:
        wanted = np.array(answer, np.float64)
    except (TypeError, ValueError):
        wanted = np.zeros(0)
    if wanted.shape != (servers,) or not np.isin(wanted, np.arange(sellers)).all():
        raise InputError(
            f"cluster_rule: must return a seller from 0 to {sellers - 1} for each of {servers} servers; "
            f"got {quote(answer)}"
        )
    for seller in np.setdiff1d(np.arange(sellers), wanted)[:1]:
        raise InputError(f"cluster_rule: it leaves seller {seller} without a server")
    return wanted.astype(np.int64)
