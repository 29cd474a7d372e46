"""Built-in scenarios. Each is a function that returns the keys that differ from the defaults."""

from collections.abc import Callable
from typing import Any

from eisim_env.scenario.hardware import LOW_CAPACITY_SERVER


def tiny() -> dict[str, Any]:
    """Four small servers in clusters of three and one, for trying things out."""
    return {
        "devices": 60,
        "minutes": 2,
        "area": {"width_m": 300, "height_m": 230},
        "server_types": [LOW_CAPACITY_SERVER.model_dump()],
        "network": {
            "coverage_m": 80,
            "servers": [
                {"site": "site_1", "cluster": 0},
                {"site": "site_3", "cluster": 0},
                {"site": "site_6", "cluster": 0},
                {"site": "site_11", "cluster": 1},
            ],
        },
    }


def paper_20() -> dict[str, Any]:
    """The paper's 20 high-capacity servers in 8 clusters."""
    return {"network": {"clustering": {"count": 8}}}


def paper_100() -> dict[str, Any]:
    """The paper's 100 low-capacity servers in 19 clusters."""
    return {
        "server_types": [LOW_CAPACITY_SERVER.model_dump()],
        "network": {
            "generator": {"servers": 100, "placement_theta": 3},
            "clustering": {"linkage": "complete", "count": 19},
        },
    }


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {
    "tiny": tiny,
    "paper-20": paper_20,
    "paper-100": paper_100,
}
