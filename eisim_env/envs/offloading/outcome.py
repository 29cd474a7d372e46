"""What a run keeps of an episode of offloading."""

from eisim_env.core.game import Episode, Outcome


def outcome_of(episode: Episode, slot_s: float) -> Outcome:
    sums = {name: values.sum(axis=0) for name, values in episode.figures.items()}
    cost, tasks = float(sums["cost"].sum()), max(float(sums["tasks_generated"].sum()), 1)
    totals = {
        "reward": -cost,
        "cost_per_task": cost / tasks,
        "offloaded_pct": 100 * float(sums["tasks_offloaded"].sum()) / tasks,
        "on_time_pct": 100 * float(sums["tasks_succeeded"].sum()) / tasks,
    }
    return Outcome(totals, {"reward": -sums["cost"]}, {"time_s": episode.ends_s(slot_s), **episode.figures})
