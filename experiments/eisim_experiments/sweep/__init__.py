"""Policies and baselines for offloading task by task, as one figure of the scenario varies."""

from eisim_experiments.sweep.running import sweep

__all__ = ["sweep"]
