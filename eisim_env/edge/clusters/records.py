"""The changes of clusters that are planned, asked for, or have been made."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Layout, Scenario
from eisim_env.scenario.keys.extras import Reclustering

_REGROUPING = record(time_s="f8", server="i8", seller="i8", is_head="?")
_CURSOR = record(next_regrouping="i8", balanced_s="f8", moves="i8", new_heads="i8", is_asked="?")


class Clusters(Struct):
    cursor: Records
    schedule: Records
    asked: NDArray[np.int64]
    """By edge server, the seller that it gets as the next slot opens, if the cursor says so; or NONE."""
    heads: NDArray[np.int64]
    """By seller."""
    demand_mi: Floats
    """By site: the work created there since the last balancing."""
    first_seller: NDArray[np.int64]
    """By edge server, as the episode began."""
    nearest_server: NDArray[np.int64]
    """By site."""
    replaces_heads: bool
    balance_every_s: float
    balance_gap: float


def _keys(scenario: Scenario) -> Reclustering:
    return (scenario.topology == "hybrid" and scenario.reclustering) or Reclustering(replace_heads=False)


def scheduled_regroupings(scenario: Scenario, layout: Layout) -> Records:
    schedule = _keys(scenario).schedule
    return np.array(
        [(c.time_s, layout.server_names.index(c.server), c.seller, c.head) for c in schedule], _REGROUPING
    )


def build_clusters(scenario: Scenario, layout: Layout) -> Clusters:
    keys, servers, sellers = _keys(scenario), len(layout.server_site), len(layout.seller_head)
    return Clusters(
        cursor=np.zeros(1, _CURSOR),
        schedule=scheduled_regroupings(scenario, layout),
        asked=np.zeros(servers, np.int64),
        heads=np.zeros(sellers, np.int64),
        demand_mi=np.zeros(len(layout.site_names)),
        first_seller=np.zeros(servers, np.int64),
        nearest_server=np.zeros(len(layout.site_names), np.int64),
        replaces_heads=keys.replace_heads,
        balance_every_s=float(keys.balance.every_s) if keys.balance else math.inf,
        balance_gap=float(keys.balance.gap) if keys.balance else 0.0,
    )
