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


def normalized_iqm(tasks: Sequence[Returns]) -> tuple[float | None, tuple[float, float] | None]:
    """The mean of the middle half of all runs' scores on all tasks, and its 95 % percentile interval.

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
        return stats.trim_mean(np.concatenate(scores, axis=-1), 0.25, axis=-1)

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
