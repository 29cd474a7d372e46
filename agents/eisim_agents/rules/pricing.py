"""Pricing rules whose action is a weighted sum of what the seller sees."""

from typing import Any

import numpy as np

from eisim_agents.rules.base import Rule, Seen

_LAST_STEPS, _MEMORY_STEPS = 3, 6
_TYPICAL = {"load": 0.6, "demand": 0.4, "on_time_share": 0.9} | dict.fromkeys(
    ("arrival_rate", "queue_length", "queue_delay", "query_backlog"), 0.3
)
"""Features are centred, so that a weight hardly moves the mean price, which a search would have to undo."""


class LinearPrices(Rule):
    """Each keyword is the weight of a term.

    A term is a feature; `base`; `usual_<term>`, a moving average of a term;
    `all_<term>`, its mean over all sellers, which only a central rule could know; `<term>_by_<term>`, a
    product; or one of `opening`, `closing`, `seat`, `wave_<steps>` and `saw_<steps>`, which see nothing.
    """

    def __init__(self, **weights: Any) -> None:
        self.weights = weights

    def memory_shape(self) -> tuple[int, ...]:
        return (len(self.weights),)

    def choose(self, seen: Seen) -> np.ndarray:
        total = np.zeros(seen.coins.shape)
        for place, (name, weight) in enumerate(self.weights.items()):
            term = self._term(name.removeprefix("usual_").removeprefix("all_"), seen)
            if name.startswith("usual_"):
                usual = seen.memory[..., place]
                usual += (term - usual) / np.clip(seen.step, 1, _MEMORY_STEPS)
                term = usual
            total += weight * (term.mean(-1, keepdims=True) if name.startswith("all_") else term)
        return total.clip(-1, 1)

    def _term(self, name: str, seen: Seen) -> Any:
        seats = np.linspace(0, 1, seen.coins.shape[1], endpoint=False)
        if "_by_" in name:
            return np.prod([self._term(each, seen) for each in name.split("_by_")], axis=0)
        if name.startswith("wave_"):
            return np.cos(2 * np.pi * (seen.step / int(name.removeprefix("wave_")) + seats))
        if name.startswith("saw_"):
            return 0.5 - seen.step % (steps := int(name.removeprefix("saw_"))) / (steps - 1)
        match name:
            case "base":
                return 1
            case "opening":
                return np.exp(-seen.step / _LAST_STEPS)
            case "closing":
                return np.exp((seen.step - self.decision.scenario.slots) / _LAST_STEPS)
            case "seat":
                return seats - seats.mean()
        return seen(name) - _TYPICAL.get(name, 0)


class Undercutting(LinearPrices):
    """It stays `margin` below the cheapest rival, unless that rival charges less than `floor`."""

    def __init__(self, margin: Any, floor: Any, **weights: Any) -> None:
        super().__init__(**weights)
        self.margin, self.floor = margin, floor

    def choose(self, seen: Seen) -> np.ndarray:
        own, cheapest = super().choose(seen), seen("cheapest_rival_price")
        return np.where(cheapest > self.floor, np.minimum(own, cheapest - self.margin), own)
