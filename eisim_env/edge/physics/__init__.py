"""Cores, energy, mobility, routes, outages and the market, which every scenario has."""
