"""The edge simulator: network, compute, mobility, energy, offloading and market."""

from eisim_env.edge.simulation import Simulation
from eisim_env.edge.summary import summarize
from eisim_env.edge.user_parts import Parts

__all__ = ["Parts", "Simulation", "summarize"]
