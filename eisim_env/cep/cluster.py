"""The machines that queries run on, and the network between them."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name, NonNegative, Positive, suggest

Count = Annotated[int, Field(ge=1)]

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


class Link(Model):
    """Joins two sites, or the VMs of one site if it is named twice. Each direction has the bandwidth."""

    between: tuple[Name, Name]
    delay_s: NonNegative = 0.0
    bandwidth_mbps: Positive | None = None


def check_cluster(vms: Sequence[Vm], links: Sequence[Link]) -> None:
    for name, count in Counter(vm.id for vm in vms).items():
        if count > 1:
            raise ValueError(f"VM '{name}' is defined twice")
    sites = dict.fromkeys(vm.site for vm in vms)
    for ends, count in Counter(tuple(sorted(link.between)) for link in links).items():
        if count > 1:
            raise ValueError(f"the link between '{ends[0]}' and '{ends[1]}' is defined twice")
        for site in ends:
            if site not in sites:
                raise ValueError(f"links: no VM is at the site '{site}'; {suggest(site, sites)}")
