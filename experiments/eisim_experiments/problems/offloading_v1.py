"""Offloading with the reward of `eisim/offloading-v1`."""

from eisim_experiments.problems.offloading import Offloading


class OffloadingV1(Offloading):
    version = 1


PROBLEM = OffloadingV1
