import numpy as np
import pytest

from eisim_experiments.benchmark.summary import Returns, normalized_iqm


def task(runs, low=10.0, high=30.0):
    runs = np.array(runs, float)
    return Returns(runs, np.full(runs.shape[1], low), np.full(runs.shape[1], high))


def test_the_middle_half_of_all_runs_on_all_tasks_is_averaged():
    first = task([[-990], [14], [18], [22]])  # scores -50, 0.2, 0.4, 0.6
    second = task([[0], [80], [100], [9000]], low=0, high=100)  # scores 0, 0.8, 1, 90
    assert normalized_iqm([first, second])[0] == pytest.approx((0.2 + 0.4 + 0.6 + 0.8) / 4)


def test_the_baselines_score_exactly_0_and_1_however_seeds_differ():
    low, high = np.array([1.0, 50, 7]), np.array([9.0, 300, 8])
    assert normalized_iqm([Returns(low[None], low, high)]) == (0, (0, 0))
    assert normalized_iqm([Returns(high[None], low, high)]) == (1, (1, 1))


@pytest.mark.parametrize("shape", [(1, 200), (200, 1)])
def test_the_interval_has_the_width_that_normal_theory_gives(shape):
    values = np.random.default_rng(0).normal(size=shape)
    _, (low, high) = normalized_iqm([task(values, low=0, high=1)])
    # A mean over episodes has variance 1/n, and a 25 % trimmed mean over runs 1.19/n.
    variance = 1 if shape[0] == 1 else 1.19
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(variance / 200), rel=0.2)


def test_one_episode_has_no_interval_and_swapped_baselines_give_no_score():
    assert normalized_iqm([task([[20]])]) == (0.5, None)
    assert normalized_iqm([task([[20, 21]], low=30, high=10)]) == (None, None)
