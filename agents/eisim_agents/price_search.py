"""A Bayesian price search: the strongest rule that we know for the district.

A seller keeps a posterior over demand curves, each of which says what share of the nearby demand buys at a
price. It charges the price with the highest expected revenue, plus a bonus for uncertainty, less congestion.
It reads only its own observation. Prices are in doublings from the middle of the scale.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_env.envs.pricing.district_view import REACH, Follower, LocalView

# A curve falls from its height to 0 around its edge, over about its width.
_EDGE, _HEIGHT, _WIDTH = (
    axis.ravel().astype(np.float32)
    for axis in np.meshgrid(np.arange(-4.5, 4.6, 0.25), (0.4, 0.75, 1.3), (0.12, 0.3, 0.6))
)
_PRICES = np.arange(-4.75, 4.8, 0.125, dtype=np.float32)
MEMORY = np.zeros(2 + len(_EDGE), np.float32)
"""The mean demand, the recent share of late tasks, and each curve's log-likelihood."""


class Parameters(NamedTuple):
    """Each is a number, or has one for each copy. The defaults suit all tasks of `eisim-v2`."""

    prior_edge: Any = 1.35
    prior_steepness: Any = 0.15
    prior_height: Any = -1.4
    """These two are powers of a curve's steepness and height in its prior."""
    noise: Any = -2.5
    """Of the sales in a slot, in doublings."""
    forgetting: Any = 0.02
    rival_pull: Any = 0.045
    """How strongly the mean rival's price suggests where the edge is."""
    recency: Any = 0.43
    """The weight of the last slot's demand against the mean so far, in the demand that is expected."""
    backlog: Any = 0.18
    """The weight of the queries' backlog in it."""
    capacity: Any = -0.63
    """The load at which half of the revenue is lost to missed deadlines, in doublings."""
    lateness: Any = 0.28
    """How far late tasks lower that load."""
    exploration: Any = 0.78
    """The bonus, in standard deviations of the revenue."""
    markup: Any = 0.01
    queue_markup: Any = 0.32
    """For a full queue, and for each seller in the market: the more there are, the more devices herd."""
    dither: Any = 0.04
    """Added and taken off in turn."""


def _share_that_buys(prices: np.ndarray) -> np.ndarray:
    """With a last axis of curves in place of that of `prices`."""
    return np.asarray(_HEIGHT / (1 + np.exp(np.minimum((prices - _EDGE) / _WIDTH, 30))))


def _moments() -> np.ndarray:
    """By curve and price: the revenue, its square, and the revenue times the share that buys."""
    shares, above_edge = _share_that_buys(_PRICES[:, None]), _PRICES[:, None] - _EDGE
    # A curve's tail is too heavy to be trusted. Each curve peaks at 1, so that poor markets count as well.
    revenue = shares * 2**above_edge * np.exp(-(np.maximum(above_edge - 1, 0) ** 2))
    revenue /= revenue.max(axis=0)
    moments = np.stack([revenue, revenue**2, revenue * shares])
    return np.where(moments < 1e-8, 0, moments).transpose(0, 2, 1)  # denormal numbers are slow


_MOMENTS = _moments()


def price_search(view: LocalView, **parameters: Any) -> np.ndarray:
    """A `Strategy`, which needs a memory like `MEMORY`."""
    given = Parameters(*(np.asarray(each, np.float32)[..., None] for each in Parameters(**parameters)))
    step = view.step[..., None]
    expected_demand, late_share, log_likelihood = _learn(view, given)

    log_posterior = log_likelihood - (_EDGE - given.prior_edge) ** 2 / 6
    log_posterior += given.prior_height * np.log(_HEIGHT) - given.prior_steepness * np.log(_WIDTH)
    weights = np.exp(np.maximum(log_posterior - log_posterior.max(-1, keepdims=True), -25))
    weights /= weights.sum(-1, keepdims=True)
    revenue, square, with_share = (weights.reshape(-1, len(_EDGE)) @ _MOMENTS).reshape(
        3, *weights.shape[:2], -1
    )

    bonus = given.exploration * np.sqrt(np.maximum(square - revenue**2, 0))
    load = expected_demand * with_share / (revenue + 1e-9)
    capacity = 2 ** (given.capacity - given.lateness * (late_share - 0.15))
    best = _PRICES[((revenue + bonus) / (1 + (load / capacity) ** 2)).argmax(-1, keepdims=True)]
    queue = _column(view.of("queue_length")) * view.features.shape[1]
    markup = given.markup + given.queue_markup * queue + given.dither * (-1) ** step
    return np.asarray((best + markup)[..., 0])


def _learn(view: LocalView, given: Parameters) -> list[np.ndarray]:
    """Takes in the last slot. Returns the demand to expect, the late share and the log-likelihoods."""
    mean_demand, late_share, log_likelihood = np.split(view.memory, [1, 2], axis=-1)
    demand, sold = (_column(view.over_capacity(name)) for name in ("demand", "arrival_rate"))
    step = view.step[..., None].astype(np.float32)
    mean_demand += (demand - mean_demand) / np.maximum(step, 1)
    late_share += 0.1 * (1 - _column(view.of("on_time_share")) - late_share)

    # Square roots even out the noise of counts, and Student's t forgives a slot that no curve explains.
    miss = np.sqrt(_share_that_buys(_column(view.of("price"))) * demand) - np.sqrt(sold)
    surprise = 2.5 * np.log1p(miss**2 / (4 * 4**given.noise * (demand + 0.03)))
    rivals = _column(view.of("mean_rival_price"))
    surprise += (rivals < REACH - 1e-4) * given.rival_pull * abs(_EDGE - rivals)  # at the cap: none
    log_likelihood *= 1 - abs(given.forgetting)
    log_likelihood -= (step > 0) * surprise

    expected = mean_demand + given.recency.clip(0, 1) * (demand - mean_demand)
    expected += given.backlog * _column(view.of("query_backlog"))
    return [np.where(step > 0, expected, 0.2), late_share, log_likelihood]


def _column(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[..., None]


class PriceSearch:
    """A Bayesian search for the price that a market will bear. It needs the district's prices and features.

    Args:
        **parameters: Any of `eisim_agents.price_search.Parameters`.
    """

    def __init__(self, **parameters: float) -> None:
        self.parameters = Parameters(**parameters)

    def attach(self, game: Any) -> None:
        self._player, self._game = self.on_batch([game]), game

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self._game.steps == 0:
            self._player.reset(0, None)
        return self._player.act(observations[None])[0]

    def on_batch(self, games: Sequence[Any]) -> Follower:
        return Follower(games, price_search, self.parameters._asdict(), MEMORY)
