"""Ways to price without learning. A parameter is a number, or a column with one for each copy.

Prices and their changes are in doublings; see `LocalView`.
"""

from typing import Any

import numpy as np

from eisim_env.envs.pricing.district_view import LocalView


def constant(view: LocalView, *, price: Any) -> Any:
    return price


def cycling(view: LocalView, *, high: Any, low: Any, period: Any) -> Any:
    return high + (low - high) * (view.step % period) / (period - 1)


def open_loop(
    view: LocalView, *, price: Any, trend: Any, bend: Any, swing: Any, period: Any, **seats: Any
) -> Any:
    """A parabola over the episode, a wave that passes from seat to seat, and each seat's markup."""
    time, seat = view.step / 60 - 1, np.arange(view.features.shape[1])
    wave = swing * np.cos(2 * np.pi * (view.step / 2 ** (1 + abs(period)) + seat / len(seat)))
    markups = np.hstack([np.reshape(each, (-1, 1)) for each in seats.values()])[:, seat % len(seats)]
    return price + trend * time + bend * time**2 + wave + markups


def load_feedback(view: LocalView, *, start: Any, target: Any, rise: Any, fall: Any, pull: Any = 0) -> Any:
    """Raises the price above the target load, lowers it below, and lets it slip back towards the start."""
    price = view.of("price")
    return _after(
        view, start, price + _feedback(view.of("load") - target, rise, fall) + pull * (start - price)
    )


def demand_threshold(
    view: LocalView, *, threshold: Any, markup: Any, busy_target: Any, target: Any, **feedback: Any
) -> Any:
    """Load feedback, with a markup and another target while demand is above the threshold."""
    is_busy, was_busy = view.of("demand") > threshold, view.memory[..., 0].copy()
    view.memory[..., 0] = is_busy
    price = load_feedback(view, target=np.where(is_busy, busy_target, target), **feedback)
    return price + markup * (is_busy - was_busy)


def undercutting(view: LocalView, *, margin: Any, haste: Any, full: Any, **feedback: Any) -> Any:
    """Load feedback, and a move to just below the cheapest rival while the load is less than `full`."""
    gap = view.of("cheapest_rival_price") - margin - view.of("price")
    return load_feedback(view, **feedback) + haste * gap * (view.of("load") < full) * (view.step > 0)


def sales_feedback(
    view: LocalView,
    *,
    start: Any,
    share: Any,
    rise: Any,
    fall: Any,
    crowding: Any,
    markup: Any,
    follow: Any,
    calm: Any,
) -> Any:
    """Steers the share of nearby demand that it sells, ever more gently, with an eye on load and rivals."""
    demand, price, before = view.over_capacity("demand"), view.of("price"), view.memory[..., 0].copy()
    view.memory[..., 0] = view.of("demand")
    sold = np.minimum(view.over_capacity("arrival_rate") / np.maximum(demand, 1e-6), 1.5)
    change = _feedback(sold - share + crowding * view.of("load"), rise, fall) * (demand > 0)
    change = change / np.maximum(view.step, 1) ** calm + markup * (view.of("demand") - before)
    has_rivals = view.features.shape[1] > 1
    return _after(view, start, price + change + has_rivals * follow * (view.of("mean_rival_price") - price))


def price_war(view: LocalView, *, high: Any, low: Any, margin: Any, relents: bool) -> Any:
    """Undercuts down to `low`. There it stays, or starts again from `high`, as in an Edgeworth cycle."""
    price = np.minimum(view.of("cheapest_rival_price") - margin, high)
    return _after(view, high, np.where(price < low, high if relents else low, price))


def punishing(view: LocalView, *, high: Any, low: Any, tolerance: Any, steps: Any) -> Any:
    """Holds a high price, and answers a cut with some steps of a low one."""
    left = view.memory[..., 0]
    left -= left > 0
    was_lenient = view.of("price") > (high + low) / 2  # its own kind's punishment is no offence
    is_cut = was_lenient & (view.of("cheapest_rival_price") < high - tolerance) & (view.step > 0)
    left[is_cut] = steps
    return np.where(left > 0, low, high)


def matching(view: LocalView, *, start: Any, low: Any, high: Any) -> Any:
    return _after(view, start, np.clip(view.of("mean_rival_price"), low, high))


def bandit(view: LocalView, *, high: Any, low: Any, arms: int, forgetting: Any) -> Any:
    """Discounted upper confidence bounds on the revenue of some prices, which it learns in the episode."""
    prices, (pulls, earned) = np.linspace(high, low, arms), np.split(view.memory[..., : 2 * arms], 2, -1)
    is_last = np.isclose(view.of("price")[..., np.newaxis], prices, atol=1e-3) & (view.step[..., None] > 0)
    pulls[:] = (1 - forgetting) * pulls + is_last
    earned[:] = (1 - forgetting) * earned + is_last * _revenue(view)[..., np.newaxis]
    means = earned / (pulls + 1e-9)
    return prices[np.argmax(means + 0.3 * (means.max(-1, keepdims=True) + 0.01) / np.sqrt(pulls + 1e-9), -1)]


def climbing(view: LocalView, *, start: Any, stride: Any, steps: int) -> Any:
    """Moves its price every few steps, and turns round when its revenue falls. Without sales, it cuts."""
    recent, earlier, rises = np.moveaxis(view.memory[..., :3], -1, 0)
    recent += _revenue(view)
    moves = np.broadcast_to((view.step % steps == 0) & (view.step > 0), recent.shape)
    rises[moves] = (((rises > 0) != (recent < earlier)) & (recent > 0))[moves]
    earlier[moves], recent[moves] = recent[moves], 0
    return _after(view, start, view.of("price") + moves * stride * (2 * rises - 1))


def _revenue(view: LocalView) -> np.ndarray:
    return np.asarray(2 ** view.of("price") * view.over_capacity("arrival_rate") * view.of("on_time_share"))


def _feedback(excess: np.ndarray, rise: Any, fall: Any) -> np.ndarray:
    return excess * np.where(excess > 0, rise, fall)


def _after(view: LocalView, first: Any, later: Any) -> np.ndarray:
    return np.where(view.step > 0, later, first)
