"""The keys of a query or a case that have no effect, and when."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from eisim_env.cep.case import Case
from eisim_env.cep.failures import EVERY
from eisim_env.cep.strategies import Strategies
from eisim_env.settings import Entry, Rule, find_ignored, overlaid, settings_of


class Run(NamedTuple):
    """A case, and how it is used."""

    case: Case
    strategies: Strategies = Strategies()
    can_move: bool = True
    """Whether vertices may come to be on VMs other than those on which they start."""
    can_scale: bool = False
    """Whether replicas may be added."""

    @property
    def shared(self) -> tuple[str, ...]:
        return self.case.shared

    @property
    def used_vms(self) -> list[str]:
        """The VMs that may have a vertex."""
        placement, vms = self.case.placement, [vm.id for vm in self.case.vms]
        if self.can_move or self.strategies.placement:
            return vms
        if isinstance(placement, dict):
            return [vm for vm in vms if vm in placement.values()]
        return vms[:1] if placement.replace("-", "_") == "single_vm" else vms

    @property
    def joined_sites(self) -> set[frozenset[str]]:
        """The sites of each two of those VMs."""
        used = set(self.used_vms)
        sites = sorted(vm.site for vm in self.case.vms if vm.id in used)
        few = [site for _, same in itertools.groupby(sites) for site in list(same)[:2]]
        return set(map(frozenset, itertools.combinations(few, 2)))

    def replaces(self, role: str, vertex: Entry) -> bool:
        """Whether `Strategies` has a function of that role for the vertex."""
        name = vertex.value.id
        if vertex.holder is not self.case and name not in self.shared:
            name = f"{vertex.holder.name}.{name}"
        return name in getattr(self.strategies, role)


def _is_never_held_back(vertex: Entry) -> bool:
    successors = {edge.target for edge in vertex.holder.edges if edge.source == vertex.value.id}
    return not any(
        other.queue_bound and other.shedding != "discard"
        for other in vertex.holder.vertices
        if other.id in successors
    )


def query_rules(*lists: str) -> list[Rule]:
    """What holds in both simulators for these lists of vertices. The context gives the `shared` ids."""

    def keys(name: str) -> str:
        return " ".join(f"{vertices}.*.{name}" for vertices in lists)

    return [
        Rule(
            keys("shedding"),
            "has no effect without a queue_bound",
            lambda _, v: v.value.shedding == "discard" and getattr(v.value, "queue_bound", None) == 0,
        ),
        Rule(
            keys("shedding"),
            "has no effect, since no successor has a queue_bound that holds the producer back",
            lambda run, v: (
                v.value.kind == "producer" and v.value.id not in run.shared and _is_never_held_back(v)
            ),
        ),
        Rule(
            keys("event_bytes"),
            "has no effect, since a consumer sends nothing",
            lambda _, v: v.value.kind == "consumer",
        ),
        Rule(
            keys("size"),
            "has no effect beyond a whole number of advances",
            lambda _, v: not math.isclose(v.value.slots * v.value.advance, v.value.size),
        ),
    ]


def _of_vertices(name: str) -> str:
    return f"vertices.*.{name} queries.*.vertices.*.{name}"


def _has_no_chance(run: Run) -> bool:
    producers = [vertex for vertex in run.case.deployment().vertices if vertex.kind == "producer"]
    draws_events = run.strategies.generators or any(vertex.generator.is_random for vertex in producers)
    return not draws_events and not any(failure.mean_up_s for failure in run.case.failures)


def _has_no_choice_of_host(run: Run) -> bool:
    sites = Counter(host.site for host in run.case.hosts)
    return all(vm.host or sites[vm.site] < 2 for vm in run.case.vms)


def _is_never_overcommitted(run: Run, host: Entry) -> bool:
    vms = [vm for vm in run.case.vms if vm.site == host.value.site and vm.host in (None, host.value.id)]
    return sum(vm.mips * vm.cores for vm in vms) <= host.value.mips * host.value.cores


_REPLACED = "has no effect, since a function in Strategies replaces it"

RULES = [
    # Strategies
    Rule(
        "scheduling",
        "has no effect, since Strategies.scheduling replaces it",
        lambda run: run.strategies.scheduling,
    ),
    Rule("allocation " + _of_vertices("weight"), _REPLACED, lambda run, *_: run.strategies.allocation),
    Rule("placement", _REPLACED, lambda run: run.strategies.placement),
    Rule(
        _of_vertices("output"), _REPLACED, lambda run, v: run.replaces("combinations", v), applies_to="named"
    ),
    Rule(
        _of_vertices("generator"),
        _REPLACED,
        lambda run, v: run.replaces("generators", v),
        applies_to="named",
    ),
    # Queries
    *query_rules("vertices", "queries.*.vertices"),
    Rule(
        _of_vertices("weight"),
        "has no effect unless allocation is weighted",
        lambda run, _: run.case.allocation != "weighted",
    ),
    Rule(
        _of_vertices("event_bytes"),
        "has no effect, since no link between its VMs has a bandwidth_mbps",
        lambda run, _: (
            not any(
                link.bandwidth_mbps and frozenset(link.between) in run.joined_sites for link in run.case.links
            )
        ),
        applies_to="named",
    ),
    Rule(
        "queries.*.deadline_s", "has no effect on VMs: it is for the tasks of edge devices", lambda *_: True
    ),
    Rule("seed", "has no effect, since no generator is random", _has_no_chance),
    Rule(
        _of_vertices("state_bytes"),
        "has no effect unless the window moves",
        lambda run, _: not run.can_move or len(run.case.vms) == 1,
        applies_to="named",
    ),
    Rule(
        _of_vertices("keyed"),
        "has no effect without replicas",
        lambda run, v: v.value.replicas == 1 and not run.can_scale,
        applies_to="named",
    ),
    # Hosts and failures
    Rule("vm_allocation", _REPLACED, lambda run: run.strategies.vm_allocation),
    Rule("vm_allocation", "has no effect, since no VM has a choice of hosts", _has_no_choice_of_host),
    Rule(
        "hosts.*.overcommit",
        "has no effect, since the host has room for all its VMs",
        _is_never_overcommitted,
    ),
    Rule(
        "failures.*",
        "has no effect, since it starts after the duration",
        lambda run, failure: (failure.value.start_s or 0) >= run.case.duration,
    ),
    Rule(
        "failures.*",
        "has no effect, since no vertex is placed on that VM",
        lambda run, failure: not run.case.hosts and failure.value.vm not in (None, EVERY, *run.used_vms),
    ),
    # VMs and links
    Rule(
        "placement",
        "has no effect with one VM",
        lambda run: len(run.case.vms) == 1 and isinstance(run.case.placement, str),
    ),
    Rule(
        "network_delay delivery links",
        "has no effect while all vertices are on one VM",
        lambda run: len(run.used_vms) == 1,
    ),
    Rule(
        "network_delay",
        "has no effect, since links join all the VMs",
        lambda run: run.joined_sites <= {frozenset(link.between) for link in run.case.links},
    ),
    Rule(
        "links.*",
        "has no effect, since it joins no two VMs that have vertices",
        lambda run, link: frozenset(link.value.between) not in run.joined_sites,
    ),
    Rule(
        "vms.*.site",
        "has no effect without links between VMs that have vertices",
        lambda run, _: not run.case.hosts and (not run.case.links or len(run.used_vms) == 1),
        applies_to="named",
    ),
    Rule(
        "vms.*.mips vms.*.cores_used vms.*.background",
        "has no effect, since no vertex is placed on this VM",
        lambda run, vm: vm.value.id not in run.used_vms and not run.case.hosts,
    ),
    Rule(
        "vms.*.background.*",
        "has no effect, since it starts after the duration",
        lambda run, work: work.value.start_s >= run.case.duration,
    ),
]
IDLE_CORES = Rule(
    "vms.*.cores",
    "has no effect beyond cores_used; the other cores are idle",
    lambda run, vm: vm.value.cores > vm.value.cores_used and not run.case.hosts,
)


def ignored_in_case(run: Run, source: str, overrides: Mapping[str, Any], *, is_new: bool = True) -> list[str]:
    """It was loaded from `source` with `overrides`. Unless it `is_new`, only those are looked at."""
    settings = overlaid(settings_of(run.case, source) if is_new else (), overrides, source)
    return find_ignored(run.case, settings, [*RULES, IDLE_CORES], run)
