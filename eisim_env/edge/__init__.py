"""The edge simulator: network, compute, mobility, energy, offloading and market."""

from eisim_env.edge.simulation import Parts, Simulation
from eisim_env.edge.summary import summarize

__all__ = ["Parts", "Simulation", "summarize"]
