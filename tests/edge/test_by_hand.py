"""Single tasks whose delays, energy and money were worked out by hand."""

import pytest
from pytest import approx  # noqa: PT013

from eisim_env.envs.offloading import OffloadingGame
from tests.edge.towns import Run, moving, street, task

UP_S, DOWN_S = 0.08 + 0.002, 0.04 + 0.002
HOP_OUT_S, HOP_BACK_S = 0.008 + 0.005, 0.004 + 0.005
CLUSTER = [{"site": "b", "cluster": 0, "head": True}, {"site": "d", "cluster": 0}]


@pytest.mark.parametrize("links", ["ideal", "queued"])
def test_an_offloaded_task_pays_for_every_link_both_ways(links):
    run = Run(street([task()], links=links, network={"nj_per_bit": 2}), prices=0.01)
    network_s = UP_S + 2 * HOP_OUT_S + 2 * HOP_BACK_S + DOWN_S
    assert run["network_s"] == approx([network_s])
    assert run["delay_s"] == approx([network_s + 0.2])
    assert run["device_energy_j"] == approx([8e6 * 100e-9 + 4e6 * 50e-9])
    expected = {
        "mean_network_usage_per_offloaded_s": 0.08 + 0.016 + 0.008 + 0.04,
        "network_traffic_mb": 1.5,
        "mean_bandwidth_mbps": (100 + 1000 + 1000) / 3,
        "lan_energy_wh": (8e6 * 110e-9 + 4e6 * 70e-9) / 3600,
        "backbone_energy_wh": 2 * 12e6 * 2e-9 / 3600,
        "edge_energy_wh": (5 * 100 + 0.2 * 100) / 3600,
        "device_energy_wh": (5 * 1 + 1.0) / 3600,
        "edge_cpu_pct": 4,
        "total_revenue": 20,
        "total_profit": 20 - 0.001 * (5 * 100 + 0.2 * 100),
    }
    assert {key: run.summary[key] for key in expected} == approx(expected)


def test_a_clusters_profit_is_equation_2():
    run = Run(street([task()], servers=CLUSTER, topology="hybrid"), prices=0.01)
    assert run.summary["total_profit"] == approx(20 - 0.001 * (2 * 5 * 100 + 100 * 2000 / 10_000))


@pytest.mark.parametrize(("technology", "access_s"), [("cellular", 0.12 + 0.06), ("ethernet", 0.012 + 0.004)])
def test_each_access_technology_has_its_own_figures(technology, access_s):
    assert Run(street([task()], servers="a", device={"connectivity": technology}))["network_s"] == approx(
        [access_s]
    )


def test_the_price_at_which_a_device_stays_local_is_that_of_equation_3():
    scenario = street(
        [task(deadline_s=2)], weights=(0.5, 0.25, 0.25), device={"battery_wh": 0.01, "idle_w": 0}
    )
    remote_s = 0.12 + 2 * (0.002 + 0.01) + 0.2
    price = 0.01 * (0.5 * (2 - remote_s) / 2 + 0.25 * (10 - 1) / 36) / 0.25
    assert Run(scenario, price * 0.999)["placed"] == ["edge"]
    assert Run(scenario, price * 1.001)["placed"] == ["local"]


def test_equal_offers_go_to_the_earliest_server_and_a_cheaper_one_wins_from_further_away():
    scenario = street([task()], servers="cad", at=[100], weights=(0.5, 0, 0.5))
    assert Run(scenario, 0.001)["server"] == ["c"]
    assert Run(scenario, [0.001, 0.001, 0.00095])["server"] == ["c"]
    assert Run(scenario, [0.001, 0.001, 0.00085])["server"] == ["d"]


