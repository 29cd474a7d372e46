"""What every trainer must train under."""

import pytest

from tests.decisions.own import Dispatch, Panel
from tests.scripts import EXAMPLES

SLOTS = 5
CASES = {
    "decentralized": {"topology": "decentralized"},
    "hybrid": {"topology": "hybrid"},
    "centralized": {"topology": "centralized"},
    "cep": {"workload": "cep"},
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)

OWN_GAME = f"{EXAMPLES / 'sleeping_servers.py'}:Sleeping"
# The columns of the table in docs/trainers.md.
GAMES = {
    "pricing": {},
    "price_levels": {"price_levels": 5},
    "offloading": {"game": "offloading_v1", "offloading.device_agents": 4},
    "task_offloading": {"game": "task_offloading", "offloading.device_agents": 4},
    "next_task": {"game": "next_task"},
    "placement": {"game": "placement"},
    "placement_v1": {"game": "placement_v1"},
    "own": {"game": OWN_GAME, "topology": "decentralized"},
}
each_game = pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)

# Decisions with every kind of space, agents that are not always due, and two groups.
BOTH = {"game": ["pricing", "task_offloading"], "price_levels": 5, "device_agents": 3, "market.slot_s": 0.2}
HEADS = {"game": OWN_GAME, "control.overhead_s": 1, "communication.message_size": 2}
MIXES = {
    "every space": {"game": Panel, "lifetime_s": 5, "topology": "decentralized"},
    "own tasks": {"game": Dispatch},
    "two groups": BOTH,
    "heads under control": HEADS,
}
