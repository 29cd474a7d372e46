"""Adapters for trainers. Each imports its library only when it is used."""