def test_a_long_task_goes_further_for_a_faster_server():
    types = [
        {**street().server_types[0].model_dump(), "name": n, "mips": m} for n, m in (("x", 1e4), ("y", 11e3))
    ]
    servers = [{"site": "a", "type": "x"}, {"site": "d", "type": "y"}]
    tasks = [task(1, length_mi=3000), task(2, length_mi=4000)]  # 27 and 36 ms saved, for 30 ms more of travel
    assert Run(street(tasks, servers=servers, server_types=types))["server"] == ["a", "d"]


def test_queue_estimates_stay_frozen_until_the_next_slot():
    flood = [task(4 + i / 10, length_mi=20_000) for i in range(4)]
    run = Run(street([*flood, task(5.5)], servers="ad"), slots=3)
    assert run["server"] == ["a", "a", "a", "a", "d"]
    assert run.figures[0].waiting_tasks.tolist() == [3, 0]
    assert run.figures[0].queue_s.tolist() == approx([6, 0])
    assert run["queue_s"][:4] == approx([0, 1.9, 3.8, 5.7])


def test_a_device_counts_its_own_queue_as_it_is_now():
    scenario = street([task(1), task(1.1), task(1.2)], weights=(0.5, 0, 0.5))
    assert Run(scenario, 0.02, slots=2)["placed"] == ["local", "local", "edge"]


@pytest.mark.parametrize(("allocation", "servers"), [("fewest_waiting", "bbd"), ("free_cores", "bdb")])
def test_a_head_allocates_by_its_rule(allocation, servers):
    tasks = [task(1 + i / 10, length_mi=10_000) for i in range(3)]
    run = Run(street(tasks, servers=CLUSTER, topology="hybrid", allocation=allocation))
    assert run["server"] == list(servers)
    forwarded = servers.index("d")
    assert run["network_s"][forwarded] == approx(UP_S + 3 * HOP_OUT_S + 3 * HOP_BACK_S + DOWN_S)


def test_the_central_seller_sends_a_task_straight_to_the_best_server():
    run = Run(street([task()], servers=CLUSTER, at=[300], topology="centralized"))
    assert (run["server"], run["seller"], run["network_s"]) == (["d"], [0], approx([UP_S + DOWN_S]))


@pytest.mark.parametrize(("payment", "revenues"), [("on_order", [20 + 90 + 20, 0]), ("on_time", [20, 20])])
def test_who_pays_and_when(payment, revenues):
    run = Run(street([task(1), task(2, length_mi=9000), task(4.9)], payment=payment), 0.01, slots=2)
    assert run["outcome"] == ["succeeded", "deadline", "succeeded"]
    assert [figures.revenue[0] for figures in run.figures] == approx(revenues)
    assert run.figures[0].on_time_share[0] == 0.5


def test_nobody_pays_more_than_they_are_willing_to():
    scenario = street([task()], market={"willingness_to_pay": 0.02})
    assert [Run(scenario, price)["placed"] for price in (0.02, 0.021)] == [["edge"], ["local"]]


def test_the_cloud_sells_at_its_posted_price_over_the_wan():
    cloud = {"price": 0.002, "mips": 20_000, "gateway": "b", "bandwidth_mbps": 200, "latency_s": 0.05}
    scenario = street([task()], weights=(0.5, 0, 0.5), cloud=cloud)
    run = Run(scenario, 0.003)
    assert run["placed"] == ["cloud"]
    assert run["delay_s"] == approx([UP_S + HOP_OUT_S + 0.09 + 0.1 + 0.07 + HOP_BACK_S + DOWN_S])
    assert (run.summary["cloud_revenue"], run.summary["total_revenue"]) == approx((4, 0))
    assert Run(scenario, 0.001)["placed"] == ["edge"]


@pytest.mark.parametrize("links", ["ideal", "queued"])
def test_a_result_follows_its_device(links):
    scenario = street([task(1.5, length_mi=10_000)], handover=True, links=links)
    out_s = UP_S + 2 * HOP_OUT_S + DOWN_S
    assert Run(scenario, mobility_model=moving(lambda t: 0 if t < 2 else 300))["network_s"] == approx(
        [out_s + HOP_BACK_S]
    )
    assert Run(scenario, mobility_model=moving(lambda t: 0 if t < 2 else 399))["outcome"] == ["mobility"]


