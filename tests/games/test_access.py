"""Uplink access: slots worked out by hand, ALOHA's throughput, the central schedule, cheats and mixes."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import eisim_env
from eisim_agents import load_policy, play_episode
from eisim_agents.rules.access import BASELINES, Aloha
from eisim_env import InputError
from tests.command import eisim
from tests.games.playing import (
    FAILURES,
    assert_the_plain_mode_agrees,
    begun,
    leads_of_a_short_training,
    returns,
)
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

PACKET = {"period_s": 0.1, "deadline_s": 0.8, "input_kb": 1, "length_mi": 1e-6, "output_ratio": 0}


def with_packets(slots, devices, deadline_slots=3, **keys):
    columns = {"length_mi": 1e-6, "input_kb": 1, "output_kb": 0, "deadline_s": deadline_slots / 10}
    trace = {"time_s": np.array(slots) / 10, "device": devices}
    trace |= {name: [value] * len(slots) for name, value in columns.items()}
    return begun(
        "access", devices=3, workload={"applications": [], "task_trace": trace}, team_share=0, **keys
    )


def test_two_senders_collide_and_all_hear_it():
    """The columns are the time left, the backlog, what the device did, and what it heard."""
    game = with_packets([0, 0], [0, 1])
    assert game.observe().tolist() == [[1, 0.5, 0, 0, 0, 0]] * 2 + [[0] * 6]
    assert game.action_masks()[:, 1].tolist() == [True, True, False]
    step = game.step(np.array([1, 1, 1]))
    assert step.observations == approx(np.array([[2 / 3, 0.5, 0, 1, 0, 1]] * 2 + [[0, 0, 0, 0, 0, 1]]))
    assert step.rewards.tolist() == [0, 0, 0]
    step = game.step(np.array([0, 1, 1]))
    assert step.observations == approx(
        np.array([[1 / 3, 0.5, 0, 0, 1, 0], [0, 0, 1, 0, 1, 0], [0, 0, 0, 0, 1, 0]])
    )
    assert step.rewards.tolist() == [0, 1, 0]
    assert not game.step(np.zeros(3, int)).observations.any()
    assert game.summary()["delivered_pct"] == 50


@pytest.mark.parametrize("waits", range(5))
def test_a_packet_pays_up_to_its_last_slot_and_not_after(waits):
    game = with_packets([0], [0])
    assert sum(game.step(np.full(3, slot >= waits, int)).rewards[0] for slot in range(8)) == (waits < 3)


def test_a_packet_that_is_never_sent_earns_nothing_as_the_episode_drains():
    game = with_packets([0], [0], drain=True, minutes=0.1 / 60)
    assert not game.step(np.zeros(3, int)).rewards.any()
    assert game.summary()["tasks_in_flight"] == 0


@pytest.mark.parametrize(("devices", "chance"), [(2, 0.5), (6, 1 / 6), (6, 0.4), (12, 0.1)])
def test_saturated_devices_have_slotted_alohas_throughput(devices, chance):
    workload = {"applications": [{**PACKET, "rate_per_s": 10}]}
    slots = returns("access", Aloha(chance), 32, devices=devices, workload=workload)
    expected = devices * chance * (1 - chance) ** (devices - 1)
    assert slots.mean() / 200 == approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 6400))


@pytest.mark.parametrize("seed", range(6))
def test_the_earliest_deadline_delivers_as_many_as_the_best_central_schedule(seed):
    """That is the largest matching of packets with the slots before their deadlines."""
    slots, devices = np.nonzero(np.random.default_rng(seed).random((30, 3)) < 0.4)
    ages = np.arange(40) - slots[:, np.newaxis]
    most = (maximum_bipartite_matching(csr_array((ages >= 0) & (ages < 3))) >= 0).sum()
    game = with_packets(slots, devices, minutes=4 / 60)
    assert play_episode(game, BASELINES["earliest_deadline"](), 0).rewards.sum() == most < len(slots)


def test_the_schedule_leads_reservation_which_leads_aloha_and_no_cheat_pays():
    earned = {name: returns("access", kind(), 16).mean() for name, kind in BASELINES.items()}
    assert earned["earliest_deadline"] > earned["reservation"] > 1.3 * earned["aloha"]
    assert earned["aloha"] > max(earned["always_send"], returns("access", [1] + [0] * 11, 16).mean())
    assert not returns("access", 0).any()


def test_devices_in_two_cells_do_not_collide():
    sites = [{"name": name, "x_m": x_m, "y_m": 100} for name, x_m in (("gateway", 0), ("other", 200))]
    network = {"sites": sites, "latency_s": 0, "bandwidth_mbps": 1e12}
    workload = {"applications": [{**PACKET, "rate_per_s": 10}]}
    for x_m, delivered in (([10, 190], 2), ([10, 20], 0)):
        game = begun("access", devices={"x_m": x_m, "y_m": [100, 100]}, network=network, workload=workload)
        assert sum(game.step(np.ones(2, int)).rewards.sum() for _ in range(5)) == 5 * delivered


MIXES = {
    "preset": {},
    "pricing": {"game": ["access", "pricing"], "market.willingness_to_pay": [0.2, 1], "market.slot_s": 1},
    "failures": {"failures.servers": {"mean_up_s": 3, "mean_down_s": 1}, "cloud": {"price": 0}},
    "moving": {"device_types.0.speed_mps": 30, "device_types.0.pause_s": 0, "network.coverage_m": 80},
    "sharing": {"links": "shared", "scheduling": "shared", "failures": FAILURES},
    "batteries": {"device_types.0.battery_wh": 3e-5},
    "long packets": {"access.wifi.bandwidth_mbps": 0.05},
}


@pytest.mark.parametrize("mix", MIXES)
def test_a_mix_pays_for_the_packets_on_time_and_the_plain_mode_agrees(mix):
    played, logs = assert_the_plain_mode_agrees("access", **MIXES[mix])
    delivered = sum(np.sum((log["outcome"] == "succeeded") & (log["placed"] != "local")) for log in logs)
    assert played.rewards.sum() == approx(delivered)
    assert delivered > 3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"radio": "private"}, "radio: access needs it to be 'collisions'"),
        ({"drop_late": False}, "drop_late: access needs"),
        ({"workload": "cep"}, "access needs independent packets"),
        ({"slotted": None}, "slotted"),
    ],
)
def test_what_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        eisim_env.parallel_env("access", **keys)


def test_the_picture_marks_a_collision():
    game = with_packets([0, 0], [0, 1])
    orange = [(game.frame()[:90] == (225, 130, 20)).all(-1).sum()]
    game.step(np.ones(3, int))
    assert orange[0] == 0 < (game.frame()[:90] == (225, 130, 20)).all(-1).sum()


@pytest.mark.parametrize("algo", ["ippo", "iql", "sb3-ppo"])
def test_a_runs_policy_draws_its_actions_from_the_episodes_seed(algo, tmp_path):
    done = eisim(
        "train", "access", "--algo", algo, "--episodes", 1, "--minutes", 0.1, "--out", tmp_path / "run"
    )
    assert done.code == 0, done.err
    policy, game = load_policy(tmp_path / "run"), begun("access")
    policy.attach(game)
    drawn = []
    for seed in (0, 0, 1):
        policy.reset(seed)
        seen = game.reset(0)
        while not game.action_masks()[:, 1].any():
            seen = game.step(np.zeros(12, int)).observations
        drawn.append([policy.act(seen).tolist() for _ in range(300)])
    assert drawn[0] == drawn[1] != drawn[2]


@pytest.mark.slow
def test_a_short_training_beats_random_actions():
    assert min(leads_of_a_short_training("access", 30_000, ["random", "always_send"])) > 0
