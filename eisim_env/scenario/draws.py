"""What a scenario's draws give for a seed. Each key's value depends on the seed and that key alone."""

import functools
import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.overrides import apply_overrides, value_at
from eisim_env.settings import as_checked, overlap
from eisim_env.validation import quote, validate

Values = dict[str, Any]
"""By dotted key."""
MAP_KEY = "seed"
_FIXED = {
    "the agents and their spaces stay the same": "topology price_scale price_levels observation reward "
    "offloading task_offloading decisions market.min_price market.max_price market.min_log_price "
    "market.providers network.regions levels control communication team_reward",
    "all episodes have the same length": "minutes market.slot_s",
    "it is not part of the market": "format_version name draws split shortcuts",
}
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Draws:
    """A key's pick is its number in the range, or its place among the choices."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._base = scenario, {**dict(scenario), "draws": (), "split": "train"}
        self._draws = draws = [draw.under(scenario.split) for draw in scenario.draws]
        self.keys = [draw.key for draw in draws]
        self._sellers = len(build_layout(scenario).seller_head)
        ends = [draw.range or (0, len(draw.choices or ()) - 1) for draw in draws]
        self._low, self._high = np.array(ends, np.float64).reshape(-1, 2).T
        whole = [bool(draw.choices) or isinstance(value_at(scenario, draw.key), int) for draw in draws]
        self._is_whole, self._is_log = np.array(whole, bool), np.array([draw.log for draw in draws], bool)
        self._start = self._spread(self._low)
        self._width = self._spread(self._high + self._is_whole) - self._start
        reach = self._spread(self._high) - self._start
        self._reach, self._is_shown = np.where(reach > 0, reach, 1), np.array(self.keys, str) != MAP_KEY
        self._tapers = [(index, 1 / (1 + draw.taper)) for index, draw in enumerate(draws) if draw.taper]
        self._salts = np.array([_digest(key) for key in self.keys], np.uint64)
        self._counted = [draw for draw, is_whole in zip(draws, whole, strict=True) if is_whole]

    def quantiles(self, seed: int) -> np.ndarray:
        """For each key, the share of its draws that lie below this seed's."""
        bits = self._salts + np.uint64(_digest(str(seed)))
        for multiplier in _MULTIPLIERS:
            bits = (bits ^ bits >> np.uint64(31)) * multiplier
        return (bits >> np.uint64(11)) * 2.0**-53

    def picks(self, seed: int) -> list[float]:
        if not self.keys:
            return []
        shares = self.quantiles(seed)
        for index, power in self._tapers:
            shares[index] = 1 - (1 - shares[index]) ** power
        picks = self._start + self._width * shares
        np.exp(picks, out=picks, where=self._is_log)
        np.floor(picks, out=picks, where=self._is_whole)
        return list(np.minimum(np.maximum(picks, self._low), self._high).tolist())

    def highest_picks(self) -> list[float]:
        """Among choices, the largest number, or else the last."""
        return [
            float(np.argmax(draw.choices or ())) if _are_numbers(draw.choices) else high
            for draw, high in zip(self._draws, self._high.tolist(), strict=True)
        ]

    def all_picks(self, index: int) -> range:
        """Of a key that takes whole numbers or choices."""
        return range(int(self._low[index]), int(self._high[index]) + 1)

    def values(self, picks: Sequence[float]) -> Values:
        values: Values = dict(zip(self.keys, picks, strict=True))
        for draw in self._counted:
            pick = int(values[draw.key])
            values[draw.key] = draw.choices[pick] if draw.choices else pick
        return values

    def positions(self, values: Values) -> np.ndarray:
        """Where each value lies in its range or among its choices, from -1 to 1. The map is left out."""
        picks = values | {d.key: d.choices.index(values[d.key]) for d in self._counted if d.choices}
        shares = (self._spread(np.fromiter(picks.values(), np.float64)) - self._start) / self._reach
        return 2 * shares[self._is_shown] - 1

    def scenario_with(self, values: Values) -> Scenario:
        """The scenario of one episode, which has no draws."""
        if not values:
            return self._scenario
        label = f"{self._scenario.name}: with {_some(values)} drawn"
        drawn = validate(Scenario, with_values(self._base, values), label)
        if (sellers := len(build_layout(drawn).seller_head)) != self._sellers:
            raise InputError(
                f"{label}, there are {sellers} sellers and not {self._sellers}; every draw must have the "
                "same agents, so keep the number of servers, and give network.clustering.count"
            )
        return as_checked(drawn)

    def corners(self) -> list[Values]:
        """A few draws in which any two keys meet at all their ends, and every choice is made."""
        count, low, high = len(self.keys), self._low, self._high
        halves = [np.zeros(count), *(np.arange(count) >> bit & 1 for bit in range((count - 1).bit_length()))]
        corners = [np.where(half == side, high, low) for half in halves for side in (0, 1)]
        has_choices = np.array([bool(draw.choices) for draw in self._draws])
        for choice in range(1, int(high[has_choices].max(initial=0))):
            corners.append(np.where(has_choices, np.minimum(choice, high), low))
        return [self.values(picks.tolist()) for picks in corners]

    def _spread(self, numbers: np.ndarray) -> np.ndarray:
        return np.log(numbers, out=numbers.copy(), where=self._is_log)


