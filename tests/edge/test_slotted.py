"""Slotted time, against the public environment of Tang and Wong."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import eisim_env
from tests.edge.towns import Run, street, task
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

HERE = Path(__file__).parent / "tang_wong"
CASES = json.loads((HERE / "tasks.json").read_text())["cases"]
ROWS = list(csv.DictReader((HERE / "reference.csv").read_text().splitlines()))


def play(tasks, devices, servers, deadline_slots, **keys):
    """Rows of slot, device, Mbit and action give each task's delay in slots, and whether it was dropped."""
    slot, device, megabits, action = np.transpose(tasks)[:4]
    trace = {
        "time_s": slot / 10,
        "device": device.astype(int),
        "length_mi": 297 * megabits,
        "input_kb": 125 * megabits,
    }
    trace |= {"output_kb": 0 * slot, "deadline_s": np.full(len(slot), deadline_slots / 10)}
    workload, network = {"applications": [], "task_trace": trace}, {"generator": {"servers": servers}}
    env = eisim_env.parallel_env(
        "tang-wong", game="task_offloading", devices=devices, workload=workload, network=network, **keys
    )
    actions = np.zeros((env.max_cycles, devices), int)
    actions[slot.astype(int), device.astype(int)] = action
    env.reset(seed=0)
    results = {}
    for row in actions:
        env.game.step(row)
        ended = env.game.ended_tasks()
        columns = (
            ended["time_s"] * 10,
            ended["device"],
            ended["delay_s"] * 10,
            ended["outcome"] != "succeeded",
        )
        results |= {
            (round(born), who): (delay, lost) for born, who, delay, lost in zip(*columns, strict=True)
        }
    assert env.summary()["tasks_in_flight"] == 0
    return np.array([results[key] for key in zip(slot, device, strict=True)])


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_each_task_has_the_originals_delay_and_outcome(case, shortcuts):
    found = play(case["tasks"], case["devices"], case["servers"], case["deadline_slots"], shortcuts=shortcuts)
    np.testing.assert_allclose(found, np.array(case["tasks"])[:, 4:], atol=1e-9)


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=pytest.mark.slow if at > 2 else ()) for at, row in enumerate(ROWS)],
    ids=lambda row: "-".join(list(row.values())[:5]),
)
def test_the_originals_inputs_give_its_figures(row):
    devices, servers, deadline, figures = int(row["devices"]), int(row["servers"]), int(row["deadline"]), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        sizes, arises = rng.uniform(2, 5, (100, devices)), rng.random((100, devices)) < float(row["p"])
        random = rng.integers(0, servers + 1, (100, devices))
        actions = {
            "local": 0 * random,
            "random": random,
            "home_server": 0 * random + 1 + np.arange(devices) % servers,
        }
        tasks = np.column_stack([*np.nonzero(arises), sizes[arises], actions[row["policy"]][arises]])
        slots, is_lost = play(tasks, devices, servers, deadline).T
        figures.append((is_lost.mean(), slots[is_lost == 0].mean() / 10, slots.mean() / 10))
    expected = [float(row[name]) for name in ("drop_ratio", "delay_finished_s", "delay_all_s")]
    assert np.mean(figures, axis=0) == pytest.approx(expected, abs=6e-6)  # the file has five decimals


def test_the_presets_own_tasks_lose_as_many_as_the_originals():
    batch, rng = eisim_env.make_batch("tang-wong", 24, game="task_offloading"), np.random.default_rng(0)
    batch.reset(seed=0)
    for _ in range(100):
        batch.advance(rng.integers(6, size=batch.shape))
    lost = [1 - batch.summary(copy)["success_pct"] / 100 for copy in range(24)]
    assert np.mean(lost) == pytest.approx(0.08947, abs=2 * np.hypot(0.0085, np.std(lost) / 24**0.5))


def collide(tasks, *steps):
    keys = {"slotted": 0.1, "radio": "collisions", "access.wifi.latency_s": 0, "drop_late": True}
    game = eisim_env.parallel_env(
        street(tasks, servers="a", at=[0, 0, 0], **keys), game="task_offloading"
    ).game
    game.reset(seed=0)
    for actions in (*steps, *[(0, 0, 0)] * 9):
        game.step(np.array(actions))
        yield from zip(
            *(game.ended_tasks()[name].tolist() for name in ("device", "placed", "delay_s")), strict=True
        )


def test_senders_in_one_slot_collide_and_keep_their_tasks():
    tasks = [task(0, device, 100, 1000, 0) for device in range(3)]
    ended = sorted(collide(tasks, (1, 1, 0), (1, 0, 0)))
    assert ended == [
        (0, "edge", pytest.approx(0.3)),
        (1, "local", pytest.approx(0.2)),
        (2, "local", pytest.approx(0.1)),
    ]


def test_a_long_upload_holds_the_channel():
    ended = {
        device: placed
        for device, placed, _ in collide(
            [task(0, 0, 1, 2000, 0), task(0.1, 1, 1, 9, 0)], (1, 0, 0), (0, 1, 0)
        )
    }
    assert ended == {0: "edge", 1: "local"}


def test_periodic_tasks_keep_a_phase_of_their_own():
    tasks = {"applications": [{"rate_per_s": 1.25, "period_s": 0.1, "every": 8, "length_mi": 1}]}
    run = Run(street(at=[0] * 200, workload=tasks, slotted=0.1), slots=2)
    slots = (10 * run.tasks["time_s"]).round().astype(int)
    phases = {(device, slot % 8) for device, slot in zip(run["device"], slots, strict=True)}
    assert (len(phases), len({phase for _, phase in phases}), len(slots)) == (
        200,
        8,
        pytest.approx(2500, abs=30),
    )
