"""Shared cores and links, ordered queues and dropped tasks, worked out by hand."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import InputError, load_scenario
from eisim_env.edge import Simulation
from tests.edge.test_failures import outage
from tests.edge.towns import Run, street, task

# Tasks reach the server at once, and each must go there.
AT_ONCE = {"servers": "a", "access.wifi": {"bandwidth_mbps": 1e15, "latency_s": 0}, "device": {"mips": 1e-9}}


def work(time_s, seconds, device=0, **more):
    """So many seconds of the server's core."""
    return task(time_s, device, 10_000 * seconds, **{"input_kb": 0, "output_kb": 0, "deadline_s": 9, **more})


def data(time_s, megabits, device=0, **more):
    return task(time_s, device, 1e-6, **{"input_kb": 125 * megabits, "output_kb": 0, "deadline_s": 9, **more})


def test_two_tasks_share_a_core():
    """The first runs alone for 1 s. The second needs 2 s at half speed, and leaves the first 1 s to do."""
    run = Run(street([work(0, 3), work(1, 1)], scheduling="shared", **AT_ONCE))
    assert run["delay_s"] == approx([4, 2])
    assert (run["execution_s"], run["queue_s"]) == (approx([3, 1]), approx([1, 1]))
    assert run.figures[0].load == approx([4 / 5])


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("devices", [(0, 1), (1, 0)])
def test_tasks_that_arrive_together_over_two_shared_links_run_in_order_of_creation(devices, shortcuts):
    tasks = [work(1, 1, device, input_kb=125) for device in devices]
    keys = {**AT_ONCE, "servers": "b", "at": (0, 200), "links": "shared", "shortcuts": shortcuts}
    assert Run(street(tasks, **keys))["queue_s"] == approx([0, 1], abs=1e-9)


def test_no_task_gets_more_than_one_core():
    tasks = [work(0, 1), work(0, 2), work(0, 2)]
    run = Run(street(tasks, scheduling="shared", server={"cores": 2}, **AT_ONCE))
    assert run["delay_s"] == approx([1.5, 2.5, 2.5])


def test_work_beyond_the_cores_is_published_as_a_queue():
    """Four tasks have had 5 s between them, and three are beyond the one core."""
    run = Run(street([work(0, 10)] * 4 + [work(0, 0)], scheduling="shared", **AT_ONCE))
    assert (run.figures[0].waiting_tasks, run.figures[0].queue_s) == (approx([3]), approx([35 * 3 / 4]))
    assert run.simulation.tasks_in_flight()["execution_s"] == approx([1.25] * 4)


def test_shared_cores_turn_away_what_their_memory_cannot_hold():
    tasks = [work(time_s, 1, container_kb=600_000) for time_s in (0, 0.5, 2)]
    assert Run(street(tasks, scheduling="shared", **AT_ONCE))["outcome"] == [
        "succeeded",
        "resources",
        "succeeded",
    ]


def test_a_server_shared_by_device_gives_each_device_one_share():
    tasks = [work(0, 1), work(0, 1), work(0, 1.5, device=1)]
    run = Run(street(tasks, at=[0, 0], scheduling="shared_by_device", **AT_ONCE))
    assert run["delay_s"] == approx([2, 3.5, 3])


def test_an_outage_ends_all_who_share_with_the_part_that_ran():
    scenario = street(
        [work(0, 3), work(1, 3)], scheduling="shared", failures=outage(2, 1, server="a"), **AT_ONCE
    )
    run = Run(scenario)
    assert (run["outcome"], run["execution_s"]) == (["server"] * 2, approx([1.5, 0.5]))


def test_a_device_that_shares_its_core_dies_when_its_battery_is_empty():
    """It draws 5 W with one task or two."""
    keys = {"device": {"battery_wh": 9.5 / 3600}, "scheduling": "shared"}
    run = Run(street([task(0, length_mi=1000)] * 2, at=[399], **keys))
    assert (run["outcome"], run["delay_s"]) == (["device_dead"] * 2, approx([1.9, 1.9]))
    assert run["device_energy_j"] == approx([3.8, 3.8])


def longest_first(waiter):
    return -waiter.length_mi


@pytest.mark.parametrize(
    ("keys", "rule", "ends_s"),
    [
        ({}, None, [1, 1.5, 1.75, 2.75]),
        ({"scheduling": "deadline"}, None, [1, 2.75, 1.25, 2.25]),
        ({}, longest_first, [1, 2.5, 2.75, 2]),
    ],
)
def test_the_order_of_a_queue(keys, rule, ends_s):
    tasks = [
        work(0, 1),
        work(0.1, 0.5, deadline_s=8),
        work(0.2, 0.25, deadline_s=4),
        work(0.3, 1, deadline_s=6),
    ]
    run = Run(street(tasks, **keys, **AT_ONCE), queue_rule=rule)
    assert run.tasks["time_s"] + run.tasks["delay_s"] == approx(ends_s)


