"""The edge simulator: network, compute, mobility, energy, offloading and market."""
