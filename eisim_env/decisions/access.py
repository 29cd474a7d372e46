"""To be written."""

from eisim_env.core.decision import Decision


class Access(Decision):
    scenario_name = "access"
