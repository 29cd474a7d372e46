"""Typed scenarios, presets, their readers and the network generator."""

from eisim_env.scenario.layout import Layout, build_layout
from eisim_env.scenario.loading import Source, load_scenario, load_with_notes
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.readers.eisim_folder import read_eisim_folder
from eisim_env.scenario.saving import save_scenario

__all__ = [
    "Layout",
    "Scenario",
    "Source",
    "build_layout",
    "load_scenario",
    "load_with_notes",
    "read_eisim_folder",
    "save_scenario",
]
