"""The keys of a placement scenario that have no effect, and when, beside those of any CEP case."""

from eisim_env.cep import ignored as of_cases
from eisim_env.envs.placement.scenario import PlacementScenario
from eisim_env.settings import Rule, find_ignored, settings_of


def _cannot_lose_events(run: of_cases.Run) -> bool:
    """A producer discards only what a bound holds back."""
    vertices = run.case.deployment().vertices
    if run.case.failures:
        return False
    is_bounded = any(getattr(vertex, "queue_bound", 0) for vertex in vertices)
    return not any(
        vertex.shedding == "results"
        or (vertex.shedding == "discard" and getattr(vertex, "queue_bound", is_bounded))
        for vertex in vertices
    )


RULES = [
    Rule("seed", "has no effect here: the seed is given to reset()", lambda _: True),
    Rule("sample_s", "has no effect here: figures are taken every step_s", lambda _: True),
    Rule("rate_hold_s", "has no effect with one rate level", lambda run: len(set(run.case.rate_levels)) == 1),
    Rule("downtime_s", "has no effect with one VM", lambda run: len(run.case.vms) == 1),
    Rule("rent_weight", "has no effect, since every VM is free", lambda run: not any(run.case.rents())),
    Rule("loss_weight", "has no effect, since no vertex sheds events", _cannot_lose_events),
    Rule(
        "hosts vm_allocation vms.*.host",
        "has no effect unless a host is overcommitted or fails",
        lambda run, *_: (
            not any(host.overcommit > 1 for host in run.case.hosts)
            and not any(each.host for each in run.case.failures)
        ),
    ),
    *of_cases.RULES,
    # The rent that is not given goes by all cores.
    of_cases.IDLE_CORES._replace(
        holds=lambda run, vm: of_cases.IDLE_CORES.holds(run, vm) and vm.value.id in run.case.rent_per_hour
    ),
]


def ignored_in_placement(scenario: PlacementScenario, *, can_scale: bool = False) -> list[str]:
    settings = settings_of(scenario, scenario.name)
    return find_ignored(scenario, settings, RULES, of_cases.Run(scenario, can_scale=can_scale))
