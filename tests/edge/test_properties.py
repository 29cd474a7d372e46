"""What must hold in any scenario, tried on seeded random ones that break in every way at once."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from eisim_env import load_scenario
from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.edge.state.records import OUTCOMES
from tests.edge.mixed import Mixed, equation_3, seeds
from tests.edge.towns import Run, moving, street, task

SEEDS = seeds(19, 40)


@pytest.mark.parametrize("seed", SEEDS)
def test_tasks_and_money_are_conserved_at_every_step(seed):
    ended = profit = 0
    for simulation in Mixed(seed).play():
        profit += simulation.market.figures.profit.sum()
        tasks, summary = simulation.ended_tasks(), summarize(simulation)
        ended += len(tasks)
        assert ended == summary["tasks_succeeded"] + summary["tasks_failed"]
        assert summary["tasks_generated"] == ended + summary["tasks_in_flight"]
        assert summary["tasks_failed"] == sum(summary[f"failed_{cause}"] for cause in OUTCOMES[1:])
        assert summary["total_profit"] == pytest.approx(profit)
        assert all(
            value >= 0 for key, value in summary.items() if np.isscalar(value) and key != "total_profit"
        )
        spent_s = tasks["queue_s"] + tasks["execution_s"]
        assert (tasks["due_s"] - tasks["created_s"] >= spent_s - 1e-9).all()
        assert (np.minimum(tasks["queue_s"], tasks["execution_s"]) >= 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_leaving_out_outdone_offers_changes_no_decision(seed):
    """A user's rule is shown every offer, so the paper's formula as such a rule searches them all."""
    scenario = Mixed(seed).scenario(devices=100, workload="poisson")
    prices = 10 ** np.random.default_rng(seed).uniform(-2.7, -2, Simulation(scenario).infrastructure.sellers)
    quick, exhaustive = Run(scenario, prices, 4), Run(scenario, prices, 4, offloading_rule=equation_3)
    assert len(set(quick["server"])) > 1
    assert quick["server"] == exhaustive["server"]


def test_every_policy_meets_the_same_tasks():
    def tasks(price):
        run = Run(load_scenario("tiny"), price, slots=4, seed=3)
        early = run.tasks["time_s"] < 5
        return [run.tasks[column][early].tolist() for column in ("time_s", "device", "length_mi", "input_kb")]

    assert tasks(0.02) == tasks(1)


def test_percentiles_are_those_of_the_logged_delays():
    run = Run(load_scenario("tiny"), 0.01, slots=30)
    for percent in (50, 90, 95, 99):
        assert run.summary[f"latency_p{percent}_s"] == pytest.approx(
            np.percentile(run["delay_s"], percent), rel=0.02
        )


@pytest.mark.parametrize(
    "limit",
    [{"give_up_after_s": 2}, {"links": "queued", "network.bandwidth_mbps": 5, "network.buffer_mb": 2}],
)
def test_memory_stays_bounded_under_overload(limit):
    simulation = Simulation(load_scenario("tiny", devices=600, allocation="free_cores", **limit), 0)
    rows = []
    for _ in range(60):
        simulation.advance(0)
        rows.append(len(simulation.world.tasks))
    assert (
        summarize(simulation)["failed_gave_up" if "give_up_after_s" in limit else "failed_network"] > 10_000
    )
    assert rows[-1] <= 2 * rows[10]


@pytest.mark.parametrize("seed", range(4))
def test_devices_attach_to_the_nearest_access_point_in_range(seed):
    class Teleport:
        def __init__(self, scenario, population, rng):
            self.rng, self.devices = rng, len(population)

        def positions(self, times_s):
            start = self.rng.integers(-60, 480, (self.devices, 1, 2))
            return start + self.rng.integers(-9, 10, (self.devices, len(times_s), 2)).cumsum(axis=1)

    simulation = Simulation(
        Mixed(seed).scenario(devices=3000, workload="poisson", handover=True),
        seed,
        Parts(mobility_model=Teleport),
    )
    simulation.advance(1)
    distances = cdist(simulation.positions_m, simulation.infrastructure.layout.site_xy_m)
    last_nearest = distances.shape[1] - 1 - distances[:, ::-1].argmin(axis=1)
    in_range = distances.min(axis=1) <= simulation.scenario.network.coverage_m
    assert simulation.world.device_site[:, -1].tolist() == np.where(in_range, last_nearest, -1).tolist()


def test_logging_changes_nothing_even_when_events_coincide():
    rng = np.random.default_rng(0)
    tasks = [
        task(float(second), int(rng.integers(9)), rng.exponential(900))
        for second in range(9)
        for _ in range(60)
    ]
    scenario = street(tasks, servers="bd", at=[0, 100, 300] * 3, server={"cores": 3}, links="queued")
    quiet = Simulation(scenario, 0)
    for _ in range(3):
        quiet.advance(0)
    assert summarize(quiet) == Run(scenario, slots=3).summary


def test_each_environment_compiles_a_rule_with_the_values_of_its_own_time():
    surcharge = 0

    def rule(option):
        return option.delay_s + surcharge * (option.server >= 0)

    assert Run(street([task()]), offloading_rule=rule)["placed"] == ["edge"]
    surcharge = 9
    assert Run(street([task()]), offloading_rule=rule)["placed"] == ["local"]


def test_without_handover_devices_still_walk():
    run = Run(street([task()]), slots=2, mobility_model=moving(lambda time_s: 60 * time_s))
    assert (run.simulation.positions_m[0, 0], run.simulation.world.device_site[0, 0]) == (300, 0)


def test_without_latency_demand_goes_to_the_seller_with_the_fewest_hops():
    run = Run(street([task()], servers="ad", at=[200], network={"latency_s": 0}))
    assert run.figures[0].demand_mi.tolist() == [0, 2000]
