"""Devices listed one by one, and how devices move."""

from typing import Annotated

from pydantic import Field

from eisim_env.validation import Model, NonNegative, Positive


class DeviceTable(Model):
    """One entry per device in each column. Types and weights that are left out are drawn at reset."""

    x_m: tuple[float, ...]
    y_m: tuple[float, ...]
    type: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """Index into `device_types`."""
    w_delay: tuple[NonNegative, ...] | None = None
    w_energy: tuple[NonNegative, ...] | None = None
    w_price: tuple[NonNegative, ...] | None = None


class HotSpot(Model):
    x_m: float
    y_m: float
    radius_m: Positive = 100
    weight: Positive = 1


class Mobility(Model):
    update_interval_s: Annotated[float, Field(ge=0.01)] = 1
    hot_spots: tuple[HotSpot, ...] = ()
    hot_spot_share: Annotated[float, Field(ge=0, le=1)] = 0.7
    """The share of devices that start in a hot spot and walk from one to another."""
