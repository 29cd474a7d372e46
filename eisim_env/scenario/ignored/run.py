"""A scenario in one use: the facts that the rules ask for."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from eisim_env.errors import InputError
from eisim_env.scenario.keys.hardware import DeviceType
from eisim_env.scenario.keys.market import Market
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import Layout, build_layout
from eisim_env.settings import overlap


@dataclass(frozen=True)
class Use:
    """What a scenario is used for. With no `env`, only what holds for every use is told."""

    env: Literal["pricing", "joint", "offloading", "simulation"] | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """Those that are not keys of the scenario; None if left out."""
    tasks: Literal["slots", "serial"] | None = None
    """In offloading task by task, whether a step is a short slot or one task."""


class Run:
    shared = ()  # as the rules of queries ask: on devices, no two share a vertex

    def __init__(self, scenario: Scenario, use: Use) -> None:
        self.scenario, self.use, self.env = scenario, use, use.env
        self.topology, self.network, self.demand = scenario.topology, scenario.network, scenario.demand
        self.mobility, self.observation = scenario.mobility, scenario.observation

    def has(self, keyword: str) -> bool:
        return self.use.keywords.get(keyword) is not None

    def draws(self, key: str) -> bool:
        return any(overlap(draw.key, key) for draw in self.scenario.draws)

    @functools.cached_property
    def layout(self) -> Layout:
        return build_layout(self.scenario)

    @property
    def sellers(self) -> int:
        return len(self.layout.seller_head)

    @property
    def servers(self) -> int:
        return len(self.layout.server_site)

    @property
    def end_s(self) -> float:
        if self.use.tasks and (self.has("steps") or self.use.tasks == "serial"):
            return np.inf
        return (self.use.keywords.get("max_cycles") or self.scenario.slots) * self.scenario.market.slot_s

    @functools.cached_property
    def is_as_generated(self) -> bool:
        """Whether the lists are what the other keys would generate, as after `eisim scenario generate`."""
        network = self.network
        if not (network.sites and network.links and network.servers):
            return False
        listed = self.scenario.model_copy(update={"topology": "hybrid", "market": Market()})
        unlisted = network.model_copy(update={"sites": (), "links": (), "servers": ()})
        try:
            layouts = build_layout(listed), build_layout(listed.model_copy(update={"network": unlisted}))
        except InputError:
            return False
        parts = ("site_xy_m", "link_ends", "server_site", "server_type", "server_seller")
        return all(np.array_equal(*(getattr(layout, part) for layout in layouts)) for part in parts)

    def lists(self, *parts: str) -> bool:
        return all(getattr(self.network, part) for part in parts) and not self.is_as_generated

    def all_links_state(self, key: str) -> bool:
        return bool(self.network.links) and all(getattr(link, key) is not None for link in self.network.links)

    @property
    def listed_clusters(self) -> int:
        return len({server.cluster for server in self.network.servers} - {None})

    @functools.cached_property
    def listed_types(self) -> set[int]:
        return set(getattr(self.scenario.devices, "type", None) or ())

    def has_devices_of(self, position: int) -> bool:
        types = self.listed_types
        return position in types if types else self.scenario.device_types[position].share_pct > 0

    @property
    def device_types(self) -> list[DeviceType]:
        return [kind for index, kind in enumerate(self.scenario.device_types) if self.has_devices_of(index)]

    @property
    def walks(self) -> bool:
        """Whether the built-in mobility moves anybody."""
        is_replaced = self.has("mobility_model") or self.all_follow_tracks
        return not is_replaced and any(kind.speed_mps for kind in self.device_types)

    @property
    def moves(self) -> bool:
        return self.walks or self.has("mobility_model") or bool(self.mobility.tracks)

    @functools.cached_property
    def all_follow_tracks(self) -> bool:
        tracks = self.mobility.tracks
        return tracks is not None and len(np.unique(tracks.device)) == self.scenario.device_count

    @property
    def follows_devices(self) -> bool:
        """Whether anything depends on where devices are after the start."""
        crowds = (*self.demand.crowds, self.demand.random_crowds)
        return (
            self.scenario.handover
            or self.scenario.radio == "shared"
            or bool(self.scenario.peers)
            or self.has("task_source")
            or any(each and each.radius_m for each in crowds)
        )

    @property
    def has_queries(self) -> bool:
        return any(isinstance(each, QueryApplication) for each in self.scenario.full_workload.applications)

    @property
    def follows_demand(self) -> bool:
        return self.has_queries if self.has("task_source") else bool(self.scenario.full_workload.applications)

    @property
    def sellers_learn(self) -> bool:
        return isinstance(self.use.keywords.get("sellers"), str)

    @property
    def sellers_observe(self) -> bool:
        """In the offloading game, they do unless their prices are fixed."""
        return self.has("sellers") and np.asarray(self.use.keywords["sellers"]).dtype.kind not in "fiu"

    def observes_profit(self, *, normalized: bool) -> bool:
        is_shown = "profit" in self.observation.features and not self.has("observation_fn")
        return is_shown and self.observation.normalize == normalized

    def nobody_pays(self, key: str) -> bool:
        """Whether the cloud's price, or the peers', is beyond every device."""
        posted, limit = getattr(self.scenario, key), self.scenario.market.willingness_to_pay
        most = max((home.willingness for home in self.scenario.neighbourhoods), default=1)
        is_fixed = not any(map(self.draws, (f"{key}.price", "market.willingness_to_pay", "neighbourhoods")))
        return bool(posted and limit and is_fixed and posted.price > limit.max * most)

    @property
    def offers(self) -> int:
        return self.sellers if self.topology == "hybrid" else self.servers
