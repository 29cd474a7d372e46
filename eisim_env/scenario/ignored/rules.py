"""When each key or keyword has no effect."""

import functools
from collections.abc import Iterable

import numpy as np

from eisim_env.cep.fusion import fusable_edges
from eisim_env.cep.ignored import query_rules
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.scenario.ignored.extras import EXTRA_RULES
from eisim_env.scenario.ignored.run import Run
from eisim_env.scenario.ignored.sharing import SHARING_RULES, channel_changes
from eisim_env.scenario.keys.hardware import DeviceType, Hardware
from eisim_env.scenario.keys.workload import Application, QueryApplication
from eisim_env.scenario.model import Scenario
from eisim_env.settings import Entry, Rule

_VERTICES = "workload.applications.*.query.vertices"


def _keys(prefix: str, names: str | Iterable[str]) -> str:
    return " ".join(f"{prefix}.{name}" for name in (names.split() if isinstance(names, str) else names))


def _is_fused_at(end: str, run: Run, vertex: Entry) -> bool:
    """Whether the vertex is that end of an edge that lies inside a task."""
    applications = [
        each for each in run.scenario.full_workload.applications if isinstance(each, QueryApplication)
    ]
    return all(each.fuse for each in applications if each.query is vertex.holder) and any(
        getattr(edge, end) == vertex.value.id for edge in fusable_edges(vertex.holder)
    )


_OF_A_TYPE = [name for name in DeviceType.model_fields if name not in ("name", "share_pct")]
_OF_AN_APPLICATION = [name for name in Application.model_fields if name not in ("name", "share_pct")]
_GAIT = _keys("device_types.*", "speed_mps pause_s walk_s")
_FACTORS = _keys("demand", "level daily_profile crowds random_crowds rate_trace.factor switching")
_CLOCK = _keys("demand", "day_minutes start_hour")
_LINK_SHAPE = _keys("network.generator", "link_alpha link_beta link_gamma")

