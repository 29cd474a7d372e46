"""Actions, and the orders that they stand for.

Without `controls`, an action is a place on the menu. With them, it is a score for each place, of which the
highest wins, and then a number for each control.
"""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike

from eisim_env.envs.task_offloading.desk import ORDER
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records
from eisim_env.validation import quote

LEAST = {"share": 0.0, "power": 0.01, "frequency": 0.1}
"""What -1 stands for. 1 is all of the task, or the device's most."""


class Controls:
    def __init__(self, places: int, names: Sequence[str]) -> None:
        self.places, self.names = places, [name for name in LEAST if name in names]
        self.space: Box | Discrete = (
            Box(-1, 1, (places + len(names),), np.float32) if names else Discrete(places)
        )

    def orders(
        self, place: ArrayLike, share: ArrayLike = 1, power: ArrayLike = 1, frequency: ArrayLike = 1
    ) -> Records:
        """From numbers or arrays that broadcast together."""
        given = {"share": share, "power": power, "frequency": frequency}
        try:
            shape = np.broadcast(*(np.asarray(each, float) for each in (place, *given.values()))).shape
        except (TypeError, ValueError):
            raise InputError(
                "place, share, power, frequency: must be numbers, or arrays of like shapes"
            ) from None
        orders = np.zeros(shape, ORDER)
        if not np.isin(place, range(self.places)).all():
            raise InputError(f"place: must be a whole number from 0 to {self.places - 1}; got {quote(place)}")
        orders["place"] = place
        for name, values in given.items():
            orders[name] = values
            if name not in self.names and (orders[name] != 1).any():
                raise InputError(f"{name}: it is fixed at 1, unless task_offloading.controls names it")
            if not ((orders[name] >= LEAST[name]) & (orders[name] <= 1)).all():
                raise InputError(f"{name}: must be from {LEAST[name]:g} to 1; got {quote(values)}")
        return orders

    def actions_for(self, orders: Records) -> np.ndarray:
        if not self.names:
            return orders["place"].copy()
        scores = np.where(orders["place"][..., np.newaxis] == np.arange(self.places), 1, -1)
        settings = [2 * (orders[name] - LEAST[name]) / (1 - LEAST[name]) - 1 for name in self.names]
        return np.concatenate([scores, np.stack(settings, -1)], -1, dtype=np.float32)

    def write(self, actions: np.ndarray, orders: Records) -> None:
        """The controls that it lacks are left as they are."""
        if not self.names:
            orders["place"] = actions
            return
        orders["place"] = actions[:, : self.places].argmax(axis=1)
        for column, name in enumerate(self.names, self.places):
            orders[name] = 1 - (1 - LEAST[name]) / 2 * (1 - actions[:, column])
