"""Typed scenarios, presets, their readers and the network generator."""

from eisim_env.scenario.layout import Layout, build_layout
from eisim_env.scenario.loading import Source, load_scenario
from eisim_env.scenario.model import Scenario

__all__ = ["Layout", "Scenario", "Source", "build_layout", "load_scenario"]
