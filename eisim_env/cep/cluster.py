"""The VMs that queries run on, the hosts of those, and the network between them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from eisim_env.cep.flow_control import SAME_INSTANT_S
from eisim_env.cep.names import check_distinct
from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name, NonNegative, Positive, quote, suggest

Count = Annotated[int, Field(ge=1)]
_ROUNDING_MIPS = 1e-6

# Hosts and an agent's rent go by all cores.
_ALL_USED = Requirement(
    lambda at: at.cores == at.cores_used or at.hosts or at.has_agent,
    "beyond cores_used; the other cores are idle",
)


class Background(Model):
    """Other work on a VM. Shares that overlap in time add up."""

    cpu_share: Annotated[float, Field(ge=0, le=1)]
    start_s: NonNegative = 0.0
    end_s: Positive | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError(f"end_s ({self.end_s:g}) should be after start_s ({self.start_s:g})")
        return self


def _as_spells(value: Any) -> Any:
    return [{"cpu_share": value}] if isinstance(value, int | float) else value


class Vm(Model):
    id: Name
    mips: Positive = 2500.0
    """Of one core."""
    cores: Count = setting(1, requires=_ALL_USED)
    cores_used: Count = 1
    """Multiplies the instructions of each tick. The other cores are idle, as in CEPSim."""
    order: tuple[Name, ...] | None = None
    """Its vertices, in the order in which the scheduler visits them."""
    site: Name = "default"
    background: Annotated[tuple[Background, ...], BeforeValidator(_as_spells)] = ()
    """A number is a share of the CPU for the whole run."""
    host: Name | None = None
    """Left to the case's `vm_allocation` when left out."""

    @model_validator(mode="after")
    def _has_the_cores(self) -> Self:
        if self.cores_used > self.cores:
            raise ValueError(f"VM '{self.id}' uses {self.cores_used} cores but has {self.cores}")
        return self

    @property
    def capacity_mips(self) -> float:
        """What is left for queries beside the background work that never ends."""
        taken = sum(work.cpu_share for work in self.background if work.end_s is None)
        return self.mips * self.cores_used * max(1.0 - taken, 0.0)

    def free_share(self, starts_s: Floats) -> Floats:
        """What its background work leaves of the CPU in the ticks that start at those times."""
        times_s, free = starts_s + SAME_INSTANT_S, np.ones(len(starts_s))
        for work in self.background:
            free[(times_s >= work.start_s) & (times_s < (work.end_s or np.inf))] -= work.cpu_share
        return np.maximum(free, 0.0)


class Link(Model):
    """Joins two sites, or the VMs of one site if it is named twice. Each direction has the bandwidth."""

    between: tuple[Name, Name]
    delay_s: NonNegative = 0.0
    bandwidth_mbps: Positive | None = None


class Host(Model):
    id: Name
    mips: Positive = 2500.0
    """Of one core."""
    cores: Count = 1
    overcommit: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    """Its VMs may be promised this many times its CPU."""
    site: Name = "default"


VmAllocation: TypeAlias = Callable[[Vm, Mapping[str, float]], str]
"""From a VM, and the MIPS that are free on each host where it fits, to one of those hosts."""


def first_fit(vm: Vm, free_mips: Mapping[str, float]) -> str:
    return next(iter(free_mips))


def best_fit(vm: Vm, free_mips: Mapping[str, float]) -> str:
    return min(free_mips, key=free_mips.__getitem__)


VM_ALLOCATIONS = {"first_fit": first_fit, "best_fit": best_fit}


def allocate_vms(vms: Sequence[Vm], hosts: Sequence[Host], choose: VmAllocation) -> dict[str, str]:
    """The host of each VM. Those that name theirs go first, and the others in order."""
    free, chosen = {host.id: host.mips * host.cores * host.overcommit for host in hosts}, {}
    for vm in sorted(vms if hosts else (), key=lambda vm: vm.host is None):
        needed = vm.mips * vm.cores
        fitting = {
            host.id: free[host.id]
            for host in hosts
            if vm.host in (None, host.id)
            and not _misfit(vm, host)
            and needed <= free[host.id] + _ROUNDING_MIPS
        }
        if not fitting:
            raise InputError(
                f"vms: VM '{vm.id}' needs {needed:g} MIPS, which the VMs before it have left on no host that "
                "it can use; add to hosts, or raise an overcommit"
            )
        chosen[vm.id] = name = vm.host or choose(vm, dict(fitting))
        if not isinstance(name, str) or name not in fitting:
            raise InputError(
                f"vm_allocation: returned {quote(name)} for VM '{vm.id}', which fits on {', '.join(fitting)}"
            )
        free[name] -= needed
    return {vm.id: chosen[vm.id] for vm in vms if hosts}


def _misfit(vm: Vm, host: Host) -> str:
    if vm.site != host.site:
        return f"its site is '{vm.site}', and the site of host '{host.id}' is '{host.site}'"
    for key in ("mips", "cores"):
        if (own := getattr(vm, key)) > (hosts := getattr(host, key)):
            return f"its {key} ({own:g}) exceed the {key} of host '{host.id}' ({hosts:g})"
    return ""


def check_cluster(vms: Sequence[Vm], hosts: Sequence[Host], links: Sequence[Link]) -> None:
    """The names agree, and each VM would fit on an empty host."""
    check_distinct((vm.id for vm in vms), "VM")
    check_distinct((host.id for host in hosts), "hosts: host")
    check_distinct(("' and '".join(sorted(link.between)) for link in links), "the link between")
    sites, by_id = dict.fromkeys(vm.site for vm in vms), {host.id: host for host in hosts}
    for site in (site for link in links for site in link.between if site not in sites):
        raise ValueError(f"links: no VM is at the site '{site}'; {suggest(site, sites)}")
    for vm in vms:
        if vm.host is not None and vm.host not in by_id:
            raise ValueError(f"VM '{vm.id}': host: hosts has no '{vm.host}'; {suggest(vm.host, by_id)}")
        allowed = [by_id[vm.host]] if vm.host else hosts
        if allowed and all(_misfit(vm, host) for host in allowed):
            raise ValueError(f"VM '{vm.id}' fits on no host: {_misfit(vm, allowed[0])}")
