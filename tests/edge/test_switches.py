"""Which parts are compiled for a scenario, and which shortcuts it keeps."""

import os
import subprocess
import sys

import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_env.edge import Simulation
from eisim_env.edge.builders import switches
from eisim_env.edge.builders.switches import AGENTS, PARTS, SWITCHES, VARIANTS, Part
from eisim_env.edge.state.world import Shortcuts
from eisim_env.edge.task_log import task_columns
from tests.edge.mixed import FIRST_SHARING, Mixed

TASK_BY_TASK = {"sharing", "agents", "periodic", "slotted"}
EACH_ALONE = """
from eisim_env import load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_env.edge.builders import switches

def play(variant, keys):
    switches.VARIANTS = (variant,)
    scenario = load_scenario("tiny", devices=8, **keys)
    simulation = Simulation(scenario, 0, is_controlled=name in ("agents", "control"))
    assert simulation.world.switches.missing_parts == set(switches.SWITCHES) - variant
    for _ in range(2):
        simulation.advance(0.001)
    return summarize(simulation)

cases = {
    "sharing": {"radio": "shared", "scheduling": "shared"},
    "links": {"links": "shared"},
    "agents": {},
    "peers": {"peers": {"range_m": 500}},
    "registry": {"registry": {}},
    "clusters": {"topology": "hybrid", "reclustering": {"balance": {"every_s": 5}}},
    "presence": {"presence": {"daily_profile": [0.5]}},
    "periodic": {"workload": {"applications": [{"name": "ticks", "period_s": 0.5}]}},
    "queries": {"workload": "cep"},
    "slotted": {"slotted": 0.5},
    "jobs": {"workload": {"jobs": {}}},
    "control": {"control": {}},
}
assert cases.keys() == set(switches.SWITCHES)
for name, keys in cases.items():
    needed = {"sharing", name, *["agents"] * (name in ("jobs", "slotted", "control"))}
    alone = play(needed, keys)
    assert alone["tasks_generated"] > 0 and alone == play(set(switches.SWITCHES), keys), name
"""


def compiled_for(scenario, roles=()):
    return set(SWITCHES) - switches.switches_for(scenario, roles).missing_parts


@pytest.mark.parametrize(
    ("preset", "keys", "roles", "compiled"),
    [
        ("district", {}, (), {"queries"}),
        ("district-cep", {}, (), {"queries"}),
        ("district", {}, [AGENTS], TASK_BY_TASK),
        ("one-cell", {}, [AGENTS], TASK_BY_TASK),
        ("tang-wong", {}, (), TASK_BY_TASK),
        ("district-cep", {}, [AGENTS], set(SWITCHES)),
        ("tiny", {"registry": {}}, (), {"sharing", "registry", "queries"}),
        ("tiny", {"workload": {"jobs": {}}}, [AGENTS], {"sharing", "agents", "jobs"}),
        ("tiny", {"peers": {}}, (), set(SWITCHES)),
    ],
)
def test_a_scenario_compiles_the_first_variant_that_has_its_parts(preset, keys, roles, compiled):
    assert compiled_for(load_scenario(preset, **keys), roles) == compiled


def test_there_are_few_variants_and_parts_name_only_what_exists():
    assert len(VARIANTS) <= 5
    assert set().union(*VARIANTS) == set(SWITCHES)
    assert set().union(*(part.keeps for part in PARTS)) == set(Shortcuts.__annotations__)


def test_a_new_part_keeps_no_shortcut_until_it_says_so(monkeypatch):
    monkeypatch.setattr(switches, "PARTS", (*PARTS, Part(lambda keys, roles: keys.handover)))
    for is_on in (True, False):
        shortcuts = switches.sound_shortcuts(load_scenario("tiny", links="ideal", handover=is_on), ())
        assert set(shortcuts.fields().values()) == {not is_on}


def test_a_part_that_is_compiled_and_off_changes_nothing(monkeypatch):
    def logs(case):
        return [task_columns(each, Simulation.ended_tasks(each)) for each in case.play()]

    cases = (Mixed(FIRST_SHARING + seed) for seed in range(19))
    small = [case for case in cases if compiled_for(case.scenario()) == TASK_BY_TASK]
    before = [logs(case) for case in small]
    monkeypatch.setattr(switches, "VARIANTS", VARIANTS[-1:])
    assert len(small) >= 3
    np.testing.assert_equal([logs(case) for case in small], before)


def test_each_part_runs_with_the_others_left_out():
    """Without the compiler, since each of these would be a variant of its own."""
    subprocess.run(
        [sys.executable, "-c", EACH_ALONE], env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, check=True
    )
