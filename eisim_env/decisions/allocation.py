"""To be written."""

from eisim_env.core.decision import Decision


class Allocation(Decision):
    scenario_name = "allocation"
