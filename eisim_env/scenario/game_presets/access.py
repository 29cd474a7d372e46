"""The preset of the game of uplink access."""

from collections.abc import Callable
from typing import Any


def access() -> dict[str, Any]:
    """Twelve sensors in one cell. Four to eight of them have packets, periodically or at random.

    There are more sensors than slots in a deadline, so that taking turns by number does not solve the game.
    """
    machine = {"cores": 1, "ram_mb": 1000, "storage_mb": 8000}
    # The server's work takes no time, so a packet is delivered in the slot in which it gets through.
    packet = {"period_s": 0.1, "deadline_s": 0.8, "input_kb": 1, "length_mi": 1e-6, "output_ratio": 0}
    rates = {"choices": [0.8, 1.0, 1.2, 1.4, 1.6], "test": [0.9, 1.1, 1.3, 1.5]}
    applications = [
        {"name": "silent", "share_pct": {"range": [31, 92], "log": True}, "rate_per_s": 1e-9},
        {"name": "random", "share_pct": {"range": [0, 30]}, "rate_per_s": rates},
        {"name": "periodic", "share_pct": 31, "rate_per_s": 1.25, "every": 8},
    ]
    return {
        "devices": 12,
        "minutes": 1 / 3,
        "topology": "decentralized",
        "slotted": 0.1,
        "radio": "collisions",
        "drop_late": True,
        "area": {"width_m": 200, "height_m": 200},
        "network": {
            "coverage_m": 150,
            "sites": [{"name": "gateway", "x_m": 100, "y_m": 100}],
            "servers": [{"site": "gateway"}],
        },
        "access": {"wifi": {"latency_s": 0}},
        "device_types": [{**machine, "name": "sensor", "mips": 100, "idle_w": 0.01, "max_w": 0.1}],
        "server_types": [{**machine, "mips": 10_000, "idle_w": 5, "max_w": 15}],
        "workload": {"applications": [{**packet, **each} for each in applications]},
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"access": access}
