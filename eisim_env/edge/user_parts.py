"""What a user can put in place of parts of the model."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.edge.state import records
from eisim_env.edge.state.parts import CONTAINER
from eisim_env.edge.state.sharing import PATH, WAITER
from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import CompiledRule, Rule
from eisim_env.scenario import Scenario
from eisim_env.validation import quote
from eisim_env.workloads.mix import TaskSourceFactory
from eisim_env.workloads.population import Population


class MobilityModel(Protocol):
    """Moves devices. The simulator builds one per episode, as `model(scenario, population, rng)`."""

    def positions(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Positions in metres, of shape (devices, times, 2). Times rise from call to call."""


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


_RULES = {
    "offloading_rule": records.OPTION,
    "allocation_rule": records.CANDIDATE,
    "queue_rule": WAITER,
    "channel_model": PATH,
    "eviction_rule": CONTAINER,
}
ROLES = (*_RULES, "cluster_rule")


@dataclass(frozen=True)
class Parts:
    """A user's replacements for parts of the model; see docs/extending.md."""

    task_source: TaskSourceFactory | None = None
    mobility_model: Callable[[Scenario, Population, np.random.Generator], MobilityModel] | None = None
    offloading_rule: Rule | None = None
    allocation_rule: Rule | None = None
    queue_rule: Rule | None = None
    channel_model: Rule | None = None
    eviction_rule: Rule | None = None
    cluster_rule: ClusterRule | None = None

    def __post_init__(self) -> None:
        for role, part in vars(self).items():
            if part is not None and not callable(part):
                raise InputError(f"{role}: must be a function or a class; got {quote(part)}")

    @property
    def are_python(self) -> bool:
        """Whether any must be asked before each slot."""
        return any((self.task_source, self.mobility_model, self.cluster_rule))

    @functools.cached_property
    def compiled_rules(self) -> dict[str, CompiledRule]:
        """Compiled once for all episodes, with the values that their globals have now."""
        return {
            role: CompiledRule(rule, dtype, role)
            for role, dtype in _RULES.items()
            if (rule := getattr(self, role)) is not None
        }


PART_NAMES = tuple(part.name for part in fields(Parts))
