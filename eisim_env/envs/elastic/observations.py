"""The order of the numbers in an observation of `eisim/Placement-v1`."""

from eisim_env.decisions.placement.observations import OF_AN_ACTION, OF_THE_OPERATOR

__all__ = ["OF_AN_ACTION", "OF_THE_OPERATOR"]
