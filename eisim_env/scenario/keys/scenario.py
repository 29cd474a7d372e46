"""The top level of a scenario."""

import math
from operator import attrgetter
from typing import Annotated, Literal

from pydantic import Field

from eisim_env.scenario.keys.built_in_workloads import built_in_workload
from eisim_env.scenario.keys.channel import Channel
from eisim_env.scenario.keys.draws import Draw
from eisim_env.scenario.keys.extras import Peers, Presence, Reclustering, Registry
from eisim_env.scenario.keys.failures import Failures
from eisim_env.scenario.keys.hardware import (
    HIGH_CAPACITY_SERVER,
    PAPER_DEVICE_TYPES,
    Access,
    DeviceType,
    ServerType,
)
from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.scenario.keys.market import Market, Observation, Reward
from eisim_env.scenario.keys.network import Area, Cloud, Network
from eisim_env.scenario.keys.offloading import Offloading, TaskOffloading
from eisim_env.scenario.keys.population import DeviceTable, Mobility, Neighbourhood
from eisim_env.scenario.keys.workload import Demand, Workload
from eisim_env.settings import Sourced
from eisim_env.validation import SWITCHABLE, Name, Positive

Topology = Literal["decentralized", "hybrid", "centralized"]
ABSENCE_KEYS = ("presence", "mobility.tracks")
"""Those by which devices come and go."""


class ScenarioKeys(Sourced):
    """Each is valid by itself. `Scenario` also checks them against each other, by building the network."""

    format_version: Literal[1] = 1
    name: Name = "scenario"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Fixes the generated network. Devices and tasks come from the seed given to `reset`."""
    topology: Topology = "hybrid"
    devices: Annotated[int, Field(ge=1, le=MAX_DEVICES)] | DeviceTable = 1000
    minutes: Positive = 60
    workload: Literal["poisson", "cep"] | Workload = "poisson"
    handover: bool = True
    links: Literal["ideal", "queued", "shared"] = "ideal"
    radio: Literal["private", "shared"] = "private"
    scheduling: Literal["fifo", "shared", "shared_by_device", "deadline"] = "fifo"
    payment: Literal["on_order", "on_time"] = "on_order"
    price_scale: Literal["linear", "log"] = "linear"
    price_levels: Annotated[int, Field(ge=2, le=10_000)] | None = None
    """Sellers choose among this many prices, evenly spaced on the scale; among all when left out."""
    allocation: Literal["fewest_waiting", "free_cores"] = "fewest_waiting"
    give_up_after_s: Positive | None = None
    """A task that has waited this long for a core leaves the queue and fails."""
    drop_late: bool = False
    """A task that has no result by its deadline fails then, wherever it is."""
    shortcuts: bool = True
    """Without them, every step of a task is an event: slower, with the same results."""
    draws: tuple[Draw, ...] = ()
    """Collected from the keys whose value is given as a range or as choices."""
    split: Literal["train", "test"] = "train"
    area: Area = Area()
    network: Network = Network()
    server_types: Annotated[tuple[ServerType, ...], Field(min_length=1)] = (HIGH_CAPACITY_SERVER,)
    device_types: Annotated[tuple[DeviceType, ...], Field(min_length=1)] = PAPER_DEVICE_TYPES
    access: Access = Access()
    channel: Channel = Channel()
    mobility: Mobility = Mobility()
    neighbourhoods: tuple[Neighbourhood, ...] = ()
    demand: Demand = Demand()
    failures: Failures = Failures()
    cloud: Cloud | None = None
    market: Market = Market()
    observation: Observation = Observation()
    reward: Reward = Reward()
    offloading: Offloading = Offloading()
    task_offloading: TaskOffloading = TaskOffloading()
    peers: Annotated[Peers | None, SWITCHABLE] = None
    registry: Annotated[Registry | None, SWITCHABLE] = None
    presence: Annotated[Presence | None, SWITCHABLE] = None
    reclustering: Annotated[Reclustering | None, SWITCHABLE] = None

    @property
    def device_count(self) -> int:
        return self.devices if isinstance(self.devices, int) else len(self.devices.x_m)

    @property
    def has_absences(self) -> bool:
        return any(attrgetter(*ABSENCE_KEYS)(self))

    @property
    def slots(self) -> int:
        """Price slots in an episode; a last slot that is only begun counts whole."""
        return max(1, math.ceil(round(self.minutes * 60 / self.market.slot_s, 9)))

    @property
    def full_workload(self) -> Workload:
        """The workload, with a built-in name spelled out."""
        return built_in_workload(self.workload) if isinstance(self.workload, str) else self.workload
