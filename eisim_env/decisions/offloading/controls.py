"""Actions, and the orders that they stand for.

Without `controls`, an action is a place on the menu. With them, it is a score for each place, of which the
highest wins, and then a number for each control.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from gymnasium.spaces import Box, Discrete
from numba.extending import overload
from numpy.typing import ArrayLike

from eisim_env.core.ops import Me
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records, inline, record
from eisim_env.validation import quote

LEAST = {"share": 0.0, "power": 0.01, "frequency": 0.1}
"""What -1 stands for. 1 is all of the task, or the device's most."""
_LEAST = tuple(LEAST.values())
ORDER = record(place="i8", share="f8", power="f8", frequency="f8")


class Controls:
    def __init__(self, places: int, names: Sequence[str]) -> None:
        self.places, self.names = places, [name for name in LEAST if name in names]
        self.columns = np.array([places + self.names.index(name) if name in names else -1 for name in LEAST])
        self.space: Box | Discrete = (
            Box(-1, 1, (places + len(self.names),), np.float32) if names else Discrete(places)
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


def setting_of(me: Me, action: Any) -> tuple[int, float, float, float]:
    """In a kernel too: the place, the share, the power and the frequency that an action stands for."""
    return (_of_numbers if isinstance(action, np.ndarray) else _of_place)(me, action)


@overload(setting_of, jit_options={"_nrt": False})
def _compiled_setting(me, action):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    read = _of_numbers if isinstance(action, numba.types.Array) else _of_place
    return lambda me, action: read(me, action)


@inline
def _of_place(me: Me, action: int) -> tuple[int, float, float, float]:
    return action, 1.0, 1.0, 1.0


@inline
def _of_numbers(me: Me, action: np.ndarray) -> tuple[int, float, float, float]:
    place = 0
    for other in range(1, me.menu.shape[1] + 1):
        place = other if action[other] > action[place] else place
    return place, _control(me, action, 0), _control(me, action, 1), _control(me, action, 2)


@inline
def _control(me: Me, action: np.ndarray, control: int) -> float:
    column = me.control_columns[control]
    return 1.0 if column < 0 else 1 - (1 - _LEAST[control]) / 2 * (1 - action[column])
