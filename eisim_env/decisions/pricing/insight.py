"""The feature `insight`: what a seller would make of the hidden draws, as prices on its own scale."""

from eisim_env.core import ops
from eisim_env.core.ops import Me, Sim
from eisim_env.core.prices import position_for
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import inline, subroutine
from eisim_env.jit.routines import Floats

_PARTS = 7
_RICHEST, _RICHEST_THAT_FITS, _MOST_PAY, _HALF_PAY, _FEW_PAY, _USUAL, _REFERENCE = range(_PARTS)
_SHARES_THAT_PAY = (0.9, 0.5, 0.15)
_SERVED_ON_TIME = 0.5
"""About this share of a server's capacity can be sold before its queue costs deadlines."""
_MOST_CANDIDATES = 128


@ops.feature(-1, 1, columns=_PARTS)
def insight(sim: Sim, me: Me, seller: int, row: Floats) -> None:
    numbers = sim.state.parameters.numbers[0]
    _read_demand_curve(sim, seller, row)
    row[_USUAL] = numbers.price_level * (numbers.least_willingness + numbers.most_willingness) / 2
    row[_REFERENCE] = numbers.reference_price
    for part in range(_PARTS):
        row[part] = position_for(row[part], sim.scales.lowest, sim.scales.highest, sim.scales.is_log)


@subroutine
def _read_demand_curve(sim: Sim, seller: int, row: Floats) -> None:
    """Each part is the highest price of one of the nearest devices, which count by their last demand."""
    limits, total = sim.state.population.max_price, _demand_at(sim, seller, 0.0)
    servable = _SERVED_ON_TIME * ops.capacity_mi(sim, seller) / max(ops.last_slot(sim, seller).demand_mi, 1.0)
    most = most_that_fits = 0.0
    for device in range(0, len(limits), len(limits) // _MOST_CANDIDATES + 1):
        if _is_near(sim, device, seller) and total > 0:
            limit = limits[device]
            share = _demand_at(sim, seller, limit) / total
            if share * limit > most:
                row[_RICHEST], most = limit, share * limit
            if min(share, servable) * limit > most_that_fits:
                row[_RICHEST_THAT_FITS], most_that_fits = limit, min(share, servable) * limit
            for part in range(_MOST_PAY, _USUAL):
                if share >= _SHARES_THAT_PAY[part - _MOST_PAY]:
                    row[part] = max(row[part], limit)


@inline
def _demand_at(sim: Sim, seller: int, price: float) -> float:
    limits, factors, demand = sim.state.population.max_price, sim.state.sources.demand.factors, 0.0
    for device in range(len(limits)):
        if limits[device] >= price and _is_near(sim, device, seller):
            demand += factors[device]
    return demand


@inline
def _is_near(sim: Sim, device: int, seller: int) -> bool:
    site = sim.world.device_site[device, -1]
    return bool(site != NONE and sim.state.ledger.nearest_seller[site] == seller)
