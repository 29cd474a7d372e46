"""The scenario: everything that defines a simulation except the episode's seed and the prices."""

from typing import Self

from pydantic import model_validator

from eisim_env.scenario.checks import check_scenario
from eisim_env.scenario.keys.control import Topology
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.networks.layout import build_layout

__all__ = ["FORMAT_VERSION", "Scenario", "Topology"]

FORMAT_VERSION = 1


class Scenario(ScenarioKeys):
    """The keys of a scenario, as docs/scenarios.md lists them. Make one with `load_scenario`.

    It is frozen, and refers to no file: tables and traces are held in it. Defaults are the EISim paper's.
    """

    @property
    def server_count(self) -> int:
        return len(build_layout(self).server_site)

    @property
    def seller_count(self) -> int:
        return len(build_layout(self).seller_head)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_scenario(self)
        return self
