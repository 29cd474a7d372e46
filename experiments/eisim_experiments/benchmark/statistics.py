"""The interquartile mean of normalised scores, with a stratified bootstrap interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_RESAMPLES = 2000


class Returns(NamedTuple):
    """On one task, all on the same evaluation seeds."""

    runs: np.ndarray
    """Of [runs, episodes]."""
    low: np.ndarray
    high: np.ndarray


def normalized_iqm(
    tasks: Sequence[Returns], trimmed_share: float = 0.25
) -> tuple[float | None, tuple[float, float] | None]:
    """The mean of the middle half of all runs' scores on all tasks, and its 95 % percentile interval.

    With a `trimmed_share` of 0, it is the plain mean.
    The bootstrap draws runs within each task, and evaluation seeds for all tasks together. A drawn seed
    brings the baselines' episodes with it, so they score 0 and 1 in every draw. There is no score on a task
    whose `high` baseline is not above its `low` one.
    """
    from scipy import stats

    if any(task.high.mean() <= task.low.mean() for task in tasks):
        return None, None
    whole = [np.arange(len(tasks[0].low)), *(np.arange(len(task.runs)) for task in tasks)]
    drawn = [place for place, indices in enumerate(whole) if len(indices) > 1]

    def iqm(*samples: np.ndarray, axis: int = -1) -> np.ndarray:
        batch = samples[0].shape[:-1] if samples else ()
        fixed = [np.broadcast_to(indices, (*batch, len(indices))) for indices in whole]
        episodes, *runs = (dict(enumerate(fixed)) | dict(zip(drawn, samples, strict=True))).values()
        scores = [_scores(task, chosen, episodes) for task, chosen in zip(tasks, runs, strict=True)]
        return stats.trim_mean(np.concatenate(scores, axis=-1), trimmed_share, axis=-1)

    estimate = float(iqm(*(whole[place] for place in drawn)))
    if not drawn:
        return estimate, None
    data = [whole[place] for place in drawn]
    rng = np.random.default_rng(0)
    low, high = stats.bootstrap(
        data, iqm, n_resamples=_RESAMPLES, method="percentile", rng=rng
    ).confidence_interval
    return estimate, (float(low), float(high))


def _scores(task: Returns, runs: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    runs, episodes = runs.astype(int), episodes.astype(int)[..., None, :]
    low, high = task.low[episodes].mean(axis=-1), task.high[episodes].mean(axis=-1)
    # A draw may hold only seeds on which the baselines swap places; it then keeps the task's own scale.
    span = np.where(high > low, high - low, task.high.mean() - task.low.mean())
    return (task.runs[runs[..., None], episodes].mean(axis=-1) - low) / span


def ratio_of_means(runs: np.ndarray, others: np.ndarray) -> tuple[float, float, float]:
    """With its 95 % interval. Both are of [runs, episodes]; the bootstrap draws runs, and paired episodes."""
    rng = np.random.default_rng(0)
    episodes = rng.integers(runs.shape[1], size=(_RESAMPLES, 1, runs.shape[1]))
    above, below = (
        each[rng.integers(len(each), size=(_RESAMPLES, len(each), 1)), episodes].mean(axis=(1, 2))
        for each in (runs, others)
    )
    low, high = np.percentile(above / below, [2.5, 97.5])
    return float(runs.mean() / others.mean()), float(low), float(high)
