"""Python that turns a scenario into arrays. No kernel depends on it."""
