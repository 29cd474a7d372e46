import numpy as np
import pytest

from eisim_agents.offloading import RandomChoice
from eisim_env.edge.task_log import task_columns
from eisim_env.envs.offloading import OffloadingGame
from tests.offloading.street import ACCESS_S, BATTERY_J, HOP_S, play, street


def test_a_local_task_costs_its_delay_and_energy():
    rewards, infos = play(street(), 0, steps=2)
    assert rewards == pytest.approx([-(0.5 * 1 / 2 + 0.3 * 2 / BATTERY_J), 0])
    assert (infos[0]["tasks_generated"], infos[0]["tasks_offloaded"], infos[0]["tasks_succeeded"]) == (
        1,
        0,
        1,
    )


@pytest.mark.parametrize(("action", "price"), [(1, 0.004), (2, 0.02), (3, 0.05)])
def test_an_offloaded_task_costs_its_delay_radio_energy_and_price(action, price):
    rewards, (info,) = play(street(sellers=[0.004, 0.02, 0.05]), action, steps=1)
    hops = action - 1
    delay_s = 0.1 + 0.018 * (1 + hops) + 2 * (ACCESS_S + hops * HOP_S)
    parts = [0.5 * delay_s / 2, 0.3 * (1 + 0.4) / BATTERY_J, 0.2 * price / 0.01]
    assert [info["delay_cost"], info["energy_cost"], info["price_cost"]] == pytest.approx(parts, rel=1e-5)
    assert rewards == pytest.approx([-sum(parts)], rel=1e-5)


def test_tasks_stuck_in_a_queue_cost_in_every_slot():
    # The first runs from 1 s to 13 s; the second waits for it, and ends at 14 s.
    _, infos = play(street([(1, 0, 12_000), (2, 0, 1000)]), 0, steps=4)
    assert [info["delay_cost"] for info in infos] == pytest.approx(
        [0.5 * s / 2 for s in (4 + 3, 5 + 5, 3 + 4, 0)]
    )
    assert [info["tasks_failed"] for info in infos] == [0, 0, 2, 0]
    assert not any(info["failure_cost"] for info in infos)


def test_the_price_of_a_task_is_charged_once_when_it_is_ordered():
    _, infos = play(street([(1, 0, 120_000)], sellers=0.05), 1, steps=4)
    assert [info["price_cost"] for info in infos] == pytest.approx([0.2 * 0.05 / 0.01, 0, 0, 0])


@pytest.mark.parametrize(
    "trouble",
    [
        {"failures": {"outages": [{"server": "a", "start_s": 1.5, "duration_s": 1}]}},
        {"give_up_after_s": 0.01},
        {"server_types.0.ram_mb": 0.01},
    ],
)
def test_losing_a_task_costs_more_than_finishing_it_late(trouble):
    tasks = [(1, 0, 30_000), (1.1, 0, 30_000)]
    finished, _ = play(street(tasks), 1, steps=3)
    lost, _ = play(street(tasks, **trouble), 1, steps=3)
    assert sum(lost) < sum(finished)
    # One that is lost costs the ceiling of 10, and 10 more. Under `give_up_after_s` the first takes 3.022 s.
    late = 0.5 * 3.022 / 2 + 0.3 * 1.4 / BATTERY_J + 0.2
    assert -sum(lost) == pytest.approx(20 + (late if "give_up_after_s" in trouble else 20))


def test_a_device_that_empties_its_battery_terminates_and_pays_for_the_tasks_that_it_loses():
    # Idle power alone empties 36 J at 7.2 s, but the tasks of device 0 draw 10 J more by 3 s.
    phone = {"battery_wh": 0.01, "idle_w": 3, "max_w": 8}
    env = street([(1, 0, 2000), (6, 0, 500), (6.1, 0, 1000), (6.2, 0, 1000)], x_m=(0, 0), phone=phone)
    env.reset(seed=0)
    assert env.step(dict.fromkeys(env.agents, 0))[2] == {"device_0": False, "device_1": False}
    observations, _, terminations, truncations, infos = env.step(dict.fromkeys(env.agents, 0))
    assert terminations == {"device_0": True, "device_1": False}
    assert not any(truncations.values())
    assert observations["device_0"][1] == 0
    assert env.agents == ["device_1"]
    died = infos["device_0"]
    assert died["tasks_failed"] > 0
    assert 20 * died["tasks_failed"] <= died["cost"] < 20 * died["tasks_failed"] + 1
    assert all(list(part) == ["device_1"] for part in env.step({"device_1": 0}))
    assert env.agents == []
    assert len(env.reset()[0]) == 2


def test_a_device_on_mains_power_has_no_energy_cost():
    env = street(phone={"battery_wh": None})
    rewards, _ = play(env, 0, steps=1)
    assert rewards == [-0.25]
    assert env.reset()[0]["device_0"][1] == 1


def test_a_device_that_starts_empty_terminates_at_once():
    env = street(phone={"initial_battery_pct": 0})
    assert play(env, 1, steps=1)[0] == [-20]  # for the task that it would have had
    assert env.agents == []


@pytest.mark.parametrize("links", ["ideal", "queued"])
@pytest.mark.parametrize("topology", ["decentralized", "hybrid", "centralized"])
def test_rewards_add_up_to_equation_3_over_the_task_log(topology, links):
    failures = {"servers": {"mean_up_s": 30, "mean_down_s": 5}}
    game = OffloadingGame("tiny", topology=topology, links=links, devices=300, failures=failures)
    observations, policy, returns, logs = game.reset(3), RandomChoice(0), 0, []
    simulation = game.simulation
    simulation.log_tasks()
    battery_j = simulation.battery_j()
    for _ in range(game.max_cycles):
        step = game.step(policy.act(observations))
        returns += step.rewards
        logs.append(task_columns(simulation, simulation.ended_tasks()))
    logs.append(task_columns(simulation, simulation.tasks_in_flight()))
    log = {name: np.concatenate([part[name] for part in logs]) for name in logs[0]}

    delay_s = np.where(log["outcome"] == "in_flight", simulation.time_s - log["time_s"], log["delay_s"])
    terms = [
        delay_s / log["deadline_s"],
        log["device_energy_j"] / battery_j[log["device"]],
        log["price"] / 0.01,
    ]
    is_lost = ~np.isin(log["outcome"], ["succeeded", "deadline", "in_flight"])
    is_overdue = (log["outcome"] == "in_flight") & (delay_s > log["deadline_s"])
    x = (simulation.population.weights[log["device"]].T * terms).sum(axis=0)
    costs = np.select([is_lost, is_overdue, x > 5], [20, 10, 10 - 25 / np.maximum(x, 5)], x)
    assert is_lost[np.isin(log["device"], game.devices)].any()
    # The batteries lose under 1 % in the episode, and energy is under 0.1 % of the cost.
    assert -returns == pytest.approx(np.bincount(log["device"], costs)[game.devices], rel=1e-5)
    summary = game.summary()
    assert summary["cost"] == pytest.approx(-returns.sum())
    tasks = [agent["tasks_generated"] for agent in summary["device_agents"].values()]
    assert tasks == np.bincount(log["device"])[game.devices].tolist()