def test_a_task_gives_up_from_the_back_of_an_ordered_queue():
    tasks = [work(0, 1.5), work(0.1, 1, deadline_s=8), work(0.9, 1, deadline_s=2)]
    run = Run(street(tasks, scheduling="deadline", give_up_after_s=1, **AT_ONCE))
    assert (run["outcome"], run["delay_s"]) == (["succeeded", "gave_up", "succeeded"], approx([1.5, 1, 1.6]))


def test_two_transfers_overlap_on_a_link():
    """At 10 Mbit/s, the first has 10 Mbit left when the second's 5 arrive. They take 1 s, at half speed."""
    keys = {**AT_ONCE, "servers": "b", "links": "shared", "network.bandwidth_mbps": 10}
    run = Run(street([data(0, 20), data(1, 5, device=1)], at=[0, 0], **keys))
    assert run["delay_s"] == approx([2.5 + 0.01, 1 + 0.01])


def test_a_devices_own_transfers_share_its_access_link():
    keys = {**AT_ONCE, "access.wifi": {"bandwidth_mbps": 10, "latency_s": 0}, "links": "shared"}
    run = Run(street([data(0, 20), data(1, 5), data(1, 5, device=1)], at=[0, 0], **keys))
    assert run["delay_s"] == approx([2.5, 1, 0.5])


def test_a_shared_link_drops_what_its_buffer_cannot_hold():
    keys = {**AT_ONCE, "servers": "b", "links": "shared", "network.bandwidth_mbps": 8, "network.buffer_mb": 2}
    run = Run(street([data(0, 12), data(0.1, 8, device=1), data(1, 8, device=1)], at=[0, 0], **keys))
    assert run["outcome"] == ["succeeded", "network", "succeeded"]


@pytest.mark.parametrize(("scheduling", "second_s"), [("fifo", 2), ("shared", 1.5)])
def test_a_late_task_is_dropped_and_frees_its_core(scheduling, second_s):
    run = Run(
        street([work(0, 3, deadline_s=1.5), work(0.5, 1)], scheduling=scheduling, drop_late=True, **AT_ONCE)
    )
    assert (run["outcome"], run["delay_s"]) == (["gave_up", "succeeded"], approx([1.5, second_s]))


def test_a_late_task_is_dropped_from_the_middle_of_a_queue():
    tasks = [work(0, 1), work(0.1, 1), work(0.2, 1, deadline_s=0.5), work(0.3, 1)]
    run = Run(street(tasks, drop_late=True, **AT_ONCE))
    assert (run["outcome"][2], run["delay_s"]) == ("gave_up", approx([1, 1.9, 0.5, 2.7]))


@pytest.mark.parametrize("links", ["ideal", "queued", "shared"])
def test_a_dropped_upload_costs_the_part_that_was_sent_and_frees_its_link(links):
    keys = {**AT_ONCE, "access.wifi": {"bandwidth_mbps": 10, "latency_s": 0}, "links": links}
    run = Run(street([data(0, 40, deadline_s=1), data(1, 10)], drop_late=True, **keys))
    assert (run["outcome"], run["delay_s"]) == (["gave_up", "succeeded"], approx([1, 1]))
    assert run["device_energy_j"] == approx([1, 1])


def test_periodic_tasks_arise_on_the_clock_with_their_chance_and_length():
    application = {"rate_per_s": 3, "period_s": 0.1, "cycles_per_bit": 297, "input_kb": [250, 625]}
    run = Run(street(at=[0] * 40, workload={"applications": [application]}, drop_late=True), slots=5)
    periods = run.tasks["time_s"][early := run.tasks["time_s"] < 20] / 0.1
    assert periods == approx(periods.round())
    assert len(set(zip(periods.round(), run.tasks["device"][early], strict=True))) == len(periods)
    assert len(periods) == approx(8000 * 0.3, abs=4 * np.sqrt(8000 * 0.3 * 0.7))
    assert run["length_mi"] == approx(run.tasks["input_kb"] * 8000 * 297 / 1e6)


def test_a_rate_beyond_one_task_in_each_period_is_refused():
    with pytest.raises(InputError, match=r"applications\.0: rate_per_s \(3\) is more .* period_s \(0\.5\)"):
        load_scenario("tiny", workload={"applications": [{"rate_per_s": 3, "period_s": 0.5}]})


def test_alarms_that_no_longer_count_do_not_pile_up():
    simulation = Simulation(load_scenario("tiny", links="shared", radio="shared", scheduling="shared"), 0)
    rows = []
    for _ in range(200):
        simulation.advance(0.005)
        rows.append(len(simulation.world.heap))
    assert rows[-1] <= 2 * rows[20]
