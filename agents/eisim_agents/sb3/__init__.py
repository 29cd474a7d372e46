"""Stable-Baselines3 models, trained one episode at a time and stored without pickles."""
