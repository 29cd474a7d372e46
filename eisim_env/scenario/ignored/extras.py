"""The rules for peers, the registry, presence and reclustering."""

from eisim_env.scenario.ignored.run import Run
from eisim_env.scenario.ignored.sharing import agents_place_all
from eisim_env.scenario.keys.hardware import DeviceType
from eisim_env.settings import Entry, Rule


def _offering_types(run: Run) -> list[DeviceType]:
    names = run.scenario.peers and run.scenario.peers.device_types
    return [kind for kind in run.device_types if not names or kind.name in names]


def _last_opening_s(run: Run) -> float:
    return float(run.end_s - run.scenario.market.slot_s + 1e-9)


def _servers_fail(run: Run) -> bool:
    failures = run.scenario.failures
    return bool(failures.servers) or any(each.server for each in failures.outages)


def _changes_nothing(run: Run, change: Entry) -> bool:
    """Whether the server is with that seller all along, and the entry is no change of head."""
    keys, names = change.holder, run.layout.server_names
    may_move = len(keys.schedule) > 1 or keys.balance or run.has("cluster_rule") or _servers_fail(run)
    if run.topology != "hybrid" or may_move or run.draws("seed"):
        return False
    server, seller = names.index(change.value.server), change.value.seller
    is_head = run.layout.seller_head[seller] == server
    return bool(run.layout.server_seller[server] == seller and (is_head or not change.value.head))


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
    Rule(
        "peers",
        "has no effect, since peers.reserve_pct keeps the whole charge of every peer",
        lambda run: (
            run.scenario.peers
            and run.scenario.peers.reserve_pct == 100
            and not run.draws("peers")
            and all(kind.battery_wh for kind in _offering_types(run))
        ),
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
        lambda run: not _servers_fail(run),
    ),
    Rule(
        "reclustering.schedule.*",
        "has no effect, since the server is with that seller already",
        _changes_nothing,
    ),
    Rule(
        "reclustering",
        "has no effect without a schedule, a balance or failures of servers",
        lambda run: (
            (keys := run.scenario.reclustering)
            and not (keys.schedule or keys.balance or run.has("cluster_rule") or _servers_fail(run))
        ),
    ),
    *(
        Rule(
            "observation.features",
            f"has no effect in its feature `{feature}` without the key {key}",
            lambda run, feature=feature, part=part: (
                feature in run.observation.features and not getattr(run.scenario, part)
            ),
        )
        for feature, key, part in (
            ("container_hits", "registry", "registry"),
            ("devices_present", "presence", "has_absences"),
        )
    ),
]
