"""Devices that run the tasks of others, over a direct link. Only the whole simulator has this package."""
