"""The top level of a scenario."""

import math
from operator import attrgetter
from typing import Annotated, Literal

from pydantic import Field

from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.scenario.keys.built_in_workloads import built_in_workload
from eisim_env.scenario.keys.channel import Channel
from eisim_env.scenario.keys.control import Communication, Control, Levels, Topology, Weights
from eisim_env.scenario.keys.decisions import Configs, DecisionConfigs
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
from eisim_env.scenario.keys.requirements import DECISION, HYBRID, OFFLOADING_RULE, QUEUES
from eisim_env.scenario.keys.workload import Demand, QueryApplication, Workload
from eisim_env.settings import Sourced
from eisim_env.validation import SWITCHABLE, Name, Positive

ABSENCE_KEYS = ("presence", "mobility.tracks")
"""Those by which devices come and go."""

_GENERATES = Requirement(
    lambda at: not (at.network.links and at.network.servers),
    "since the links and the servers are listed; an episode has a seed of its own",
)
_ORDERS_QUEUES = Requirement(
    lambda at: at.scheduling != "deadline" or "queue_rule" not in at.given, "since queue_rule replaces it"
)
_IS_SHARED = Requirement(
    lambda at: at.radio == "shared" or at.scheduling.startswith("shared"),
    "since neither cores nor cells are shared",
)
_HOLDS_OUT = Requirement(
    lambda at: any(draw.test for draw in at.draws), "since no draw keeps values for `test`"
)
_REGROUPS = Requirement(
    lambda at: (
        at.reclustering.schedule
        or at.reclustering.balance
        or at.failures.of_servers
        or "cluster_rule" in at.given
    ),
    "without a schedule, a balance or failures of servers",
)


class ScenarioKeys(Sourced):
    """Each is valid by itself. `Scenario` also checks them against each other, by building the network."""

    format_version: Literal[1] = 1
    name: Name = "scenario"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = setting(0, requires=_GENERATES)
    """Fixes the generated network. Devices and tasks come from the seed given to `reset`."""
    topology: Topology = "hybrid"
    devices: Annotated[int, Field(ge=1, le=MAX_DEVICES)] | DeviceTable = 1000
    minutes: Positive = setting(60, requires=replaced_by("max_cycles"))
    workload: Literal["poisson", "cep"] | Workload = "poisson"
    handover: bool = True
    links: Literal["ideal", "queued", "shared"] = "ideal"
    radio: Literal["private", "shared", "collisions"] = "private"
    scheduling: Literal["fifo", "shared", "shared_by_device", "deadline"] = setting(
        "fifo", requires=_ORDERS_QUEUES
    )
    shares: Literal["equal", "weighted"] = setting("equal", requires=_IS_SHARED)
    """Whether servers can give their devices unequal shares of shared cores and of a shared cell."""
    slotted: Annotated[float, Field(ge=0.001, le=1e9)] | None = None
    """Seconds. Tasks arise as such a slot begins, and each step of a task lasts to the end of one."""
    drain: bool = False
    """No task arises after the episode's time, and its last step lasts until every task has ended."""
    payment: Literal["on_order", "on_time"] = "on_order"
    price_scale: Literal["linear", "log"] = setting("linear", requires=DECISION)
    price_levels: Annotated[int, Field(ge=2, le=10_000)] | None = setting(None, requires=DECISION)
    """Sellers choose among this many prices, evenly spaced on the scale; among all when left out."""
    allocation: Literal["fewest_waiting", "free_cores"] = setting(
        "fewest_waiting", requires=[HYBRID, replaced_by("allocation_rule")]
    )
    give_up_after_s: Positive | None = setting(None, requires=QUEUES)
    """A task that has waited this long for a core leaves the queue and fails."""
    drop_late: bool = False
    """A task that has no result by its deadline fails then, wherever it is."""
    shortcuts: bool = True
    """Without them, every step of a task is an event: slower, with the same results."""
    draws: tuple[Draw, ...] = ()
    """Collected from the keys whose value is given as a range or as choices."""
    split: Literal["train", "test"] = setting("train", requires=_HOLDS_OUT)
    area: Area = Area()
    network: Network = Network()
    server_types: Annotated[tuple[ServerType, ...], Field(min_length=1)] = (HIGH_CAPACITY_SERVER,)
    device_types: Annotated[tuple[DeviceType, ...], Field(min_length=1)] = PAPER_DEVICE_TYPES
    access: Access = Access()
    channel: Channel = setting(Channel(), requires={"radio": "shared"})
    mobility: Mobility = Mobility()
    neighbourhoods: tuple[Neighbourhood, ...] = ()
    demand: Demand = Demand()
    failures: Failures = Failures()
    cloud: Cloud | None = None
    market: Market = Market()
    observation: Observation = setting(Observation(), requires=DECISION)
    reward: Reward = setting(Reward(), requires=DECISION)
    offloading: Offloading = setting(Offloading(), requires=DECISION)
    task_offloading: TaskOffloading = setting(TaskOffloading(), requires=DECISION)
    decisions: DecisionConfigs = setting(Configs(), requires=DECISION)
    """The values of each `Decision.Config`, by the decision's name."""
    levels: Levels = setting(Configs(), requires=DECISION)
    """The topology and the interval of single decisions, by name."""
    control: Annotated[Control | None, SWITCHABLE] = setting(None, requires=DECISION)
    communication: Communication | None = setting(None, requires=DECISION)
    team_reward: Weights = setting(Configs(), requires=DECISION)
    """By decision. Every agent then earns the sum of all agents' rewards, with these weights."""
    peers: Annotated[Peers | None, SWITCHABLE] = setting(None, requires=OFFLOADING_RULE)
    registry: Annotated[Registry | None, SWITCHABLE] = None
    presence: Annotated[Presence | None, SWITCHABLE] = None
    reclustering: Annotated[Reclustering | None, SWITCHABLE] = setting(None, requires=[HYBRID, _REGROUPS])

    @property
    def device_count(self) -> int:
        return self.devices if isinstance(self.devices, int) else len(self.devices.x_m)

    @property
    def has_absences(self) -> bool:
        return any(attrgetter(*ABSENCE_KEYS)(self))

    @property
    def has_queries(self) -> bool:
        return any(isinstance(each, QueryApplication) for each in self.full_workload.applications)

    @property
    def slots(self) -> int:
        """Price slots in an episode; a last slot that is only begun counts whole."""
        return max(1, math.ceil(round(self.minutes * 60 / self.market.slot_s, 9)))

    @property
    def full_workload(self) -> Workload:
        """The workload, with a built-in name spelled out."""
        return built_in_workload(self.workload) if isinstance(self.workload, str) else self.workload
