"""The presets that belong to one game each. All keep instances for testing that training never meets."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

_CELLS, _CELL_M, _ROAD_SERVERS, _STOPS = 12, 100, 10, 4
# Of MobileNetV2's seven stages. The stride is that of a stage's first block.
_EXPANSIONS, _CHANNELS = (1, 6, 6, 6, 6, 6, 6), (16, 24, 32, 64, 96, 160, 320)
_BLOCKS, _STRIDES = (1, 2, 3, 4, 3, 3, 1), (1, 2, 2, 2, 1, 2, 1)


def caching() -> dict[str, Any]:
    """Eight servers hold two of twelve services each. Each episode draws its links and who is busy."""
    memory = {"ram_mb": 16_000, "storage_mb": 64_000}
    demand = {"range": [0.1, 4], "log": True}
    tasks = {"rate_per_s": 0.18, "cycles_per_bit": 250, "input_kb": [10, 30], "deadline_s": 0.5}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 32,
        "minutes": 10,
        "area": {"width_m": 800, "height_m": 400},
        # Devices are too weak to run a task, whatever a server charges.
        "device_types": [{"cores": 1, "mips": 0.001, "idle_w": 0.1, "max_w": 1, **memory}],
        "server_types": [{"cores": 4, "mips": 20_000, "idle_w": 45, "max_w": 95, **memory}],
        "network": {
            "coverage_m": 250,
            "latency_s": 0.05,
            "bandwidth_mbps": 10_000,
            "generator": {"cell_radius_m": 130, "servers": 8, "extra_links": 3, "link_gamma": 0},
            "clustering": {"count": 3},
        },
        "cloud": {"price": 0.02, "bandwidth_mbps": 10_000, "latency_s": 0.19},
        "mobility": {"update_interval_s": 5},
        "neighbourhoods": [{"server": server, "demand": demand} for server in range(8)],
        "workload": {"applications": [tasks]},
        "registry": {
            "per": "service",
            "on_miss": "forward",
            "services": {"count": 12, "zipf": 1.1, "local_share": 0.3, "swap_s": 60},
            "container_mb": 200,
            "cache_mb": 400,
            "bandwidth_mbps": 500,
        },
    }


def migration() -> dict[str, Any]:
    """Eight cars drive between stops. Each episode draws the stops, and the servers' places and speeds."""
    memory = {"ram_mb": 16_000, "storage_mb": 256_000}
    server = {"cores": 1, "mips": {"range": [6000, 16_000], "log": True}, "idle_w": 45, "max_w": 95, **memory}
    car = {"name": "car", "cores": 1, "mips": 1000, "idle_w": 1, "max_w": 5, **memory}
    tasks = {"rate_per_s": 3, "deadline_s": 0.6, "input_kb": [40, 60], "cycles_per_bit": 2800}
    stretch_m = _CELLS * _CELL_M / _STOPS
    stops = [
        {"x_m": {"range": [stretch_m * stop, stretch_m * (stop + 1)]}, "y_m": 60, "radius_m": 40}
        for stop in range(_STOPS)
    ]
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 8,
        "minutes": 2,
        "drop_late": True,
        "area": {"width_m": _CELLS * _CELL_M, "height_m": 300},
        "network": _road(),
        "server_types": [
            {"name": f"server_{number}", "share_pct": 100 / _ROAD_SERVERS, **server}
            for number in range(_ROAD_SERVERS)
        ],
        "device_types": [{**car, "speed_mps": 30, "pause_s": [0, 4]}],
        "mobility": {"update_interval_s": 0.5, "hot_spots": stops, "hot_spot_share": 1},
        "market": {"slot_s": 1, "willingness_to_pay": [0.01, 0.03]},
        "workload": {"applications": [{"name": "frames", "output_ratio": 0.1, **tasks}]},
        "registry": {"per": "device", "container_mb": 100, "cache_mb": 300},
    }


def _road() -> dict[str, Any]:
    """Each cell has a thin link to a chain of fast routers, so a long move is hardly slower than a short."""
    sites, links = [], []
    for cell in range(_CELLS):
        mast, router, x_m = f"cell_{cell}", f"router_{cell}", (cell + 0.5) * _CELL_M
        sites += [{"name": mast, "x_m": x_m, "y_m": 200}]
        sites += [{"name": router, "x_m": x_m, "y_m": 270, "access_point": False}]
        links += [{"ends": [mast, router], "bandwidth_mbps": 1000, "latency_s": 0.001}]
        links += [{"ends": [f"router_{cell - 1}", router]}] if cell else []
    backbone = {"bandwidth_mbps": 100_000, "latency_s": 0.05}
    generator = {"servers": _ROAD_SERVERS, "placement_theta": 0}
    return {
        "coverage_m": 250,
        "sites": sites,
        "links": links,
        "generator": generator,
        "clustering": {"count": 3},
        **backbone,
    }


