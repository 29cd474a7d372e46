"""Sellers set prices."""

from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.views import CentralizedEnv, JointEnv, PricingEnv, SeatEnv

__all__ = ["CentralizedEnv", "JointEnv", "PricingEnv", "PricingGame", "SeatEnv"]
