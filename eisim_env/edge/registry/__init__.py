"""Containers, which servers download and keep. Only the whole simulator has this package."""
