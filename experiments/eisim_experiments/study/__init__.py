"""A grid of scenarios, algorithms and seeds: tuned, trained and evaluated on every core or on Ray."""

from eisim_experiments.study.api import run_study

__all__ = ["run_study"]
