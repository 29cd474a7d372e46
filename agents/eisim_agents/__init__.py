"""Baselines and learners for the eisim environments."""

from eisim_agents.algorithms import load_policy
from eisim_agents.baselines import FixedPrice, LoadFollowing, PriceBandit, RandomPrice
from eisim_agents.own_networks import inference_mi
from eisim_agents.price_search import PriceSearch
from eisim_agents.problem import best_fixed_price, play_episode

__all__ = [
    "FixedPrice",
    "LoadFollowing",
    "PriceBandit",
    "PriceSearch",
    "RandomPrice",
    "best_fixed_price",
    "inference_mi",
    "load_policy",
    "play_episode",
]
