"""Jobs in one cell with one server. Test instances have server speeds that training never meets."""

from collections.abc import Callable
from typing import Any

# Of MobileNetV2's seven stages. The stride is that of a stage's first block.
_EXPANSIONS, _CHANNELS = (1, 6, 6, 6, 6, 6, 6), (16, 24, 32, 64, 96, 160, 320)
_BLOCKS, _STRIDES = (1, 2, 3, 4, 3, 3, 1), (1, 2, 2, 2, 1, 2, 1)


def jobs() -> dict[str, Any]:
    """Four devices with random graphs compete for an uplink, and for a server about ten times as fast."""
    graphs = {"tasks": 8, "length_mi": [50, 450], "input_kb": [50, 500], "output_kb": [20, 400]}
    return {
        **_cell(side_m=400, speed_mps=0),
        "devices": 4,
        "minutes": 0.5,
        "workload": {"jobs": {"rate_per_s": 0.45, "deadline_s": 3, **graphs}, "keep_results": True},
        "channel": {"bandwidth_mhz": 2},
    }


def split_inference() -> dict[str, Any]:
    """A moving device classifies images with MobileNetV2. Its channel fades, and so the best split varies."""
    network = {"input_kb": 224 * 224 * 3 / 1000, "layers": _mobile_net()}
    return {
        **_cell(side_m=700, speed_mps=15),
        "devices": 1,
        "minutes": 1,
        "workload": {"jobs": {"rate_per_s": 0.6, "deadline_s": 0.6, **network}, "keep_results": True},
        "channel": {"bandwidth_mhz": 2, "fading": "rayleigh"},
        "mobility": {"update_interval_s": 0.1},
    }


def _cell(side_m: float, speed_mps: float) -> dict[str, Any]:
    machine = {"cores": 1, "ram_mb": 4000, "storage_mb": 64000}
    mips = {"choices": [7000, 9000, 11_000, 13_000], "test": [8000, 10_000, 12_000]}
    walk = {"speed_mps": speed_mps, "pause_s": 0} if speed_mps else {}
    return {
        "topology": "decentralized",
        "radio": "shared",
        "area": {"width_m": side_m, "height_m": side_m},
        "network": {
            "coverage_m": side_m,
            "sites": [{"name": "mast", "x_m": side_m / 2, "y_m": side_m / 2}],
            "servers": [{"site": "mast"}],
        },
        "device_types": [{**machine, "mips": 1000, "idle_w": 0.1, "max_w": 1.1, **walk}],
        "server_types": [{**machine, "mips": mips, "idle_w": 45, "max_w": 95}],
    }


def _mobile_net() -> list[dict[str, float]]:
    """A task for each stage, with the first convolution in the first, and one for the classifier.

    A multiply-add counts as one instruction, and an activation as one byte.
    """
    side, channels, layers = 112, 32, []
    operations = side**2 * 3 * 3 * 3 * channels
    for expansion, width, blocks, stride in zip(_EXPANSIONS, _CHANNELS, _BLOCKS, _STRIDES, strict=True):
        for block in range(blocks):
            hidden = expansion * channels
            operations += side**2 * channels * hidden if expansion > 1 else 0
            side, channels = side // (stride if block == 0 else 1), width
            operations += side**2 * hidden * (3 * 3 + channels)
        layers.append({"length_mi": operations / 1e6, "output_kb": side**2 * channels / 1000})
        operations = 0
    return [*layers, {"length_mi": (side**2 * channels + 1000) * 1280 / 1e6, "output_kb": 1}]


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"jobs": jobs, "split-inference": split_inference}
