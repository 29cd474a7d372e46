"""What is told of an episode of offloading task by task."""

from collections.abc import Mapping

from eisim_env.core.game import Episode, Outcome


def per_task(sums: Mapping[str, float]) -> dict[str, float]:
    """From the figures, added up. The delay is that of the tasks that gave a result."""
    tasks = max(sums["tasks"], 1)
    return {
        "cost_per_task": sums["cost"] / tasks,
        "delay_per_task_s": sums["delay_s"] / max(sums["delivered"], 1),
        "energy_per_task_j": sums["energy_j"] / tasks,
        "lost_pct": 100 * sums["lost"] / tasks,
        "late_pct": 100 * sums["late"] / tasks,
        "sent_pct": 100 * sums["offloaded"] / tasks,
    }


def outcome_of(episode: Episode) -> Outcome:
    sums = {name: float(values.sum()) for name, values in episode.figures.items()}
    totals = {"reward": -sums["cost"], **per_task(sums)}
    return Outcome(totals, {"reward": episode.rewards.sum(axis=0)}, episode.figures)
