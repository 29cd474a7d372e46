"""Service migration: cases worked out by hand, dynamic programming against enumeration, cheats and mixes."""

import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_agents import play_episode
from eisim_agents.baselines import RandomActions
from eisim_agents.rules.migration import BASELINES, bound
from eisim_env import InputError
from tests.edge.towns import street, task
from tests.games.playing import (
    FAILURES,
    assert_the_plain_mode_agrees,
    begun,
    leads_of_a_short_training,
    returns,
)

STEPS = 6


def drive(speed_mps=50, seed=0, container_mb=25, **keys):
    """One car drives from a towards d, with a task every half second. A state crosses a link in 0.25 s."""
    rng = np.random.default_rng(seed)
    tasks = [task(0.1 + 0.5 * n, 0, int(rng.integers(100, 500)), 10, 1, 0.5) for n in range(2 * STEPS)]
    tracks = {"device": [0, 0], "time_s": [0, STEPS], "x_m": [0, STEPS * speed_mps], "y_m": [50, 50]}
    return street(
        tasks,
        servers="abd",
        handover=True,
        minutes=STEPS / 60,
        registry={"per": "device", "container_mb": container_mb},
        mobility={"tracks": tracks, "update_interval_s": 0.5},
        **{"market.slot_s": 1, "network.latency_s": 0.05, **keys},
    )


def test_a_move_holds_up_the_tasks_until_the_state_has_arrived():
    """A task has 0.88 ms on the air with 4 ms of latency, and 0.088 ms on each link."""
    game = begun(drive(speed_mps=0), game="migration")
    game.step(np.array([0]))
    stayed = game.ended_tasks()
    assert stayed["delay_s"] == approx(0.00488 + stayed["length_mi"] / 10_000)
    step = game.step(np.array([2]))
    moved = game.ended_tasks()
    run_s = moved["length_mi"] / 10_000
    assert moved["server"].tolist() == ["b", "b"]
    assert moved["delay_s"] == approx([0.15 + run_s[0] + 0.052088, 0.104968 + run_s[1]])
    assert step.rewards == approx([(1 - moved["delay_s"] / 0.5).sum() / 2])
    assert game.summary()["migrations"] == 1


@pytest.mark.parametrize(("speed_mps", "seed"), [(50, 0), (35, 1), (20, 2)])
def test_dynamic_programming_finds_the_best_of_all_plans(speed_mps, seed):
    scenario, plans = drive(speed_mps, seed), np.array(list(itertools.product(range(3), repeat=STEPS)))
    batch = eisim_env.make_batch(scenario, len(plans), game="migration", nearest=2, threads=1)
    batch.reset(seed=[0] * len(plans))
    earned = sum(batch.advance(actions).rewards[:, 0] for actions in plans.T)
    game = begun(scenario, game="migration", nearest=2)
    assert bound(game) == approx(earned.max())
    assert play_episode(game, BASELINES["planner"](), 0).rewards.sum() == approx(earned.max())
    assert earned.max() > earned[0]


def test_the_servers_are_listed_by_distance_with_their_round_trips():
    game = begun(drive(), game="migration", nearest=3)
    for _ in range(4):
        game.step(np.array([0]))
    assert game.memory.options.tolist() == [[0, 1, 2, 0]]  # at 175 m, beside c
    assert game.feature("servers")[0, 4:8] == approx([0.4, 0.2, 0.2, 0.4])
    assert game.action_masks().tolist() == [[True, True, True, False]]


def test_a_state_on_its_way_cannot_turn_and_its_late_tasks_earn_nothing():
    game = begun(drive(speed_mps=0, container_mb=250), game="migration")
    assert game.step(np.array([2])).rewards == [0]
    assert game.action_masks().sum() == 1
    assert game.step(np.array([3])).rewards == [0]
    assert (game.memory.options[0, 0], game.summary()["migrations"]) == (1, 1)


def test_a_task_that_runs_on_its_device_earns_nothing():
    scenario = drive(speed_mps=0, **{"market.willingness_to_pay": 0.01, "device_types.0.mips": 1e6})
    game = begun(scenario, game="migration", sellers=0.02)
    assert game.step(np.array([0])).rewards == [0]
    assert game.ended_tasks()["outcome"].tolist() == ["succeeded"] * 2


class Flapping:
    def act(self, observations):
        return np.full(len(observations), 2)


def test_the_bound_leads_the_planner_the_rules_and_the_cheats():
    earned = {name: returns("migration", kind()).mean() for name, kind in BASELINES.items()}
    cheats = [returns("migration", each).mean() for each in (Flapping(), RandomActions(), 4)]
    most = np.mean([bound(begun("migration", seed)) for seed in range(8)])
    assert (
        most
        > earned["planner"]
        > earned["lookahead"]
        > max(earned["follow_user"], earned["never_move"], *cheats)
    )


MIXES = {
    "preset": {},
    "pricing": {"game": ["migration", "pricing"], "market.max_price": 0.03},
    "failures": {"failures": FAILURES},
    "queued": {"links": "queued", "drop_late": False},
    "shared": {"links": "shared", "radio": "shared", "scheduling": "shared"},
    "cep": {"workload": "cep", "drop_late": False},
    "jobs": {"workload": {"jobs": {"tasks": 3}}},
    "hybrid": {"topology": "hybrid", "network.clustering.count": 3, "cloud": {"price": 0}},
    "centralized": {"topology": "centralized"},
}


@pytest.mark.parametrize("mix", MIXES)
def test_a_mix_pays_for_the_tasks_on_servers_and_the_plain_mode_agrees(mix):
    played, logs = assert_the_plain_mode_agrees("migration", minutes=0.5, **MIXES[mix])
    worth = sum(
        (1 - log["delay_s"] / log["deadline_s"])[
            (log["outcome"] == "succeeded") & (log["placed"] == "edge")
        ].sum()
        for log in logs
    )
    assert worth > 1
    assert played.rewards.sum() * played.batch.games[0].memory.step_tasks == approx(worth)


def test_a_scenario_whose_devices_have_no_state_is_refused():
    with pytest.raises(InputError, match=r"registry\.per: migration needs it to be 'device'"):
        eisim_env.parallel_env("tiny", game="migration")


def test_the_picture_follows_the_homes():
    frames = []
    for action in (0, 3):
        game = begun(drive(speed_mps=0), game="migration")
        game.step(np.array([action]))
        frames.append(game.frame()[:150])
    assert (frames[0] != frames[1]).any()


@pytest.mark.slow
def test_a_short_training_beats_random_actions_and_staying():
    assert min(leads_of_a_short_training("migration", 20_000, ["random", "never_move"])) > 0
