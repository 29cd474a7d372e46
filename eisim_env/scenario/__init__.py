"""Typed scenarios, presets, their readers and the network generator."""

from eisim_env.scenario.draws import drawn_scenario
from eisim_env.scenario.loading import Loaded, Source, load_scenario
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import Layout, build_layout
from eisim_env.scenario.own_data.importing import import_scenario
from eisim_env.scenario.saving import save_scenario

__all__ = [
    "Layout",
    "Loaded",
    "Scenario",
    "Source",
    "build_layout",
    "drawn_scenario",
    "import_scenario",
    "load_scenario",
    "save_scenario",
]
