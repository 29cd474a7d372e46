"""What a run keeps of an episode of placement."""

import numpy as np

from eisim_env.core.game import Episode, Outcome


def outcome_of(episode: Episode, step_s: float) -> Outcome:
    summary = episode.summary
    totals = {name: float(summary[name]) for name in ("reward", "on_time_pct", "lost_pct", "rent", "moves")}
    agents = {name: np.array([totals[name]]) for name in ("rent", "moves", "reward")}
    ends_s = np.minimum(episode.ends_s(step_s), summary["time_s"])
    return Outcome(totals, agents, {"time_s": ends_s, "reward": episode.rewards, **episode.figures})
