"""Built-in scenarios. Each is a function that returns the keys that differ from the defaults."""

from collections.abc import Callable
from typing import Any

from eisim_env.scenario.game_presets import GAME_PRESETS
from eisim_env.scenario.keys.built_in_workloads import built_in_workload
from eisim_env.scenario.keys.hardware import LOW_CAPACITY_SERVER

# Demand hour by hour, with a morning and an evening rush.
_CITY_DAY = (
    *(0.55, 0.5, 0.5, 0.5, 0.5, 0.55, 0.6, 4.5, 4.0, 0.7, 0.6, 0.6),
    *(0.6, 0.6, 0.6, 0.6, 0.7, 4.0, 4.5, 3.0, 0.7, 0.6, 0.6, 0.55),
)
_CITY_FEATURES = (
    "demand",
    "queue_length",
    "arrival_rate",
    "load",
    "on_time_share",
    "servers_up",
    "price",
    "cheapest_rival_price",
    "time_of_day",
)
DISTRICT_PRICES = (0.00035, 0.36)
DISTRICT_FEATURES = (
    "demand",
    "queue_length",
    "arrival_rate",
    "load",
    "on_time_share",
    "query_backlog",
    "price",
    "cheapest_rival_price",
    "mean_rival_price",
)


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


def congested() -> dict[str, Any]:
    """`paper-20` with sellers at three prices, where devices that follow the paper's rule herd."""
    offloading = {"device_agents": 100, "nearest": 3, "prices": [0.005, 0.01, 0.015]}
    return {**paper_20(), "topology": "decentralized", "minutes": 5, "offloading": offloading}


def city() -> dict[str, Any]:
    """A sound market whose best price depends on the state. An episode is a day, in ten minutes."""
    return {
        "minutes": 10,
        "links": "queued",
        "payment": "on_time",
        "price_scale": "log",
        "allocation": "free_cores",
        "give_up_after_s": 10,
        "server_types": _city_servers(cores=7),
        "network": {
            "bandwidth_mbps": 2500,
            "buffer_mb": 25,
            "generator": {"servers": 12, "extra_links": 40, "link_gamma": 2},
            "clustering": {"count": 4},
        },
        "cloud": {"price": 0.0145, "bandwidth_mbps": 10_000},
        "market": {"willingness_to_pay": [0.006, 0.015], "providers": 2},
        "mobility": {
            "hot_spots": [
                {"x_m": 550, "y_m": 550, "radius_m": 150, "weight": 2},
                {"x_m": 220, "y_m": 850, "radius_m": 120},
                {"x_m": 860, "y_m": 260, "radius_m": 120},
            ],
            "hot_spot_share": 0.5,
        },
        "demand": {
            "daily_profile": _CITY_DAY,
            "day_minutes": 10,
            "random_crowds": {"per_hour": 12, "duration_s": 40, "factor": 3, "radius_m": 200},
        },
        "failures": {
            "servers": {"mean_up_s": 3600, "mean_down_s": 45},
            "links": {"mean_up_s": 36_000, "mean_down_s": 60},
        },
        "observation": {"normalize": True, "features": _CITY_FEATURES},
    }


def city_cep() -> dict[str, Any]:
    """`city` with CEP queries as the workload, and smaller servers: queries hold back under congestion."""
    observation = {"normalize": True, "features": (*_CITY_FEATURES, "query_backlog")}
    return {**city(), "workload": "cep", "server_types": _city_servers(cores=4), "observation": observation}


def _city_servers(cores: int) -> list[dict[str, Any]]:
    small = {"cores": cores, "ram_mb": 16000, "storage_mb": 256000, "idle_w": 45, "max_w": 95}
    large = {"cores": 2 * cores, "ram_mb": 64000, "storage_mb": 1024000, "idle_w": 105, "max_w": 185}
    return [
        {"name": "small", "share_pct": 75, "mips": 20000, **small},
        {"name": "large", "share_pct": 25, "mips": 20000, **large},
    ]


def district() -> dict[str, Any]:
    """A small market made for learning. Each episode draws its map, servers, wealth and neighbourhoods."""
    hot_spot = {"x_m": _between(100, 1400), "y_m": _between(100, 300), "radius_m": 120}
    home = {"demand": _about(0.5, 2), "willingness": _about(1 / 3, 3)}
    return {
        "seed": {"range": [0, 191], "test": [192, 255]},
        "devices": 48,
        "minutes": 10,
        "payment": "on_time",
        "price_scale": "log",
        "allocation": "free_cores",
        "give_up_after_s": 15,
        "area": {"width_m": 1500, "height_m": 400},
        "server_types": _district_servers(most_cores=2, mips=_about(8000, 24_000)),
        "network": {
            "coverage_m": 250,
            "latency_s": 0.08,
            "generator": {"cell_radius_m": 130, "servers": 6, "placement_theta": 0},
            "clustering": {"count": 3},
        },
        "cloud": {"price": _between(0.02, 0.04), "bandwidth_mbps": 10_000, "latency_s": 0.2},
        "market": {
            "min_price": DISTRICT_PRICES[0],
            "max_price": DISTRICT_PRICES[1],
            "reference_price": _about(0.015, 0.3),
            "willingness_to_pay": [0.009, 0.012],
            "price_level": {**_about(0.125, 10), "taper": 1},
        },
        "mobility": {"update_interval_s": 5, "hot_spots": [hot_spot] * 2, "hot_spot_share": 0.3},
        "neighbourhoods": [{"server": number, **home} for number in range(6)],
        "workload": {"applications": [{"rate_per_s": 0.625, "deadline_s": 0.8}]},
        "demand": _district_demand(_about(0.3, 2.8), levels=[0.15, 3]),
        "observation": {"normalize": True, "features": DISTRICT_FEATURES},
        "reward": {"scale": 0.005, "per_price_level": True},
    }


