"""A key of a CEP case or of a placement scenario that a warning names changes nothing in a run."""

import numpy as np
import pytest

from eisim_env import cep
from eisim_env.cep.ignored import warn_of_ignored_in_case
from eisim_env.decisions.placement import load_placement_scenario
from eisim_env.envs.placement import PlacementEnv
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.settings import as_checked
from tests.settings.walking import QUERY_CHANGES, assert_in_vain, query, sweep

BASE = {
    "duration": 40,
    "queries": [query(ipe=300e6, shedding="none")],
    "vms": [
        {"id": "a", "site": "x", "cores": 2, "background": [{"cpu_share": 0.3, "start_s": 5, "end_s": 20}]},
        {"id": "b", "site": "y"},
        {"id": "c", "site": "x"},
    ],
    "links": [{"between": ["x", "y"], "delay_s": 0.15, "bandwidth_mbps": 20}],
    "network_delay": 0.01,
    "placement": {"q": "a", "q.steady": "b", "q.second": "b", "q.out": "c"},
}
_ONE_VM = {"vms": BASE["vms"][:1], "links": [], "placement": "single_vm"}
_LINKS = [
    {"between": list(ends), "delay_s": delay_s} for ends, delay_s in (("xx", 0.01), ("xy", 0.15), ("yy", 0.3))
]
CONTEXTS = {
    "networked": {},
    "lossy": {"queries.0.vertices.4.shedding": "discard"},
    "hosted": {
        "hosts": [{"id": name, "site": name[0], "cores": 3, "overcommit": 2} for name in ("x1", "y1")],
        "vms.0.cores": 3,
        "vms.0.cores_used": 2,
        "vms.2.cores": 2,
        "vms.2.cores_used": 2,
        "failures": [
            {"vm": "b", "start_s": 5, "duration_s": 4},
            {"operator": "q.first", "mean_up_s": 9, "mean_down_s": 2},
        ],
    },
    "weighted": {"allocation": "weighted"},
    "one_vm": _ONE_VM,
    "all_linked": {"links": _LINKS},
    "no_links": {"links": [], "network_delay": 1.5},
    "unbounded_and_exact": {
        "queries.0.vertices.4.queue_bound": 0,
        "queries.0.vertices.0.generator.type": "uniform",
    },
}
CASE_CHANGES = {
    "duration": 30,
    "tick": 0.05,
    "iterations": 3,
    "scheduling": "simple",
    "allocation": "weighted",
    "network_delay": 0.7,
    "delivery": "within_tick",
    "seed": 5,
    "sample_s": 7,
    "vms.0.mips": 1500,
    "vms.0.cores": 3,
    "vms.0.cores_used": 2,
    "vms.0.background.0.cpu_share": 0.8,
    "vms.0.background.0.start_s": 12,
    "vms.0.background.0.end_s": 30,
    "vms.2.site": "y",
    "links.0.delay_s": 0.7,
    "links.0.bandwidth_mbps": 0.001,
    "placement": "round_robin",
    "vm_allocation": "best_fit",
    "hosts.0.mips": 5000,
    "hosts.0.cores": 6,
    "hosts.1.overcommit": 3,
    "failures.0.vm": "c",
    "failures.0.start_s": 20,
    "failures.0.duration_s": 9,
    "failures.1.operator": "q.second",
    "failures.1.mean_up_s": 3,
    "failures.1.mean_down_s": 6,
    **{f"queries.0.{key}": value for key, value in QUERY_CHANGES.items()},
}
PLACEMENT_CHANGES = {
    **CASE_CHANGES,
    "step_s": 4,
    "downtime_s": 3,
    "rate_levels": (0.3, 2),
    "rate_hold_s": 6,
    "latency_target_s": 0.2,
    "rent_per_hour": {"a": 3},
    "lateness_weight": 3,
    "loss_weight": 3,
    "rent_weight": 3,
}
EXPECTED = {
    "networked": "queries.0.vertices.4.weight queries.0.vertices.5.shedding vm_allocation",
    "one_vm": "network_delay delivery",
    "one_vm_in_use": "network_delay links.0.delay_s",
    "unbounded_and_exact": "seed queries.0.vertices.4.shedding",
    "strategies": "scheduling allocation placement vms.0.cores",
    "free": "rent_weight rate_hold_s",
}

STRATEGIES = cep.Strategies(
    generators={"q.traced": lambda times, rng: rng.poisson(2 * np.diff(times))},
    placement=lambda problem: BASE["placement"],
    allocation=lambda snapshot: 1 + snapshot.waiting,
    scheduling=lambda candidate: -candidate.turn,
    combinations={"q.sum": lambda window: 2},
)


def changed(case, overrides):
    return cep.load_case(apply_overrides(dict(case), overrides))


@pytest.mark.slow
@pytest.mark.parametrize("context", [*CONTEXTS, "one_vm_in_use", "strategies"])
def test_a_key_of_a_case_that_is_warned_of_changes_nothing(context):
    keys = {"one_vm_in_use": {"placement": "single_vm"}, **CONTEXTS}.get(context, {})
    base = changed(cep.load_case(BASE), keys)
    strategies = STRATEGIES if context == "strategies" else cep.Strategies()

    def make(overrides):
        case = changed(base, overrides)
        warn_of_ignored_in_case(case, strategies, "case", overrides, is_new=False)
        return case

    found = sweep(base, CASE_CHANGES, make, lambda case: cep.simulate(case, strategies).to_dict(details=True))
    assert_in_vain(found, f"queries.0.deadline_s {EXPECTED.get(context, '')}")


def play(env):
    rng = np.random.default_rng(0)
    seen = [env.reset(seed=0), env.step(0), env.step(0)]
    seen += [env.step(env.action_for_move("q.sum", vm)) for vm in env.vms[1:]]
    seen += [env.step(rng.integers(env.action_space.n)) for _ in range(env.max_cycles + 1 - len(seen))]
    return seen, env.summary()


PLACEMENT_CONTEXTS = {
    **CONTEXTS,
    "varying": {"rate_levels": [0.5, 1.5]},
    "free": {"rent_per_hour": dict.fromkeys("abc", 0)},
}


@pytest.mark.slow
@pytest.mark.parametrize("context", PLACEMENT_CONTEXTS)
def test_a_key_of_a_placement_scenario_that_is_warned_of_changes_nothing(context):
    base = as_checked(load_placement_scenario(load_placement_scenario(BASE), **PLACEMENT_CONTEXTS[context]))
    found = sweep(base, PLACEMENT_CHANGES, lambda overrides: PlacementEnv(base, **overrides), play)
    assert_in_vain(found, f"seed sample_s {EXPECTED.get(context, '')}")
