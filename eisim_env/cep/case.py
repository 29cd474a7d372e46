"""A case: queries, the VMs that they run on, and how long and how finely to simulate them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from eisim_env.cep import graph
from eisim_env.cep.cluster import Count, Host, Link, Vm, check_cluster
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.failures import Failure, check_failures
from eisim_env.cep.placement import named_strategy, vm_positions
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Edge, Vertex, Window
from eisim_env.requirements import Requirement, Scope, replaced_by, setting
from eisim_env.validation import Model, Name, NonNegative, Positive

_MOST_STEPS = 1e9
_MOST_SAMPLES = 1e6

QueryEntry = Annotated[
    Annotated[Query, Tag("whole")] | Annotated[tuple[Name, ...], Tag("members")],
    Discriminator(lambda entry: "members" if isinstance(entry, list | tuple) else "whole"),
]


def _uses_several_vms(at: Scope) -> bool:
    may_spread = at.has_agent or "Strategies.placement" in at.given
    return len(at.vms) > 1 and (may_spread or at.placement not in ("single_vm", "single-vm"))


def _has_chance(at: Scope) -> bool:
    producers = [vertex for vertex in at.deployment().vertices if vertex.kind == "producer"]
    draws_events = "Strategies.generators" in at.given or any(each.generator.is_random for each in producers)
    return draws_events or any(failure.mean_up_s for failure in at.failures)


_SEVERAL_VMS = Requirement(_uses_several_vms, "while all vertices are on one VM")
_RANDOM = Requirement(_has_chance, "since no generator is random")


class Case(Model):
    """The keys of a case, which the manual's page on the CEP simulator lists: queries, VMs and links.

    Times are in seconds. The defaults are those of the CEPSim paper's experiments.
    """

    format_version: Literal[1] = 1
    duration: Annotated[Positive, Field(le=1e8)] = 301.0
    tick: Positive = 0.1
    iterations: Annotated[Count, Field(le=10_000)] = 1
    scheduling: Literal["dynamic", "simple", "default"] = setting(
        "dynamic", requires=replaced_by("Strategies.scheduling")
    )
    """`default` is CEPSim's name for `simple`."""
    allocation: Literal["uniform", "weighted"] = setting(
        "uniform", requires=replaced_by("Strategies.allocation")
    )
    vms: Annotated[tuple[Vm, ...], Field(min_length=1)] = Field(default_factory=lambda: (Vm(id="vm1"),))
    links: tuple[Link, ...] = setting((), requires=_SEVERAL_VMS)
    network_delay: NonNegative = setting(0.0, requires=_SEVERAL_VMS)
    """Between any two VMs that no link joins."""
    delivery: Literal["next_tick", "within_tick"] = setting("next_tick", requires=_SEVERAL_VMS)
    vertices: tuple[Vertex, ...] = ()
    edges: tuple[Edge, ...] = ()
    queries: tuple[QueryEntry, ...] = ()
    """Whole queries, whose vertices become `name.id`, or lists of ids from `vertices`."""
    shared: tuple[Name, ...] = ()
    """Ids that stand for one vertex in all the whole queries that have them."""
    placement: dict[Name, Name] | str = setting("single_vm", requires=replaced_by("Strategies.placement"))
    """The VM of each vertex or query, or the name of a strategy."""
    seed: Annotated[int, Field(ge=0)] = setting(0, requires=_RANDOM)
    sample_s: Positive | None = None
    """The step of the time series; about a sixtieth of the duration when left out."""
    hosts: tuple[Host, ...] = ()
    """Without any, each VM has a CPU of its own."""
    vm_allocation: Literal["first_fit", "best_fit"] = setting(
        "first_fit", requires=["hosts", replaced_by("Strategies.vm_allocation")]
    )
    failures: tuple[Failure, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_cluster(self.vms, self.hosts, self.links)
        deployment = self.deployment()
        if not deployment.vertices:
            raise ValueError("there is nothing to simulate: give `queries`, or `vertices` and `edges`")
        for name in self.shared:
            if name not in deployment.index:
                raise ValueError(f"shared: no query has a vertex '{name}'")
        if isinstance(self.placement, str):
            named_strategy(self.placement)
        else:
            vm_positions(self.placement, deployment.index, deployment.queries, self.vms)
        if self.duration / self.tick * self.iterations > _MOST_STEPS:
            raise ValueError(f"tick: {self.tick:g} s cuts the duration into over {_MOST_STEPS:,.0f} steps")
        if self.sample_s and self.duration / max(self.sample_s, self.tick) > _MOST_SAMPLES:
            raise ValueError(f"sample_s: {self.sample_s:g} s gives over {_MOST_SAMPLES:,.0f} samples")
        for vertex in deployment.vertices:
            if isinstance(vertex, Window) and self.duration / vertex.advance > _MOST_STEPS:
                raise ValueError(f"vertex '{vertex.id}' would close over {_MOST_STEPS:,.0f} times")
        if self.failures:
            check_failures(self.failures, self.parts(deployment), self.tick)
        return self

    def parts(self, deployment: Deployment) -> dict[str, list[str]]:
        """The names of what can fail, by kind."""
        return {
            "host": [host.id for host in self.hosts],
            "vm": [vm.id for vm in self.vms],
            "operator": [
                vertex.id for vertex in deployment.vertices if vertex.kind in ("operator", "window")
            ],
        }

    def deployment(self) -> Deployment:
        """All its queries as one graph."""
        deployment = Deployment(edges=list(self.edges))
        for vertex in self.vertices:
            deployment.add_vertex(vertex)
        for entry in self.queries:
            if isinstance(entry, Query):
                deployment.add_query(entry, self.shared)
            else:
                deployment.add_members(entry)
        if self.vertices or self.edges or self.shared:  # whole queries have checked themselves
            graph.check(deployment.vertices, deployment.edges)
        deployment.add_remaining_components()
        deployment.add_listed_replicas()
        return deployment

    @property
    def ticks(self) -> int:
        return max(math.ceil(self.duration / self.tick - 1e-6), 1)
