"""The built-in decisions, and placement, which is a game."""
