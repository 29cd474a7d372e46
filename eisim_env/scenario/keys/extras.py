"""Parts that are off unless their key is given: peers, a registry, presence and reclustering."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eisim_env.requirements import Requirement, setting
from eisim_env.scenario.keys.requirements import IN_THE_EPISODE, SEVERAL_SELLERS
from eisim_env.validation import SWITCHABLE, Model, Name, NonNegative, Percent, Positive

_SERVERS_FAIL = Requirement(lambda at: at.failures.of_servers, "without failures of servers")
_HAS_COPIES = Requirement(
    lambda at: at.registry.per in ("application", "service"), "since such tasks always go to their container"
)


class Peers(Model):
    """Devices that run the tasks of others in range, on cores that they have to spare."""

    range_m: Positive = 30
    price: NonNegative = 0.005
    device_types: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """Those that offer their cores; all when left out."""
    reserve_pct: Percent = 20
    """A device takes no task that would leave it less of its battery."""
    bandwidth_mbps: Positive = 250
    """Of the direct link between two devices, as are the rest."""
    latency_s: NonNegative = 0.0025
    send_nj_per_bit: NonNegative = 283.17
    receive_nj_per_bit: NonNegative = 137.01


class Services(Model):
    """Each task asks for one, by Zipf's law over a ranking that drifts."""

    count: Annotated[int, Field(ge=2, le=60_000)] = 12
    zipf: NonNegative = 1
    """The service of rank r is asked for in proportion to r to the minus this."""
    local_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    """So many requests follow the ranking of their nearest server, and the rest one that all share."""
    swap_s: Positive | None = 20
    """In each ranking, two random services swap places this often on average; never when left out."""


class Registry(Model):
    """Where edge servers download the containers that they need to run tasks."""

    per: Literal["application", "service", "device", "operator"] = "application"
    """What has a container. A device's holds its state, so there is one copy, which can move."""
    services: Services = setting(
        Services(), requires=Requirement(lambda at: at.registry.per == "service", "unless per is service")
    )
    on_miss: Literal["fetch", "forward"] = setting("fetch", requires=_HAS_COPIES)
    """A task waits for the download, or goes on to the nearest server that has its container."""
    holding_w: NonNegative = 0
    """What a server draws for each container that it holds or downloads."""
    site: Name | None = None
    """Where its downloads enter the network; the most central server's when left out."""
    bandwidth_mbps: Positive = 1000
    """Of each download up to that site, as is the latency."""
    latency_s: NonNegative = 0.02
    container_mb: Positive | None = None
    """The size of every container; when left out, the `container_kb` of the task that needs it."""
    cache_mb: Positive | None = None
    """The most that a server keeps; its `storage_mb` when left out."""


class Presence(Model):
    """How many of the devices are in the area."""

    daily_profile: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1)]
    """Shares, spread evenly over the day of `demand` and joined by straight lines."""
    mean_stay_s: Positive | None = None
    """After this long on average, a device changes places with an absent one."""


class Regrouping(Model):
    """From the first slot that begins at this time or later, the server belongs to that seller."""

    time_s: NonNegative = setting(requires=IN_THE_EPISODE)
    server: Name
    seller: Annotated[int, Field(ge=0)]
    head: bool = False


class Balance(Model):
    """The least loaded cluster gives a server to the most loaded."""

    every_s: Positive = 60
    gap: NonNegative = 0.1
    """The least difference between their loads, which are 1 at capacity."""


class Reclustering(Model):
    schedule: tuple[Regrouping, ...] = ()
    balance: Annotated[Balance | None, SWITCHABLE] = setting(None, requires=SEVERAL_SELLERS)
    replace_heads: bool = setting(True, requires=_SERVERS_FAIL)
    """A head that fails hands over to its nearest member that is up."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        for row in range(1, len(self.schedule)):
            if self.schedule[row].time_s < self.schedule[row - 1].time_s:
                raise ValueError(f"schedule.{row}.time_s is earlier than schedule.{row - 1}.time_s")
        return self
