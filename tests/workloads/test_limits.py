"""What would exhaust memory or time is refused, and what would not is accepted."""

import pytest

from eisim_env import InputError, load_scenario
from eisim_env.edge import Simulation
from tests.edge.towns import DEVICE, Run
from tests.workloads.test_closed_loop import chain


def workload(query):
    return {"workload": {"applications": [{"query": query}]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (workload(chain({"ipe": 1, "queue_bound": 1}, rate=1e9)), "tasks in a slot"),
        (
            {
                **workload(chain({"kind": "window", "ipe": 1, "size": 1e-9, "advance": 1e-9})),
                "demand.level": 0,
            },
            "tasks in a slot",
        ),
        (workload(chain({"ipe": 1}, selectivities=[1e10, 1e10])), "vertex 'out' would get 1e.21 events"),
        (
            workload(chain({"ipe": 1, "queue_bound": 4}, shedding="defer", selectivities=[5, 1])),
            "'op0'.*overfill",
        ),
        (
            {"devices": 40_000, "mobility.update_interval_s": 0.01, "market.slot_s": 100},
            "positions in a slot",
        ),
        ({"devices": 500_000, "device_types.0.cores": 10_000}, "cores; the limit"),
    ],
)
def test_a_scenario_that_could_not_run_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("tiny", **keys)


def test_high_demand_only_makes_a_querys_batches_larger():
    assert (
        Run(load_scenario("tiny", demand={"level": 1e6}, **workload(chain({"ipe": 1})))).summary[
            "tasks_generated"
        ]
        == 300
    )


def test_crowds_that_multiply_past_the_limit_end_in_a_message():
    with pytest.raises(InputError, match="demand: crowds that overlap at 0 s"):
        Run(load_scenario("tiny", demand={"crowds": [{"start_s": 0, "factor": 100}] * 4}))


def test_shares_a_hair_over_100_are_dealt():
    types = [{**DEVICE, "name": str(share), "share_pct": share} for share in (50.005, 50.002, 0.002)]
    assert len(Simulation(load_scenario(devices=100_000, device_types=types), 0).population) == 100_000
