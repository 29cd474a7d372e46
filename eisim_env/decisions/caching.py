"""To be written."""

from eisim_env.core.decision import Decision


class Caching(Decision):
    scenario_name = "caching"
