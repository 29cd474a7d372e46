"""The frozen rivals of the benchmark. A change to one moves scores, and belongs in a new version.

Scripted ones know their market's price level, as sellers that have long traded there would.
"""

import functools
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eisim_env.core.policies import PlaysBatches
from eisim_env.envs.pricing import strategies
from eisim_env.envs.pricing.district_view import MEMORY, REACH, LocalView, Strategy, district_columns
from eisim_env.errors import InputError
from eisim_env.scenario.presets import DISTRICT_PRICES
from eisim_env.validation import suggest

LEARNED_RIVALS = Path(__file__).with_name("learned_rivals")
USUAL_PRICE = 0.0105
"""What the middling device of the district pays at most, at a price level of 1."""


def _learned(view: LocalView, *, name: str) -> np.ndarray:
    """A network of IPPO on the last four observations."""
    stored, frames, width = _arrays_of(name), view.memory, view.features.shape[-1]
    later = np.concatenate([frames[..., width:], view.features], axis=-1)
    frames[:] = np.where(view.step[..., np.newaxis] > 0, later, np.tile(view.features, MEMORY // width))
    values = ((frames - stored["center"]) / stored["spread"]).clip(-5, 5)
    for layer in range(2):
        values = np.maximum(values @ stored[f"weight_{layer}"] + stored[f"bias_{layer}"], 0)
    return (values @ stored["weight_2"] + stored["bias_2"])[..., 0] * REACH - view.usual


@functools.cache
def _arrays_of(name: str) -> dict[str, np.ndarray]:
    with np.load(LEARNED_RIVALS / f"{name}.npz") as archive:
        return dict(archive)


RIVAL_SETS: dict[str, dict[str, Strategy]] = {
    "training": {
        "constant_low": partial(strategies.constant, price=-1.3),
        "constant_middle": partial(strategies.constant, price=-0.3),
        "constant_high": partial(strategies.constant, price=0.7),
        "undercutting": partial(strategies.price_war, high=0.5, low=-2, margin=0.1, relents=False),
        "price_war": partial(strategies.price_war, high=0, low=-1.2, margin=0.2, relents=True),
        "load_following": partial(
            strategies.load_feedback, start=-1, target=0.3, rise=0.4, fall=0.4, pull=0.05
        ),
        "punishing": partial(strategies.punishing, high=0, low=-2, tolerance=0.5, steps=4),
        "cycling": partial(strategies.cycling, high=0.3, low=-1, period=6),
        "learned_selfish": partial(_learned, name="training_selfish"),
        "learned_team": partial(_learned, name="training_team"),
    },
    "test": {
        "constant_low": partial(strategies.constant, price=-0.8),
        "constant_high": partial(strategies.constant, price=0.3),
        "undercutting": partial(strategies.price_war, high=0.2, low=-1.5, margin=0.25, relents=False),
        "price_war": partial(strategies.price_war, high=0.6, low=-1.7, margin=0.15, relents=True),
        "matching": partial(strategies.matching, start=0, low=-1.5, high=0.8),
        "load_following": partial(
            strategies.load_feedback, start=-0.3, target=0.2, rise=0.8, fall=1, pull=0.15
        ),
        "punishing": partial(strategies.punishing, high=0.3, low=-1.5, tolerance=0.3, steps=10),
        "cycling": partial(strategies.cycling, high=0.7, low=-1.6, period=15),
        "learned_selfish": partial(_learned, name="test_selfish"),
        "learned_team": partial(_learned, name="test_team"),
    },
    "adaptive": {
        "constant": partial(strategies.constant, price=-0.6),
        "price_war": partial(strategies.price_war, high=0.4, low=-1.5, margin=0.12, relents=True),
        "matching": partial(strategies.matching, start=0.2, low=-1.3, high=0.6),
        "punishing": partial(strategies.punishing, high=0.2, low=-1.7, tolerance=0.4, steps=7),
        "cycling": partial(strategies.cycling, high=0.5, low=-1.3, period=11),
        "bandit": partial(strategies.bandit, high=0.4, low=-1.6, arms=6, forgetting=0.04),
        "climbing": partial(strategies.climbing, start=0, stride=0.2, steps=3),
        "learned_selfish": partial(_learned, name="test_selfish"),
    },
}


class Rivals:
    """A `BatchPolicy`. All seats of a copy are of one kind, which its seed picks from the set in turn.

    `turns` has a number for each copy, to take the place of its seed in that.
    """

    def __init__(self, name: str, games: Sequence[Any], turns: np.ndarray | None = None) -> None:
        if name not in RIVAL_SETS:
            hint = suggest(name, RIVAL_SETS) if isinstance(name, str) else "a price is for eisim/Seat-v0"
            raise InputError(f"rivals: there is no set '{name}'; {hint}")
        self._name, self._games, self._turns = name, games, turns
        self._columns = district_columns(games[0], "rivals")
        self._kinds, self._steps = np.zeros(len(games), int), np.zeros((len(games), 1), int)
        self._usual = np.zeros((len(games), 1))
        self._memory = np.zeros((len(games), len(games[0].agents), MEMORY))

    def reset(self, env: int, seed: int | None) -> None:
        """Once the copy has begun."""
        self._kinds[env] = ((seed or 0) if self._turns is None else self._turns[env]) % len(
            RIVAL_SETS[self._name]
        )
        usual = USUAL_PRICE * self._games[env].price_level
        self._usual[env] = math.log2(usual / DISTRICT_PRICES[0]) - REACH
        self._memory[env] = 0

    def act(self, observations: np.ndarray, due: np.ndarray | None = None) -> np.ndarray:
        """With `due`, only those copies are about to move."""
        features, positions = observations[..., self._columns], np.zeros(observations.shape[:2])
        self._steps[:, 0] = [game.slots_run if game.has_begun else 0 for game in self._games]
        for kind, strategy in enumerate(RIVAL_SETS[self._name].values()):
            if len(envs := np.flatnonzero((self._kinds == kind) & (True if due is None else due))):
                view = LocalView(features[envs], self._steps[envs], self._usual[envs], self._memory[envs])
                positions[envs], self._memory[envs] = view.position_of(strategy(view)), view.memory
        return self._games[0].price_scale.action_at(positions)


class NamedRivals(PlaysBatches):
    """A set of rivals as a `Policy`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def on_batch(self, games: Sequence[Any]) -> Rivals:
        return Rivals(self._name, games)