def test_a_result_on_its_way_turns_back_after_a_handover():
    ready_s = 1.5 + UP_S + 2 * HOP_OUT_S
    scenario = street([task(1.5, length_mi=(1.995 - ready_s) * 10_000)], handover=True, links="queued")
    run = Run(scenario, mobility_model=moving(lambda t: 0 if t < 2 else 300))
    assert run["network_s"] == approx([UP_S + 2 * HOP_OUT_S + 3 * HOP_BACK_S + DOWN_S])  # c, b, c, d


def test_a_device_out_of_range_computes_locally():
    assert Run(street([task()], at=[399]))["placed"] == ["local"]


def test_memory_turns_tasks_away_and_is_never_overcommitted():
    def outcomes(sizes_mb, **server):
        tasks = [
            task(1 + i / 100, length_mi=5000, deadline_s=9, container_kb=1000 * mb)
            for i, mb in enumerate(sizes_mb)
        ]
        return Run(street(tasks, server=server))

    assert outcomes([600, 600], cores=2)["outcome"] == ["succeeded", "resources"]
    assert outcomes([400, 400, 400], storage_mb=1000)["outcome"] == ["succeeded", "succeeded", "resources"]
    # The last task finds a free core at 0.51 s, but RAM only when the third is done.
    assert outcomes([100, 100, 700, 700], cores=2)["queue_s"] == approx([0, 0, 0.48, 0.97])


def test_a_task_gives_up_after_the_stated_wait():
    tasks = [task(1, length_mi=20_000), task(1.1), task(2.5)]
    run = Run(street(tasks, give_up_after_s=1))
    assert run["outcome"] == ["deadline", "gave_up", "succeeded"]
    assert run["queue_s"] == approx([0, 1, 0.5])


def test_a_battery_runs_out():
    # Of 6 J, the first task takes 2. The second fits nowhere, and idling takes the rest by 4 s.
    tasks = [task(0.1, length_mi=500), task(1, length_mi=3000, input_kb=10_000), task(4.1)]
    run = Run(street(tasks, weights=(0, 0, 1), device={"battery_wh": 6 / 3600}), 1)
    assert run["outcome"] == ["succeeded", "resources"]
    assert (run.summary["dead_devices"], run.summary["not_generated_device_dead"]) == (1, 1)
    assert run.summary["device_energy_wh"] == approx(6 / 3600)


def test_a_result_for_a_dead_device_is_lost():
    run = Run(street([task(1, length_mi=20_000)], device={"battery_wh": 3 / 3600}))
    assert run["outcome"] == ["device_dead"]


def test_a_queued_link_serves_one_transfer_at_a_time_and_drops_what_it_cannot_hold():
    tasks = [task(1 + i / 1000, device=i, length_mi=9000, output_kb=0) for i in range(4)]
    options = {"servers": "b", "at": [0] * 4, "server": {"cores": 4}, "links": "queued"}
    run = Run(street(tasks, network={"buffer_mb": 3}, **options))
    assert run["outcome"] == ["deadline", "deadline", "deadline", "network"]
    assert [delay - run["delay_s"][0] for delay in run["delay_s"][:3]] == approx([0, 0.007, 0.014])


def test_a_devices_own_uplink_queues_too():
    run = Run(street([task(1), task(1.01)], servers="a", server={"cores": 2}, links="queued"))
    assert run["network_s"] == approx([UP_S + DOWN_S, 0.07 + UP_S + DOWN_S])


