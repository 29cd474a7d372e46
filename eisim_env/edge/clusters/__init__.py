"""Clusters that change in mid-episode. Only the whole simulator has this package."""
