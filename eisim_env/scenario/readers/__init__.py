"""Readers of other people's formats. Each returns plain scenario data."""
