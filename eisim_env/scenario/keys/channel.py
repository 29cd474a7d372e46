"""The radio channel under `radio: shared`."""

from typing import Annotated, Literal

from pydantic import Field

from eisim_env.requirements import setting
from eisim_env.validation import Model, NonNegative, Positive

Decibels = Annotated[float, Field(ge=-1000, le=1000)]


class Channel(Model):
    """The path loss defaults to a small cell's. A macro cell has 128.1 and 37.6."""

    bandwidth_mhz: Positive = 20
    """Of a cell's uplink."""
    downlink_mhz: Positive | None = None
    """As wide as the uplink when left out."""
    device_send_w: Positive = 0.2
    device_receive_w: NonNegative = 0.1
    station_send_w: Positive = 1
    noise_dbm_per_hz: Decibels = -174
    loss_at_1_km_db: Decibels = 140.7
    loss_per_decade_db: Annotated[float, Field(ge=0, le=200)] = 36.7
    min_distance_m: Positive = 10
    """A nearer device has the loss of this distance."""
    shadowing_db: Annotated[float, Field(ge=0, le=50)] = 4
    """The standard deviation. It is drawn for each device and site, once in an episode."""
    fading: Literal["none", "rayleigh"] = "none"
    fading_correlation: Annotated[float, Field(ge=0, le=1)] = setting(0.95, requires={"fading": "rayleigh"})
    """From one `mobility.update_interval_s` to the next."""
    interferers: Annotated[int, Field(ge=0, le=64)] = 6
    """How many of a cell's nearest cells disturb it."""

    @property
    def band_hz(self) -> tuple[float, float]:
        """Of the uplink and the downlink."""
        return 1e6 * self.bandwidth_mhz, 1e6 * (self.downlink_mhz or self.bandwidth_mhz)

    @property
    def noise_w_per_hz(self) -> float:
        return float(10 ** (self.noise_dbm_per_hz / 10 - 3))
