"""To be written."""

from eisim_env.core.decision import Decision


class Operators(Decision):
    scenario_name = "operators"
