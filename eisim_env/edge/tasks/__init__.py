"""A task's life, from its device's decision to its end."""
