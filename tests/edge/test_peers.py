"""Device 0 has the tasks, and stands beyond every access point. 1000 kB take 0.1 s to a peer."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import InputError
from tests.edge.towns import DEVICE, Run, street, task

LINK = {"bandwidth_mbps": 80, "latency_s": 0.01, "send_nj_per_bit": 100, "receive_nj_per_bit": 50}
FAST = {**DEVICE, "name": "fast", "mips": 4000, "share_pct": 50}


def corner(tasks, at=(380, 400), peer=None, peers=None, **keys):
    kinds = [{**DEVICE, "name": "slow", "share_pct": 50}, {**FAST, **(peer or {})}]
    own = {
        "device_types": kinds,
        "devices.type": [0] + [1] * (len(at) - 1),
        "peers": {**LINK, **(peers or {})},
    }
    return street(tasks, at=at, **own, **keys)


def drawn_j(run):
    """Beyond idling."""
    usage = run.simulation.usage()[run.simulation.world.settings.first_device :]
    return (usage["energy_j"] - usage["up_s"]).tolist()


@pytest.mark.parametrize("scheduling", ["fifo", "shared"])
def test_a_task_runs_on_a_peer_at_its_price_and_from_its_battery(scheduling):
    run = Run(corner([task()], peers={"price": 0.002}, scheduling=scheduling))
    assert (run["placed"], run["peer"], run["seller"], run["outcome"]) == (["peer"], [1], [-1], ["succeeded"])
    assert run["delay_s"] == approx([0.11 + 0.5 + 0.06])
    # The owner sends 8 Mbit and receives 4. The peer does the reverse, and draws 4 W for 0.5 s.
    assert drawn_j(run) == approx([0.8 + 0.2, 0.4 + 2 + 0.4])
    summary = run.summary
    assert (summary["peer_revenue"], summary["peer_energy_wh"] * 3600) == approx((4, 2.8))
    assert (summary["spending_per_device"], summary["total_revenue"], summary["cloud_revenue"]) == (2, 0, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"peers": {"range_m": 19}},
        {"peers": {"device_types": ["slow"]}},
        {"peer": {"mips": 1050}},
        {"peer": {"ram_mb": 0.5}},
        {"peer": {"battery_wh": 10 / 3600}, "peers": {"reserve_pct": 63}},  # it would have 6.2 J left
        {"market": {"willingness_to_pay": 0.004}},
        {"weights": (0.5, 0, 0.5), "peers": {"price": 0.0134}},  # it saves 1.33 deadlines
        {"presence": {"daily_profile": [0.5]}},
    ],
)
def test_a_peer_is_not_used_if_it_is_too_far_slow_small_weak_dear_or_absent(keys):
    assert "peer" not in Run(corner([task()], **keys))["placed"]


@pytest.mark.parametrize(
    "keys",
    [
        {"peer": {"battery_wh": 10 / 3600}, "peers": {"reserve_pct": 61}},
        {"weights": (0.5, 0, 0.5), "peers": {"price": 0.0132}},
    ],
)
def test_just_within_those_limits_it_is(keys):
    assert Run(corner([task()], **keys))["placed"] == ["peer"]


def test_only_spare_cores_are_offered_and_the_nearest_goes_first():
    run = Run(corner([task(1), task(1.2), task(1.4), task(1.7)], at=(380, 400, 385)))
    assert run["peer"] == [2, 1, -1, 2]


@pytest.mark.parametrize(("price", "placed"), [(0.0026, "edge"), (0.0028, "peer")])
def test_a_peer_competes_with_the_servers(price, placed):
    """The server takes 0.324 s, and the peer 0.67 s."""
    scenario = corner(
        [task(deadline_s=1.28)], at=(0, 20), servers="a", weights=(0.5, 0, 0.5), peers={"price": 0}
    )
    assert Run(scenario, price)["placed"] == [placed]


def test_a_users_rule_is_shown_the_peer():
    def against_device_1(option):
        return 99.0 if option.peer == 1 else option.delay_s

    assert Run(corner([task()]), offloading_rule=against_device_1)["placed"] == ["local"]
    assert Run(corner([task()], at=(380, 400, 385)), offloading_rule=against_device_1)["peer"] == [2]


def test_a_peer_that_walks_away_loses_the_task_after_doing_the_work():
    class Leaving:
        def __init__(self, scenario, population, rng):
            pass

        def positions(self, times_s):
            return np.array(
                [[(380, 50)] * len(times_s), [(400 - 60 * (time_s >= 2), 50) for time_s in times_s]]
            )

    run = Run(corner([task(1.5)]), mobility_model=Leaving)
    assert (run["outcome"], run["delay_s"], run.summary["lost_to_peers"]) == (["mobility"], approx([0.67]), 1)
    assert drawn_j(run) == approx([0.8, 2.8])


@pytest.mark.parametrize("shortcuts", [True, False])
def test_a_peer_that_dies_loses_the_task(shortcuts):
    """It has 10 J as the task starts at 1.11 s, and then draws 5 W."""
    weak = {"peer": {"battery_wh": 11.51 / 3600}, "peers": {"reserve_pct": 0}, "shortcuts": shortcuts}
    run = Run(corner([task(length_mi=9000, output_kb=0, deadline_s=9)], **weak))
    assert (run["placed"], run["outcome"], run.summary["dead_devices"]) == (["peer"], ["server"], 1)
    assert (*run["delay_s"], *run["execution_s"]) == approx((2.11, 2))


def test_a_late_task_that_is_dropped_spares_the_peer_the_rest():
    run = Run(corner([task(deadline_s=0.36)], drop_late=True))
    assert (run["outcome"], drawn_j(run)) == (["gave_up"], approx([0.8, 0.4 + 1]))


def test_an_unknown_type_is_refused():
    with pytest.raises(InputError, match=r"peers\.device_types.*device_types.*'fats'; did you mean 'fast'"):
        corner([task()], peers={"device_types": ["fats"]})


@pytest.mark.parametrize(("devices", "range_m"), [(30, 60), (600, 15), (600, 500)])
def test_in_a_crowd_the_peer_is_the_fastest_in_range_and_then_the_nearest(devices, range_m):
    rng = np.random.default_rng(devices)
    xy_m = (rng.random((devices, 2)) * (400, 100)).round(-1)  # so that distances tie
    kind = np.append([0] * 20, rng.choice([1, 2, 3], devices - 20, p=[0.05, 0.05, 0.9]))
    mips = np.array([1, 8000, 8000, 4000])
    kinds = [{**DEVICE, "name": f"kind_{i}", "mips": each, "share_pct": 25} for i, each in enumerate(mips)]
    keys = {
        "device_types": kinds,
        "devices.type": kind,
        "devices.y_m": xy_m[:, 1],
        "peers": {**LINK, "range_m": range_m, "device_types": ["kind_1", "kind_2", "kind_3"]},
    }
    tasks = [task(sender + 0.1, sender) for sender in range(20)]  # each ends before the next
    run = Run(street(tasks, at=xy_m[:, 0], server={"mips": 0.1}, **keys), slots=5)
    ended = dict(zip(run["device"], run["peer"], strict=True))
    for sender in range(20):
        squared_m = ((xy_m - xy_m[sender]) ** 2).sum(axis=1)
        ranks = [(-mips[kind[i]], squared_m[i], i) for i in range(20, devices) if squared_m[i] <= range_m**2]
        assert ended.get(sender) == (min(ranks)[2] if ranks else None)
    assert len(ended) >= 10
