"""Devices choose where their tasks run: once a slot, or task by task."""
