"""The rules of `ignored.py` for peers, the registry, presence and reclustering."""

from typing import Any

from eisim_env.scenario.ignored_sharing import agents_place_all
from eisim_env.settings import Rule


def _offering_types(run: Any) -> list[Any]:
    names = run.scenario.peers.device_types
    return [kind for kind in run.device_types if not names or kind.name in names]


def _last_opening_s(run: Any) -> float:
    return float(run.end_s - run.scenario.market.slot_s + 1e-9)


def _shows_in_vain(run: Any, feature: str, key: str) -> bool:
    return feature in run.observation.features and not (
        getattr(run.scenario, key) or (key == "presence" and run.mobility.tracks)
    )


EXTRA_RULES = [
    Rule(
        "peers",
        "has no effect, since agents place every task, and they cannot choose a peer",
        agents_place_all,
    ),
    Rule(
        "peers",
        "has no effect, since peers.price is above market.willingness_to_pay",
        lambda run: run.scenario.peers and run.nobody_pays("peers"),
    ),
    Rule(
        "peers.reserve_pct",
        "has no effect, since none of peers.device_types has a battery_wh",
        lambda run: run.scenario.peers and not any(kind.battery_wh for kind in _offering_types(run)),
    ),
    Rule("eviction_rule", "has no effect without a registry", lambda run: not run.scenario.registry),
    Rule(
        "registry.site",
        "has no effect, since the network has one site and no links",
        lambda run: not len(run.layout.link_ends),
    ),
    Rule(
        "presence",
        "has no effect, since presence.daily_profile leaves nobody absent",
        lambda run: run.scenario.presence and min(run.scenario.presence.daily_profile) == 1,
    ),
    Rule(
        "reclustering cluster_rule",
        "has no effect unless topology is hybrid",
        lambda run: run.topology != "hybrid",
    ),
    Rule(
        "reclustering cluster_rule",
        "has no effect, since network.clustering gives each seller one server",
        lambda run: run.sellers == run.servers,
    ),
    Rule(
        "reclustering.balance cluster_rule",
        "has no effect, since there is only one seller",
        lambda run: run.sellers == 1,
    ),
    Rule(
        "reclustering.schedule.*",
        "has no effect, since it comes after the last slot has opened",
        lambda run, change: change.value.time_s > _last_opening_s(run),
    ),
    Rule(
        "reclustering.balance",
        "has no effect, since its every_s comes after the last slot has opened",
        lambda run: (
            (keys := run.scenario.reclustering)
            and keys.balance
            and keys.balance.every_s > _last_opening_s(run)
        ),
    ),
    Rule(
        "reclustering.replace_heads",
        "has no effect without failures of servers",
        lambda run: (
            not run.scenario.failures.servers
            and not any(each.server for each in run.scenario.failures.outages)
        ),
    ),
    *(
        Rule(
            "observation.features",
            f"has no effect in its feature `{feature}` without the key {key}",
            lambda run, feature=feature, key=key: _shows_in_vain(run, feature, key),
        )
        for feature, key in (("container_hits", "registry"), ("devices_present", "presence"))
    ),
]
