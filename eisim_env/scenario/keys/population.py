"""Devices listed one by one, where they live, and how they move."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from eisim_env.requirements import Requirement, setting
from eisim_env.scenario.keys.columns import Columns
from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.scenario.keys.requirements import APPLICATIONS
from eisim_env.validation import Model, NonNegative, Positive

WEIGHTS = ("w_delay", "w_energy", "w_price")

_WITHIN_A_SLOT = Requirement(
    lambda at: at.update_interval_s <= at.market.slot_s,
    "beyond market.slot_s, since every slot begins with a look-up",
)


class DeviceTable(Columns):
    """One entry per device in each column. Types and weights that are left out are drawn at reset."""

    x_m: tuple[float, ...]
    y_m: tuple[float, ...]
    type: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """Index into `device_types`."""
    w_delay: tuple[NonNegative, ...] | None = None
    w_energy: tuple[NonNegative, ...] | None = None
    w_price: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _is_within_the_limit(self) -> Self:
        if len(self.x_m) > MAX_DEVICES:
            raise ValueError(f"x_m: lists {len(self.x_m):,} devices; the limit is {MAX_DEVICES:,}")
        return self

    @model_validator(mode="after")
    def _weights_total_one(self) -> Self:
        given = [getattr(self, name) for name in WEIGHTS if getattr(self, name) is not None]
        if given and len(given) < len(WEIGHTS):
            raise ValueError("give all three weights (w_delay, w_energy, w_price) or none")
        totals = np.sum(given, axis=0) if given else np.ones(0)
        # The margin lets through weights that were rounded to two decimals.
        for device in np.flatnonzero(np.abs(totals - 1) > 0.02)[:1]:
            raise ValueError(f"the weights of device {device} total {totals[device]:g}, not 1")
        return self


class Tracks(Columns):
    """One entry for each fix in each column, device by device and in order of time."""

    device: tuple[Annotated[int, Field(ge=0, lt=MAX_DEVICES)], ...]
    time_s: tuple[NonNegative, ...]
    x_m: tuple[float, ...]
    y_m: tuple[float, ...]

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        steps, waits = np.diff(self.device), np.diff(self.time_s)
        for entry in np.flatnonzero((steps < 0) | ((steps == 0) & (waits <= 0)))[:1]:
            raise ValueError(
                f"entry {entry + 1} is out of order: fixes go by device, and then by rising time_s"
            )
        return self


class HotSpot(Model):
    x_m: float
    y_m: float
    radius_m: Positive = 100
    weight: Positive = 1


class Neighbourhood(Model):
    """The devices that start nearer to its centre than to any other. The centre is a point or a server."""

    x_m: float | None = None
    y_m: float | None = None
    server: Annotated[int, Field(ge=0)] | None = None
    """Counted from 0."""
    demand: NonNegative = setting(1, requires=APPLICATIONS)
    """A factor on the rates of its devices."""
    willingness: Positive = 1
    """A factor on what they pay for the same service: on their highest price, and against `w_price`."""

    @model_validator(mode="after")
    def _has_one_centre(self) -> Self:
        if [self.x_m is None, self.y_m is None] != [self.server is not None] * 2:
            raise ValueError("give either x_m and y_m, or a server")
        return self


class Mobility(Model):
    update_interval_s: Annotated[float, Field(ge=0.01)] = setting(1, requires=_WITHIN_A_SLOT)
    hot_spots: tuple[HotSpot, ...] = setting((), requires="hot_spot_share")
    hot_spot_share: Annotated[float, Field(ge=0, le=1)] = setting(0.7, requires="hot_spots")
    """The share of devices that start in a hot spot and walk from one to another."""
    tracks: Tracks | None = None
    """A device that has one follows it in straight lines, and is absent before and after it."""
    max_track_gap_s: Positive = setting(600, requires="tracks")
    """It is also absent between two fixes that are further apart."""
