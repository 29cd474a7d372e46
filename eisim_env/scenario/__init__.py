"""Typed scenarios, presets, their readers and the network generator."""