@pytest.mark.parametrize("links", ["ideal", "queued"])
@pytest.mark.parametrize("slot_s", [1, 5])
def test_a_low_battery_is_drained_in_order_of_time(links, slot_s):
    def outcomes(tasks, battery_j):
        device = {"battery_wh": battery_j / 3600, "idle_w": 0.1, "max_w": 0.1, "mips": 100}
        scenario = street(tasks, server={"cores": 2}, device=device, links=links, market={"slot_s": slot_s})
        return Run(scenario, slots=5)["outcome"]

    # The first task's download at 4 s takes 2 J: not before the second task is done.
    slow, quick = (
        task(1, length_mi=30_000, input_kb=0, output_kb=5000, deadline_s=9),
        task(2, input_kb=1, output_kb=1),
    )
    assert outcomes([slow, quick], 2.15) == ["device_dead", "succeeded"]
    # The second task's upload takes 4 J, which leaves too little to wait for the first one's result.
    assert outcomes([{**slow, "output_kb": 0}, {**quick, "input_kb": 5000}], 4.3) == [
        "device_dead",
        "succeeded",
    ]


def test_tasks_that_arrive_together_start_in_the_order_of_their_creation():
    run = Run(street([task(length_mi=1000 + index) for index in range(20)]))
    waits_s = [wait_s for _, wait_s in sorted(zip(run["length_mi"], run["queue_s"], strict=True))]
    assert waits_s == sorted(waits_s)
    assert len(waits_s) == 20


def test_the_central_orchestrator_offers_the_server_that_a_users_rule_picks():
    def furthest(candidate):
        return -candidate.latency_s

    scenario = street([task()], servers="ad", topology="centralized", weights=(0.5, 0, 0.5))
    assert Run(scenario, allocation_rule=furthest)["server"] == ["d"]
    # The device judges that server, which is 30 ms further away.
    price = 0.01 * (2 - 0.124 - 0.2 - 0.015)
    assert Run(scenario, price)["placed"] == ["edge"]
    assert Run(scenario, price, allocation_rule=furthest)["placed"] == ["local"]


def test_the_orchestrator_sees_the_servers_as_they_are_and_leaves_the_cloud_on_offer():
    def most_free(candidate):
        return -candidate.free_cores

    keys = {"servers": "ad", "topology": "centralized", "weights": (0.5, 0, 0.5)}
    tasks = [task(1, length_mi=9000), task(1.2, length_mi=9000)]
    assert sorted(Run(street(tasks, **keys), allocation_rule=most_free)["server"]) == ["a", "d"]
    cheap_cloud = {"price": 0, "bandwidth_mbps": 1000}
    assert (
        Run(street(tasks, cloud=cheap_cloud, **keys), 0.01, allocation_rule=most_free)["placed"]
        == ["cloud"] * 2
    )


@pytest.mark.parametrize(
    ("interval_s", "times_s"), [(2, [0, 2, 4, 5, 7, 9]), (2.5, [0, 2.5, 5, 7.5]), (60, [0, 5])]
)
def test_access_points_are_looked_up_at_the_stated_interval(interval_s, times_s):
    asked = []
    scenario = street([task()], handover=True, mobility={"update_interval_s": interval_s})
    Run(scenario, slots=2, mobility_model=moving(lambda time_s: asked.append(time_s) or 0))
    assert asked == times_s


def test_a_task_is_sent_from_the_access_point_of_the_last_look_up():
    scenario = street([task(1.9), task(2.1)], servers="ad", handover=True, mobility={"update_interval_s": 2})
    assert Run(scenario, mobility_model=moving(lambda time_s: 0 if time_s < 1 else 300))["server"] == [
        "a",
        "d",
    ]


def test_between_slots_a_device_is_at_the_access_point_of_the_present():
    scenario = street([task()], servers="abc", handover=True, mobility={"update_interval_s": 5})
    game = OffloadingGame(
        scenario, mobility_model=moving(lambda time_s: 20 * time_s), sellers=0, max_cycles=3
    )
    game.reset(0)
    for site in (0, 1, 2):
        game.step([1])
        assert game.memory.choices[0] == site
