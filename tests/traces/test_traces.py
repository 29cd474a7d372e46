"""The comparison of two commits notices what it is there to notice."""

import numpy as np
import pytest

from eisim_env.envs.catalogue import _BUILT_IN, game_named
from tests.traces import record
from tests.traces.compare import differences


def test_every_built_in_game_is_recorded():
    assert {game_named(game) for game, _, _ in record.CASES.values()} == set(_BUILT_IN.values())


@pytest.mark.parametrize(
    ("case", "change", "noticed"),
    [
        ("pricing-tiny-hybrid", {"network.latency_s": 0.0051}, "tasks.delay_s"),
        ("offloading-tiny", {"market.reference_price": 0.0100001}, "rewards"),
        ("placement-tiny", {"rent_weight": 0.777}, "rewards"),
    ],
)
def test_a_recording_repeats_and_a_small_change_shows(case, change, noticed, monkeypatch):
    before = record.record(case)
    assert list(differences(before, record.record(case))) == []
    game, source, keys = record.CASES[case]
    monkeypatch.setitem(record.CASES, case, (game, source, keys | change))
    assert any(f": {noticed}:" in words for words in differences(before, record.record(case)))


def test_rewards_may_differ_by_rounding_and_task_logs_may_not():
    before = {"seed 0: rewards": np.array([1.0]), "seed 0: tasks.delay_s": np.array([1.0, np.nan])}
    (found,) = differences(before, {name: np.nextafter(values, 2) for name, values in before.items()})
    assert found.startswith("seed 0: tasks.delay_s: 1 of 2 differ")
    assert list(differences(before, {})) == [f"{name}: is gone" for name in before]
