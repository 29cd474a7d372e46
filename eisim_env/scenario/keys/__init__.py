"""The typed keys of a scenario, by subject."""