# The first rule that holds for a key gives its message.
RULES = [
    # Which environment
    Rule(
        "offloading",
        "has no effect outside the offloading environment",
        lambda run: run.env not in (None, "offloading"),
    ),
    Rule(
        "observation reward price_scale price_levels market.min_price market.min_log_price",
        "has no effect in a simulation at given prices",
        lambda run: run.env == "simulation",
        applies_to="overrides",
    ),
    Rule(
        _CLOCK,
        "has no effect without a daily_profile",
        lambda run: run.env == "simulation" and not (run.demand.daily_profile or run.scenario.presence),
    ),
    Rule("minutes", "has no effect, since max_cycles sets the length", lambda run: run.has("max_cycles")),
    Rule("rivals", "has no effect, since there is only one seller", lambda run: run.sellers == 1),
    Rule(
        "offloading.prices",
        "has no effect, since `sellers` sets the prices",
        lambda run: run.has("sellers") and not run.sellers_learn,
    ),
    Rule(
        "offloading.prices",
        "has no effect beyond one price for each seller",
        lambda run: np.size(run.scenario.offloading.prices) > run.sellers,
    ),
    Rule(
        "offloading.nearest",
        "has no effect beyond the number of sellers' offers",
        lambda run: run.scenario.offloading.nearest > run.offers,
    ),
    *SHARING_RULES,
    *EXTRA_RULES,
    # Observations and rewards
    Rule(
        "observation.features",
        "has no effect, since observation_fn replaces it",
        lambda run: run.has("observation_fn"),
    ),
    Rule(
        "observation.features observation_fn",
        "has no effect on sellers whose prices are fixed",
        lambda run: run.env == "offloading" and not run.sellers_observe,
    ),
    Rule(
        _keys("observation", "queue_scale arrival_scale"),
        "has no effect on normalised observations",
        lambda run: run.observation.normalize,
    ),
    Rule(
        "reward.scope reward.own_share reward.per_price_level",
        "has no effect unless sellers='learn'",
        lambda run: run.env == "offloading" and not run.sellers_learn,
    ),
    Rule(
        "reward.scale",
        "has no effect unless sellers='learn'",
        lambda run: (
            run.env == "offloading"
            and not run.sellers_learn
            and not (run.sellers_observe and run.observes_profit(normalized=False))
        ),
    ),
    Rule(
        "reward.scope",
        "has no effect, since reward_fn replaces it",
        lambda run: run.has("reward_fn") and run.env != "joint",
    ),
    Rule(
        "reward.own_share reward.per_price_level",
        "has no effect, since reward_fn replaces it",
        lambda run: run.has("reward_fn"),
    ),
    Rule(
        "reward.scale",
        "has no effect, since reward_fn replaces it",
        lambda run: run.has("reward_fn") and not run.observes_profit(normalized=False),
    ),
    Rule(
        "reward.scope reward.own_share",
        "has no effect, since the one learner earns every seller's profit",
        lambda run: run.env == "joint" and not run.has("reward_fn"),
    ),
    Rule(
        "reward.scope reward.own_share",
        "has no effect, since there is only one seller",
        lambda run: run.sellers == 1,
    ),
    Rule(
        "reward.own_share",
        "has no effect unless reward.scope has sellers share their profit",
        lambda run: (
            run.scenario.reward.scope == "seller"
            or (
                run.scenario.reward.scope == "provider"
                and len(set(run.layout.seller_provider)) == run.sellers
            )
        ),
    ),
    # The market
    Rule(
        "market.providers",
        "has no effect, since there is only one seller",
        lambda run: run.sellers == 1 and isinstance(run.scenario.market.providers, int),
        applies_to="named",
    ),
    Rule(
        "market.providers",
        "has no effect beyond one provider for each seller",
        lambda run: isinstance(count := run.scenario.market.providers, int) and count > run.sellers,
        applies_to="overrides",
    ),
    Rule(
        "market.min_log_price",
        "has no effect, since market.min_price replaces it",
        lambda run: run.scenario.market.min_price is not None,
    ),
    Rule(
        "market.min_log_price",
        "has no effect on the linear price scale, except on the prices that baselines try",
        lambda run: run.scenario.price_scale == "linear",
    ),
    Rule(
        "market.reference_price",
        "has no effect on devices, since offloading_rule replaces their rule",
        lambda run: (
            run.has("offloading_rule")
            and run.env != "offloading"
            and not run.observes_profit(normalized=True)
        ),
    ),
    Rule(
        "cloud.idle_w cloud.max_w", "has no effect, since the cloud's energy is not counted", lambda _: True
    ),
    Rule(
        "cloud",
        "has no effect, since the cloud's price is above market.willingness_to_pay",
        lambda run: run.env not in (None, "offloading") and run.nobody_pays("cloud"),
    ),
    # Allocation and clusters
    Rule("allocation", "has no effect outside the hybrid topology", lambda run: run.topology != "hybrid"),
    Rule(
        "allocation",
        "has no effect, since allocation_rule replaces it",
        lambda run: run.has("allocation_rule"),
    ),
    Rule(
        "allocation allocation_rule",
        "has no effect, since each seller has one server",
        lambda run: run.sellers == run.servers,
    ),
    Rule(
        "network.clustering",
        "has no effect, since network.servers names the clusters",
        lambda run: run.listed_clusters and not run.is_as_generated,
    ),
    Rule(
        "network.clustering",
        "has no effect outside the hybrid topology",
        lambda run: run.topology != "hybrid" and not run.listed_clusters,
        applies_to="named",
    ),
    Rule(
        "network.clustering.distance_m",
        "has no effect, since a count is given",
        lambda run: run.network.clustering.count,
    ),
    Rule(
        "network.clustering.linkage",
        "has no effect on one cluster, or on one for each server",
        lambda run: run.network.clustering.count in (1, run.servers) or run.servers <= 2,
    ),
    Rule(
        "network.servers.*.cluster",
        "has no effect outside the hybrid topology",
        lambda run, _: run.topology != "hybrid" and 1 < run.listed_clusters < run.servers,
        applies_to="named",
    ),
    Rule(
        "network.servers.*.head",
        "has no effect outside the hybrid topology",
        lambda run, _: (
            run.topology == "decentralized" or (run.topology == "centralized" and run.listed_clusters > 1)
        ),
        applies_to="named",
    ),
    # The network
    Rule(
        "network.generator.cell_radius_m",
        "has no effect, since network.sites lists the sites",
        lambda run: run.lists("sites"),
    ),
    Rule(
        f"{_keys('network.generator', 'tree_kappa extra_links')} {_LINK_SHAPE}",
        "has no effect, since network.links lists the links",
        lambda run: run.lists("links"),
    ),
    Rule(_LINK_SHAPE, "has no effect without extra_links", lambda run: not run.network.generator.extra_links),
    Rule(
        _keys("network.generator", "servers placement_theta"),
        "has no effect, since network.servers lists the servers",
        lambda run: run.lists("servers"),
    ),
    Rule(
        "seed",
        "has no effect, since the links and the servers are listed; an episode has a seed of its own",
        lambda run: run.lists("links", "servers"),
    ),
    Rule(
        f"{_keys('network', 'bandwidth_mbps latency_s latency_s_per_km nj_per_bit')} failures.links",
        "has no effect, since the network has one site and no links",
        lambda run: not len(run.layout.link_ends),
    ),
    Rule(
        "network.bandwidth_mbps",
        "has no effect, since every link states its own",
        lambda run: run.all_links_state("bandwidth_mbps"),
    ),
    Rule(
        _keys("network", "latency_s latency_s_per_km"),
        "has no effect, since every link states its own",
        lambda run: run.all_links_state("latency_s"),
    ),
    Rule(
        "area.anchor",
        "has no effect unless a file of devices is read with it, or links take their latency from their "
        "length",
        lambda run: not run.network.latency_s_per_km,
        applies_to="named",
    ),
    Rule(
        "failures.outages.*",
        "has no effect, since it starts after the episode",
        lambda run, outage: outage.value.start_s > run.end_s,
    ),
    # Machines
    Rule(
        "server_types.*.share_pct",
        "has no effect, since network.servers gives each server its type",
        lambda run, _: run.lists("servers"),
    ),
    Rule(
        _keys("server_types.*", Hardware.model_fields),
        "has no effect, since no server is of this type",
        lambda run, kind: kind.position not in run.layout.server_type,
    ),
    Rule(
        "device_types.*.share_pct",
        "has no effect, since the table of devices gives their types",
        lambda run, _: run.listed_types,
        applies_to="named",
    ),
    Rule(
        _keys("device_types.*", _OF_A_TYPE),
        "has no effect, since no device is of this type",
        lambda run, kind: not run.has_devices_of(kind.position),
    ),
    Rule(
        "device_types.*.initial_battery_pct",
        "has no effect without a battery_wh",
        lambda _, kind: kind.value.battery_wh is None,
    ),
    *(
        Rule(
            f"access.{name}",
            f"has no effect, since no device's connectivity is {name}",
            lambda run, name=name: all(kind.connectivity != name for kind in run.device_types),
        )
        for name in Scenario.model_fields["access"].default.model_dump()
    ),
    # Mobility
    Rule(
        _GAIT,
        "has no effect, since every device follows its track",
        lambda run, _: run.all_follow_tracks,
        applies_to="named",
    ),
    Rule("mobility.max_track_gap_s", "has no effect without tracks", lambda run: not run.mobility.tracks),
    Rule(
        "mobility.tracks.x_m mobility.tracks.y_m",
        "has no effect beyond the start, since mobility_model moves the devices",
        lambda run: run.mobility.tracks and run.has("mobility_model"),
    ),
    Rule(_GAIT, "has no effect, since mobility_model replaces it", lambda run, _: run.has("mobility_model")),
    Rule(
        _keys("device_types.*", "pause_s walk_s"),
        "has no effect at a speed_mps of 0",
        lambda _, kind: not kind.value.speed_mps,
    ),
    Rule(
        f"{_GAIT} mobility_model",
        "has no effect, except on pictures, since handover is off",
        lambda run, *_: not run.follows_devices,
    ),
    Rule(
        "device_types.*.walk_s",
        "has no effect, since every device walks from one hot spot to another",
        lambda run, _: run.mobility.hot_spots and run.mobility.hot_spot_share == 1,
    ),
    Rule(
        "handover",
        "has no effect, since no device moves",
        lambda run: not run.moves,
    ),
    Rule(
        "mobility.update_interval_s",
        "has no effect, since no device moves",
        lambda run: not run.moves and not channel_changes(run),
    ),
    Rule(
        "mobility.update_interval_s",
        "has no effect, since handover is off",
        lambda run: not run.scenario.handover and run.scenario.radio == "private" and not run.scenario.peers,
    ),
    Rule(
        "mobility.update_interval_s",
        "has no effect beyond market.slot_s, since every slot begins with a look-up",
        lambda run: run.mobility.update_interval_s > run.scenario.market.slot_s,
    ),
    Rule(
        "mobility.hot_spot_share", "has no effect without hot_spots", lambda run: not run.mobility.hot_spots
    ),
    Rule(
        "mobility.hot_spots",
        "has no effect at a hot_spot_share of 0",
        lambda run: not run.mobility.hot_spot_share,
    ),
    Rule(
        _keys("mobility", "hot_spots hot_spot_share"),
        "has no effect, since the table of devices says where they start, and no walk counts",
        lambda run: not isinstance(run.scenario.devices, int) and not (run.walks and run.follows_devices),
    ),
    Rule(
        "mobility.hot_spots.*.weight",
        "has no effect with one hot spot",
        lambda run, _: len(run.mobility.hot_spots) == 1,
    ),
    # Workload and demand
    Rule(
        "workload.task_trace",
        "has no effect, since task_source replaces it",
        lambda run: run.has("task_source"),
    ),
    Rule(
        _keys("workload.applications.*", _OF_AN_APPLICATION),
        "has no effect, since task_source replaces it",
        lambda run, _: run.has("task_source"),
    ),
    Rule(
        "workload.applications.*.share_pct",
        "has no effect, since task_source replaces it",
        lambda run, _: not run.follows_demand,
    ),
    Rule(
        _keys("workload.applications.*", [*_OF_AN_APPLICATION, "query", "batch_s", "fuse"]),
        "has no effect at a share_pct of 0",
        lambda _, application: not application.value.share_pct,
        applies_to="named",
    ),
    Rule(
        _FACTORS,
        "has no effect on the tasks of task_source",
        lambda run: run.has("task_source") and not run.follows_demand,
    ),
    Rule(
        _FACTORS,
        "has no effect on traced tasks, and there is no application",
        lambda run: not run.follows_demand,
    ),
    Rule(
        "demand.rate_trace",
        "has no effect, since no application follows the demand",
        lambda run: (
            not run.follows_demand
            and (run.demand.daily_profile or (run.env == "simulation" and not run.scenario.presence))
        ),
    ),
    Rule(
        "device_types.*.generates_tasks",
        "has no effect, since no application makes the tasks",
        lambda run, _: (
            run.env and not run.follows_demand and not (run.env == "offloading" and run.has("task_source"))
        ),
    ),
    Rule(
        _CLOCK,
        "has no effect, since without a daily_profile the rate_trace sets the clock",
        lambda run: run.demand.rate_trace and not run.demand.daily_profile,
    ),
    Rule(
        "demand.crowds.*",
        "has no effect, since it starts after the episode",
        lambda run, crowd: crowd.value.start_s >= run.end_s,
    ),
    Rule(
        _keys("demand.crowds.*", "x_m y_m"),
        "has no effect without a radius_m",
        lambda _, crowd: crowd.value.radius_m is None,
    ),
    Rule(
        "demand.switching.by_neighbourhood",
        "has no effect without several neighbourhoods",
        lambda run: len(run.scenario.neighbourhoods) < 2,
    ),
    Rule(
        "neighbourhoods.*.demand",
        "has no effect, since no application follows the demand",
        lambda run, _: not run.follows_demand,
    ),
    # Draws
    Rule(
        "split",
        "has no effect, since no draw keeps values for `test`",
        lambda run: not any(draw.test for draw in run.scenario.draws),
    ),
    Rule(
        "observation.features",
        "has no effect in its feature `drawn`, since nothing but the map is drawn",
        lambda run: (
            "drawn" in run.observation.features and {draw.key for draw in run.scenario.draws} <= {MAP_KEY}
        ),
    ),
    Rule(
        "reward.per_price_level",
        "has no effect at a market.price_level of 1",
        lambda run: run.scenario.market.price_level == 1 and not run.draws("market.price_level"),
    ),
    # Queries
    Rule(
        "workload.applications.*.fuse",
        "has no effect, since no two operators stand in a row",
        lambda _, application: not fusable_edges(application.value.query),
    ),
    *query_rules(_VERTICES),
    *(
        Rule(
            f"{_VERTICES}.*.{key}",
            "has no effect inside a chain of fused operators",
            functools.partial(_is_fused_at, end),
            applies_to="named",
        )
        for key, end in (("queue_bound", "target"), ("event_bytes", "source"))
    ),
    Rule(
        f"{_VERTICES}.*.weight",
        "has no effect on edge devices: it is for weighted allocation on VMs",
        lambda *_: True,
    ),
    Rule(
        _keys(f"{_VERTICES}.*", "replicas keyed state_bytes"),
        "has no effect on edge devices: it is for operators on VMs",
        lambda *_: True,
    ),
    Rule(
        f"{_VERTICES}.*.ipe",
        "has no effect on edge devices, where producers and consumers take no time",
        lambda _, vertex: vertex.value.kind in ("producer", "consumer"),
        applies_to="named",
    ),
]
