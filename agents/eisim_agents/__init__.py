"""Baselines and learners for the eisim environments."""
