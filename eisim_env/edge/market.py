"""The market as Python reads it."""

import functools
from typing import Any

import numpy as np

from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.edge.state.physics import FIGURES, LEDGER_CURSOR, SELLER, Ledger, SlotFigures
from eisim_env.jit.compiled import Records
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario


class Market:
    """How the sellers of the episode under way stand."""

    def __init__(self, scenario: Scenario, infrastructure: Infrastructure) -> None:
        sellers, servers = infrastructure.sellers, len(infrastructure.map.servers)
        self.ledger = Ledger(
            cursor=np.zeros(1, LEDGER_CURSOR),
            sellers=np.zeros(sellers + 1, SELLER),
            figures=np.zeros(sellers, FIGURES),
            nearest_seller=infrastructure.map.nearest_seller.copy(),
            cost_per_j=float(scenario.market.energy_cost_per_j),
            keys=np.zeros(servers),
            order=np.zeros(servers, np.int64),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"ledger": self.ledger}  # a copy of `table` would no longer follow the ledger

    @functools.cached_property
    def table(self) -> Floats:
        """The last slot's figures, with a row for each seller. The next slot overwrites them."""
        return np.ndarray(
            (len(self.ledger.figures), len(SlotFigures._fields)), np.float64, self.ledger.figures
        )

    @property
    def figures(self) -> SlotFigures:
        return SlotFigures._make(self.table.T.copy())

    @property
    def totals(self) -> Records:
        """The books of all closed slots, added up. The last row is the cloud's."""
        return self.ledger.sellers["total"]

    @property
    def total_profit(self) -> Floats:
        return self.ledger.sellers["profit"][:-1]

    @property
    def server_count(self) -> Floats:
        return self.ledger.sellers["servers"][:-1]
