"""To be written."""

from eisim_env.core.decision import Decision


class Migration(Decision):
    scenario_name = "migration"
