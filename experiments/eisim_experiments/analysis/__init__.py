"""What the game is like under a policy: who could gain by leaving it, and what devices get of it."""

from eisim_experiments.analysis.analysing import analyse

__all__ = ["analyse"]