@functools.lru_cache(maxsize=16)
def check_draws(scenario: Scenario) -> None:
    """Kernels check no bounds, and drawn numbers reach them without a scenario being validated."""
    keys = [draw.key for draw in scenario.draws]
    for index, key in enumerate(keys):
        check_drawable(key)
        if other := next((other for other in keys[:index] if overlap(key, other)), None):
            raise InputError(f"{key}: is drawn twice, also as {other}")
    if keys:
        draws = Draws(scenario)
        for values in draws.corners():
            draws.scenario_with(values)


def check_drawable(key: str) -> None:
    for reason, fixed in _FIXED.items():
        if any(overlap(key, other) for other in fixed.split()):
            raise InputError(f"{key}: cannot be drawn, since {reason}")


def drawn_scenario(scenario: Scenario, seed: int) -> Scenario:
    """The scenario that `reset(seed)` draws, with plain values. It gives the same episode under that seed.

    Args:
        scenario: One whose keys may be ranges or choices.
        seed: The episode's.
    """
    draws = Draws(scenario)
    return draws.scenario_with(draws.values(draws.picks(seed)))


def with_values(data: dict[str, Any], values: Values) -> dict[str, Any]:
    """A scenario's plain data with those values, and with the shares among them scaled to total 100 %."""
    data = apply_overrides(data, values)
    for holder in {key.rsplit(".", 2)[0] for key in values if is_share(key)}:
        shares = enumerate(as_shares(data, values, holder))
        data = apply_overrides(data, {f"{holder}.{index}.share_pct": share for index, share in shares})
    return data


def is_share(key: str) -> bool:
    return key.endswith(".share_pct")


def as_shares(scenario: Any, values: Values, holder: str) -> list[float]:
    """Of the kinds listed under `holder`, in proportion to their drawn or given shares."""
    given = [value_at(kind, "share_pct") for kind in value_at(scenario, holder)]
    try:
        weights = [float(values.get(f"{holder}.{i}.share_pct", share)) for i, share in enumerate(given)]
    except (TypeError, ValueError):
        raise InputError(f"{holder}: where a share_pct is drawn, each must be given as a number") from None
    total = math.fsum(weights)
    return [min(100 * weight / total, 100) if total else 100 / len(weights) for weight in weights]


def _are_numbers(choices: Sequence[Any] | None) -> bool:
    return bool(choices) and all(isinstance(choice, int | float) for choice in choices or ())


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _some(values: Values) -> str:
    shown = [f"{key} = {quote(value)}" for key, value in list(values.items())[:3]]
    return ", ".join(shown) + (" and more" if len(values) > len(shown) else "")
