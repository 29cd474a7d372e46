"""The presets of single games."""
