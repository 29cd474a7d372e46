"""A step of the pricing game, for any number of markets in one call. A single game is a batch of one."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.threads import Threads
from eisim_env.edge.market import SlotFigures
from eisim_env.edge.slot import NEEDS_ROOM, run_slot
from eisim_env.envs.pricing.actions import position_of, price_at
from eisim_env.envs.pricing.desk import Desk
from eisim_env.envs.pricing.observations import read_features
from eisim_env.jit.compiled import Records, address_of, call_kernel, clear, inline, kernel, take_flag
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct, Structs, by_kind

INFO_KEYS = SlotFigures._fields[:6]
MEAN_KEYS = ("price", "on_time_share")
"""Over several sellers these are averaged, and the others added."""


class Sheet(Struct):
    """What goes into a step and what comes of it. Each array has an axis of markets."""

    actions: Floats
    is_due: NDArray[np.bool_]
    needs_room: NDArray[np.bool_]
    is_over: NDArray[np.bool_]
    observations: Floats
    rewards: Floats
    figures: Floats
    """By `INFO_KEYS`, market and seller."""
    columns: Records


class Stepper:
    def __init__(self, desks: Sequence[Desk], columns: Records) -> None:
        shape = (len(desks), len(desks[0].positions))
        self.desks = list(desks)
        self.sheet = Sheet(
            actions=np.zeros(shape),
            is_due=np.zeros(len(desks), np.bool_),
            needs_room=np.zeros(len(desks), np.bool_),
            is_over=np.zeros(len(desks), np.bool_),
            observations=np.zeros((*shape, len(columns))),
            rewards=np.zeros(shape),
            figures=np.zeros((len(INFO_KEYS), *shape)),
            columns=columns,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"desks": self.desks, "sheet": self.sheet}

    def seat(self, desks: list[Desk]) -> None:
        """Once a market has another desk."""
        if desks != self.desks:
            sheet = self.sheet
            vars(self).clear()
            self.desks, self.sheet = desks, sheet

    @functools.cached_property
    def groups(self) -> list[tuple[Structs[Desk], NDArray[np.int64]]]:
        """Desks of one kind, and their markets. Draws can mix lean and whole simulators."""
        return by_kind(self.desks)

    def read(self, reader: Callable[[Structs[Desk]], np.ndarray]) -> np.ndarray:
        """By market."""
        if len(self.groups) == 1:
            return reader(self.groups[0][0])
        rows = np.concatenate([reader(desks) for desks, _ in self.groups])
        return rows[np.concatenate([markets for _, markets in self.groups]).argsort()]

    def run(
        self,
        actions: np.ndarray,
        is_due: Any,
        make_room: Callable[[int], None],
        threads: Threads | None = None,
    ) -> Sheet:
        """Step the markets that are due. The next call overwrites the result."""
        sheet = self.sheet
        sheet.actions[:], sheet.is_due[:] = actions, is_due
        if threads is None or threads.count == 1:
            halted = self._step(1, 0)
        else:
            halted = sum(threads.each(functools.partial(self._step, threads.count)))
        while halted:
            sheet.is_due[:], sheet.needs_room[:] = sheet.needs_room, False
            for market in np.flatnonzero(sheet.is_due).tolist():
                make_room(market)
            halted = self._step(1, 0)
        return sheet

    @functools.cached_property
    def _step(self) -> Callable[[int, int], int]:
        steps = [
            functools.partial(_step_markets, desks, markets, self.sheet, address_of(run_slot, desks[0].state))
            for desks, markets in self.groups
        ]
        return steps[0] if len(steps) == 1 else lambda *share: sum(step(*share) for step in steps)


@kernel
def _step_markets(
    desks: Structs[Desk],
    markets: NDArray[np.int64],
    sheet: Sheet,
    slot_runner: int,
    threads: int,
    thread: int,
) -> int:
    """Returns how many have halted for room.

    A thread begins with its own share, which is still in its core's cache, and then helps the others from
    the far end of theirs.
    """
    count, halted = len(markets), 0
    first, end = count * thread // threads, count * (thread + 1) // threads
    for turn in range(count):
        place = first + turn if first + turn < end else (end + count - 1 - turn) % count
        market = markets[place]
        if sheet.is_due[market] and take_flag(sheet.is_due, market):
            desk = desks[place]
            _set_prices(desk, sheet.actions[market])
            if call_kernel(slot_runner, desk.state) == NEEDS_ROOM:
                sheet.needs_room[market], halted = True, halted + 1
            else:
                _report(desk, sheet, market)
    return halted


@inline
def _set_prices(desk: Desk, actions: Floats) -> None:
    for seller in range(len(actions)):
        desk.positions[seller] = position = position_of(actions[seller], desk.price_levels)
        price = price_at(position, desk.lowest_price, desk.highest_price, desk.is_log)
        desk.state.ledger.sellers[seller].price = price


@inline
def _report(desk: Desk, sheet: Sheet, market: int) -> None:
    slots, group_profit, figures = desk.state.ledger.figures, desk.by_seller, sheet.figures
    clear(group_profit)
    for seller in range(len(slots)):
        slot = slots[seller]
        group_profit[desk.reward_groups[seller]] += slot.profit
        shown = (
            slot.price,
            slot.profit,
            slot.revenue,
            slot.offloaded_mi,
            slot.offloaded_tasks,
            slot.on_time_share,
        )
        for key in range(len(shown)):
            figures[key, market, seller] = shown[key]
    scale = desk.reward_scale / (
        desk.state.terms.numbers[0].price_level if desk.rewards_per_price_level else 1.0
    )
    for seller in range(len(slots)):
        shared = group_profit[desk.reward_groups[seller]]
        sheet.rewards[market, seller] = (shared + desk.own_share * (slots[seller].profit - shared)) * scale
    sheet.is_over[market] = desk.state.clock[0].slot >= desk.max_cycles[0]
    read_features(desk, sheet.columns, sheet.observations[market])
