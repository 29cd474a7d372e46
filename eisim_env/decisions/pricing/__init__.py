"""Sellers set prices."""