def tracking() -> dict[str, Any]:
    """A batch runs 0.3 s in each stage. A link takes 0.085 s from the camera, and 0.165 s between stages.

    So results are on time only if the stages are adjacent, and the first is at most a link from the camera.
    """
    frames = {"type": "uniform", "rate": 10}
    vertices = [
        {"id": "camera", "kind": "producer", "ipe": 0, "event_bytes": 100_000, "generator": frames},
        {"id": "decode", "kind": "operator", "ipe": 3e8, "event_bytes": 200_000},
        {"id": "detect", "kind": "operator", "ipe": 3e8, "event_bytes": 200_000},
        {"id": "track", "kind": "operator", "ipe": 3e8, "event_bytes": 100},
        {"id": "display", "kind": "consumer", "ipe": 0},
    ]
    edges = list(pairwise(vertex["id"] for vertex in vertices))
    return {"name": "tracking", "deadline_s": 1.38, "vertices": vertices, "edges": edges}


def operators() -> dict[str, Any]:
    """Each episode draws the links, the order of the servers, the devices' paths and the ordinary demand."""
    machine = {"cores": 1, "ram_mb": 4000, "storage_mb": 64_000}
    walk = {"speed_mps": 14, "walk_s": [20, 60], "pause_s": [0, 30]}
    tasks = {"rate_per_s": {"range": [0.3, 0.7]}, "length_mi": 100, "input_kb": [1, 10], "deadline_s": 0.1}
    sites = [
        {"name": name, "x_m": 100 + 200 * (place % 3), "y_m": 100 + 200 * (place // 3)}
        for place, name in enumerate("abcdef")
    ]
    links = {"extra_links": 2, "link_beta": 4, "link_gamma": 0}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "topology": "decentralized",
        "devices": 12,
        "minutes": 5,
        "area": {"width_m": 600, "height_m": 400},
        "network": {
            "coverage_m": 150,
            "bandwidth_mbps": 100,
            "sites": sites,
            "generator": {"servers": 6, "placement_theta": 0, **links},
            "clustering": {"count": 2},
        },
        "server_types": [{**machine, "mips": 10_000, "idle_w": 10, "max_w": 40}],
        "device_types": [{**machine, "mips": 100, "idle_w": 1, "max_w": 2, **walk}],
        "workload": {
            "applications": [
                {"query": tracking(), "fuse": False, "share_pct": 10},
                {"name": "ordinary", "share_pct": 90, **tasks},
            ]
        },
        "registry": {"per": "operator", "container_mb": 1, "cache_mb": 1, "latency_s": 2.3, "holding_w": 20},
    }


def allocation() -> dict[str, Any]:
    """Fifteen weak devices drive through three fading cells, whose servers cannot carry all their tasks."""
    memory = {"ram_mb": 16_000, "storage_mb": 64_000}
    server = {"cores": 4, "mips": {"range": [3500, 7000], "log": True}, "idle_w": 45, "max_w": 95}
    device = {"cores": 1, "mips": 1, "idle_w": 0.1, "max_w": 1}
    driving = {"speed_mps": 10, "pause_s": [0, 5], "walk_s": [5, 20]}
    # Tasks arise as a step begins, and end within it. Their results are too small to count.
    tasks = {"period_s": 0.25, "rate_per_s": 3, "deadline_s": 0.2, "output_ratio": 0}
    video = {"name": "video", "input_kb": [20, 300], "length_mi": 80}
    inference = {"name": "inference", "input_kb": [2, 40], "length_mi": 600}
    # The test instances lean towards video.
    video["share_pct"], inference["share_pct"] = {"range": [25, 60], "test": [61, 75]}, {"range": [45, 55]}
    sites = ("west", "middle", "east")
    return {
        "topology": "decentralized",
        "devices": 15,
        "minutes": 0.5,
        "radio": "shared",
        "scheduling": "shared_by_device",
        "shares": "weighted",
        "drop_late": True,
        "area": {"width_m": 750, "height_m": 200},
        "network": {
            "coverage_m": 170,
            "sites": [{"name": name, "x_m": 125 + 250 * i, "y_m": 100} for i, name in enumerate(sites)],
            "servers": [{"site": name} for name in sites],
            "clustering": {"count": 2},
        },
        "server_types": [{**memory, **server}],
        "device_types": [{**memory, **device, **driving}],
        "access": {"wifi": {"latency_s": 0}},
        "channel": {"bandwidth_mhz": 10, "fading": "rayleigh", "fading_correlation": 0.8},
        "mobility": {"update_interval_s": 0.25},
        "workload": {"applications": [{**tasks, **video}, {**tasks, **inference}]},
        "demand": {"switching": {"levels": [0.7, 1.25], "mean_s": [10, 10]}},
    }


def access() -> dict[str, Any]:
    """Twelve sensors in one cell. Four to eight of them have packets, periodically or at random.

    There are more sensors than slots in a deadline, so that taking turns by number does not solve the game.
    """
    machine = {"cores": 1, "ram_mb": 1000, "storage_mb": 8000}
    # The server's work takes no time, so a packet is delivered in the slot in which it gets through.
    packet = {"period_s": 0.1, "deadline_s": 0.8, "input_kb": 1, "length_mi": 1e-6, "output_ratio": 0}
    rates = {"choices": [0.8, 1.0, 1.2, 1.4, 1.6], "test": [0.9, 1.1, 1.3, 1.5]}
    applications: list[dict[str, Any]] = [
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


GAME_PRESETS: dict[str, tuple[str, Callable[[], dict[str, Any]]]] = {
    **{
        each.__name__: (each.__name__, each)
        for each in (caching, migration, operators, allocation, access, jobs)
    },
    "split-inference": ("jobs", split_inference),
}
"""Each one's game, and its keys."""
