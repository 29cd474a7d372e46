"""Physical machines, and which of them runs each VM. Faults raise `ValueError`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, TypeAlias

from pydantic import Field

from eisim_env.cep.cluster import Count, Vm
from eisim_env.validation import Model, Name, Positive, quote, suggest

_ROUNDING_MIPS = 1e-6


class Host(Model):
    id: Name
    mips: Positive = 2500.0
    """Of one core."""
    cores: Count = 1
    overcommit: Annotated[float, Field(ge=1, le=1e6)] = 1.0
    """Its VMs may be promised this many times its CPU."""
    site: Name = "default"

    @property
    def offered_mips(self) -> float:
        return self.mips * self.cores * self.overcommit


VmAllocation: TypeAlias = Callable[[Vm, Mapping[str, float]], str]
"""From a VM, and the MIPS that are free on each host where it fits, to one of those hosts."""


def first_fit(vm: Vm, free_mips: Mapping[str, float]) -> str:
    return next(iter(free_mips))


def best_fit(vm: Vm, free_mips: Mapping[str, float]) -> str:
    return min(free_mips, key=free_mips.__getitem__)


VM_ALLOCATIONS = {"first_fit": first_fit, "best_fit": best_fit}


def check_hosts(vms: Sequence[Vm], hosts: Sequence[Host]) -> None:
    """Each VM would fit on an empty host."""
    by_id = {host.id: host for host in hosts}
    for name, count in Counter(host.id for host in hosts).items():
        if count > 1:
            raise ValueError(f"hosts: host '{name}' is defined twice")
    for vm in vms:
        if vm.host is not None and vm.host not in by_id:
            raise ValueError(f"VM '{vm.id}': host: hosts has no '{vm.host}'; {suggest(vm.host, by_id)}")
        allowed = [by_id[vm.host]] if vm.host else hosts
        if allowed and all(_misfit(vm, host) for host in allowed):
            raise ValueError(f"VM '{vm.id}' fits on no host: {_misfit(vm, allowed[0])}")


def allocate_vms(vms: Sequence[Vm], hosts: Sequence[Host], choose: VmAllocation) -> dict[str, str]:
    """The host of each VM. Those that name theirs go first, and the others in order."""
    free, chosen = {host.id: host.offered_mips for host in hosts}, {}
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
            raise ValueError(
                f"vms: VM '{vm.id}' needs {needed:g} MIPS, which the VMs before it have left on no host that "
                "it can use; add to hosts, or raise an overcommit"
            )
        chosen[vm.id] = name = vm.host or choose(vm, dict(fitting))
        if not isinstance(name, str) or name not in fitting:
            raise ValueError(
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