def district_cep() -> dict[str, Any]:
    """`district` with a drawn mix of CEP queries as its whole workload."""
    keys, (q1, q2, video) = district(), map(dict, built_in_workload("cep").applications)
    video["query"] = video["query"].model_copy(update={"deadline_s": 1.5})
    mix = ((q1, _between(5, 15)), (q2, _between(5, 15)), (video, _between(60, 90)))
    return {
        **keys,
        "devices": 34,
        "server_types": _district_servers(most_cores=3, mips=_about(6000, 18_000)),
        "network": {**keys["network"], "latency_s": 0.12},
        "workload": {"applications": [{**each, "share_pct": share, "batch_s": 2} for each, share in mix]},
        "demand": _district_demand(_about(0.4, 3), levels=[0.25, 2.9]),
    }


def _district_servers(most_cores: int, mips: dict[str, Any]) -> list[dict[str, Any]]:
    server = {"cores": _between(1, most_cores), "mips": mips, "ram_mb": 16000, "storage_mb": 256000}
    return [
        {"name": f"server_{number}", "share_pct": 100 / 6, **server, "idle_w": 45, "max_w": 95}
        for number in range(6)
    ]


def _district_demand(level: dict[str, Any], levels: list[float]) -> dict[str, Any]:
    return {"level": level, "switching": {"levels": levels, "mean_s": [50, 20], "by_neighbourhood": True}}


def one_cell() -> dict[str, Any]:
    """Twenty devices share one fading cell and its server. Neither would carry all their tasks."""
    device = {"cores": 1, "mips": 1000, "idle_w": 0.1, "max_w": 1.1, "battery_wh": 5, "speed_mps": 1.1}
    tasks = {"rate_per_s": 1.5, "input_kb": [50, 250], "cycles_per_bit": 500, "output_ratio": 0.1}
    return {
        **_task_by_task(device, {"cores": 4, "mips": 5000}, tasks),
        "devices": 20,
        "minutes": 1 / 3,
        "radio": "shared",
        "area": {"width_m": 400, "height_m": 400},
        "network": {
            "coverage_m": 300,
            "sites": [{"name": "mast", "x_m": 200, "y_m": 200}],
            "servers": [{"site": "mast"}],
        },
        "channel": {"bandwidth_mhz": 5, "fading": "rayleigh"},
        "mobility": {"update_interval_s": 0.1},
        "offloading": {"nearest": 1},
        "task_offloading": {"weights": {"delay": 1, "energy": 0.5, "price": 0.1}},
    }


def tang_wong() -> dict[str, Any]:
    """The set-up of Tang and Wong: slots of 0.1 s, and servers that share their time among devices."""
    device = {"cores": 1, "mips": 2500, "idle_w": 0.1, "max_w": 2}
    tasks = {"rate_per_s": 3, "input_kb": [250, 625], "cycles_per_bit": 297, "output_ratio": 0}
    return {
        **_task_by_task(device, {"cores": 1, "mips": 41_800}, tasks),
        "devices": 50,
        "minutes": 1 / 6,
        "links": "queued",
        "slotted": 0.1,
        "drain": True,
        "area": {"width_m": 400, "height_m": 200},
        # Each device reaches each edge node at the speed of its own uplink.
        "network": {
            "coverage_m": 100,
            "latency_s": 0,
            "bandwidth_mbps": 1e12,
            "generator": {"servers": 5},
        },
        "access": {"wifi": {"bandwidth_mbps": 14, "latency_s": 0}},
        "offloading": {"by_number": True},
        "task_offloading": {"weights": {"delay": 1, "energy": 0, "price": 0}},
    }


def _task_by_task(device: dict[str, Any], server: dict[str, Any], tasks: dict[str, Any]) -> dict[str, Any]:
    memory = {"ram_mb": 4000, "storage_mb": 64000}
    return {
        "topology": "decentralized",
        "scheduling": "shared_by_device",
        "drop_late": True,
        "device_types": [{**memory, **device}],
        "server_types": [{**memory, "idle_w": 45, "max_w": 95, **server}],
        "workload": {"applications": [{"name": "tasks", "period_s": 0.1, "deadline_s": 1, **tasks}]},
    }


def _between(low: float, high: float) -> dict[str, Any]:
    return {"range": [low, high]}


def _about(low: float, high: float) -> dict[str, Any]:
    return {"range": [low, high], "log": True}


PRESETS: dict[str, Callable[[], dict[str, Any]]] = {
    "tiny": tiny,
    "paper-20": paper_20,
    "paper-100": paper_100,
    "congested": congested,
    "city": city,
    "city-cep": city_cep,
    "district": district,
    "district-cep": district_cep,
    "one-cell": one_cell,
    "tang-wong": tang_wong,
    **{name: keys for name, (_, keys) in GAME_PRESETS.items()},
}
