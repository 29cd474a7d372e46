"""To be written."""

from eisim_env.core.decision import Decision


class Jobs(Decision):
    scenario_name = "jobs"
