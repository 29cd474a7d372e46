import numpy as np
import pytest
from scipy import stats

from eisim_experiments.benchmark.summary import Returns, normalized_iqm, paired_lead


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


def test_a_paired_lead_is_students_where_only_episodes_or_only_runs_vary():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(size=(2, 1, 30)) + 100 * rng.normal(size=30)
    expected = stats.ttest_rel(ours[0], theirs[0]).confidence_interval()
    assert paired_lead([(ours, theirs)])[1:] == pytest.approx(expected)
    ours, theirs = rng.normal(size=(5, 1)), 3 * rng.normal(size=(3, 1))
    expected = stats.ttest_ind(ours[:, 0], theirs[:, 0], equal_var=False).confidence_interval()
    assert paired_lead([(ours.repeat(9, 1), theirs.repeat(9, 1))])[1:] == pytest.approx(expected)


def test_a_paired_leads_interval_covers_the_truth_over_tasks_runs_and_episodes():
    rng = np.random.default_rng(0)

    def scores(mean, runs, luck):
        return mean + luck + 0.05 * rng.normal(size=(runs, 1)) + 0.2 * rng.normal(size=64)

    def covers():
        lucks = rng.normal(size=(2, 64))
        _, low, high = paired_lead([(scores(0.5, 5, each), scores(0.4, 3, each)) for each in lucks])
        return low < 0.1 < high

    assert 0.93 < np.mean([covers() for _ in range(1000)]) < 0.975
