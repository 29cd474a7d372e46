"""The feature `insight`: what a seller would make of the hidden draws, as prices on its own scale."""

from eisim_env.edge.records import NONE
from eisim_env.envs.pricing.actions import position_for
from eisim_env.envs.pricing.desk import Desk, slot_capacity_mi
from eisim_env.jit.compiled import inline, subroutine
from eisim_env.jit.routines import Floats

INSIGHT_PARTS = 7
_RICHEST, _RICHEST_THAT_FITS, _MOST_PAY, _HALF_PAY, _FEW_PAY, _USUAL, _REFERENCE = range(INSIGHT_PARTS)
_SHARES_THAT_PAY = (0.9, 0.5, 0.15)
_SERVED_ON_TIME = 0.5
"""About this share of a server's capacity can be sold before its queue costs deadlines."""
_MOST_CANDIDATES = 128


@subroutine
def read_insight(desk: Desk, part: int, values: Floats) -> None:
    state, numbers = desk.state, desk.state.terms.numbers[0]
    for device in range(len(desk.by_device)):
        site = state.world.device_site[device, -1]
        desk.by_device[device] = NONE if site == NONE else state.ledger.nearest_seller[site]
    for seller in range(len(values)):
        if part == _USUAL:
            price = numbers.price_level * (numbers.least_willingness + numbers.most_willingness) / 2
        else:
            price = numbers.reference_price if part == _REFERENCE else _on_demand_curve(desk, part, seller)
        values[seller] = position_for(price, desk.lowest_price, desk.highest_price, desk.is_log)


@inline
def _on_demand_curve(desk: Desk, part: int, seller: int) -> float:
    """The highest price of one of the nearest devices, which count by their demand in the last slot."""
    limits, ledger = desk.state.census.max_price, desk.state.ledger
    servable = _SERVED_ON_TIME * slot_capacity_mi(desk, seller) / max(ledger.figures[seller].demand_mi, 1.0)
    best, most, total = 0.0, 0.0, _demand_at(desk, seller, 0.0)
    for device in range(0, len(limits), len(limits) // _MOST_CANDIDATES + 1):
        if desk.by_device[device] == seller and total > 0:
            share = _demand_at(desk, seller, limits[device]) / total
            if part == _RICHEST_THAT_FITS:
                share = min(share, servable)
            elif part != _RICHEST:
                share = 1.0 if share >= _SHARES_THAT_PAY[part - _MOST_PAY] else 0.0
            if share > 0 and share * limits[device] > most:
                best, most = limits[device], share * limits[device]
    return best


@inline
def _demand_at(desk: Desk, seller: int, price: float) -> float:
    limits, factors, demand = desk.state.census.max_price, desk.state.sources.demand.factors, 0.0
    for device in range(len(limits)):
        if desk.by_device[device] == seller and limits[device] >= price:
            demand += factors[device]
    return demand
