"""The tasks of `eisim-v3`. A change that would move a score belongs in a new version."""

import functools
from collections.abc import Mapping
from typing import Any

from eisim_env.scenario.presets import DISTRICT_FEATURES
from eisim_experiments.benchmark.definition import NOMINAL, TUNING, Baseline, Benchmark, DrawnTask, Version
from eisim_experiments.benchmark.v3 import baselines

NAME = "eisim-v3"
_EPISODES, _TUNING_EPISODES, _STEPS = 512, 128, 200_000
_WEAK_DEVICE = {"cores": 1, "mips": 100, "idle_w": 0.1, "max_w": 2, "ram_mb": 4000, "storage_mb": 64_000}
"""It buys whenever it can afford to."""
_EXPLORE_ALONE = ("no_hosting", "ippo", "mappo", "iql", "vdn", "qmix")


@functools.cache
def benchmark() -> Benchmark:
    of_caches: dict[str, Any] = {"high": "bound", "bound": baselines.caching_bound, "hides_indices": True}
    tasks = [
        _task(
            1,
            "access",
            "memory",
            ("access", {}),
            "access",
            baselines.ACCESS,
            ["ippo-without-memory"],
            high="earliest_deadline",
            hides_indices=True,
        ),
        *(
            _task(
                number,
                f"operators-{size}",
                skill,
                ("operators", {"decisions.operators.prize": prize}),
                "operators",
                baselines.OPERATORS,
                without,
                low="no_hosting",
                hides_indices=True,
            )
            for number, size, prize, skill, without in (
                (2, "high", 3, "taking roles", ["ippo-without-roles"]),
                (3, "low", 2, "joint exploration", _EXPLORE_ALONE),
            )
        ),
        _task(
            4,
            "caching",
            "specialisation",
            ("caching", {}),
            "caching",
            baselines.CACHING,
            ["lfu", "ippo-without-neighbours"],
            **of_caches,
        ),
        _task(
            5,
            "caching-messages",
            "communication",
            _messages(),
            "caching",
            baselines.MESSAGES,
            ["lfu", "lfu_with_forwarded", "ippo-without-messages"],
            track="messages",
            **of_caches,
        ),
        *(
            _task(
                number,
                f"offloading-{devices}",
                "credit assignment",
                _offloading(devices),
                "task_offloading",
                baselines.OFFLOADING,
                ["least_cost", "ippo-without-team"],
                steps=steps,
            )
            for number, devices, steps in ((6, 20, _STEPS), (7, 100, _STEPS // 4))
        ),
        *(
            _task(
                number,
                f"pricing-{topology}",
                "foresight",
                _pricing(topology),
                "pricing",
                baselines.pricing(topology == "centralized"),
                ["open_loop", "ippo-without-future"],
            )
            for number, topology in enumerate(("centralized", "hybrid", "decentralized"), 8)
        ),
        _task(
            11,
            "rivals",
            "competition",
            _rivals(),
            "pricing",
            baselines.RIVALS,
            ["unwatching", "ippo-without-rivals"],
            track="rivals",
            opponents="adaptive",
        ),
        _task(
            12,
            "fleet",
            "two kinds of agent",
            _fleet(),
            "pricing+task_offloading",
            baselines.FLEET,
            ["sellers_only", "devices_only"],
        ),
    ]
    return Benchmark(NAME, {task.name: task for task in tasks})


def _task(
    number: int,
    name: str,
    skill: str,
    scenario: tuple[str, dict[str, Any]],
    env: str,
    policies: Mapping[str, Baseline],
    without_skill: Any,
    *,
    steps: int = _STEPS,
    **fields: Any,
) -> DrawnTask:
    """Its `number` gives it seeds of its own."""
    (source, keys), first = scenario, 10_000_000 * number
    return DrawnTask(
        name=name,
        source=source,
        overrides=keys,
        game="rivals" if fields.get("track") == "rivals" else env,
        env=env,
        versions={
            NOMINAL: Version(source, {**keys, "split": "test"}, range(first, first + _EPISODES)),
            TUNING: Version(source, keys, range(first + _EPISODES, first + _EPISODES + _TUNING_EPISODES)),
        },
        metric="return",
        baselines=policies,
        references="v3/references",
        budgets={"quick": steps // 10, "standard": steps, "full": 20 * steps},
        skill=skill,
        without_skill=without_skill,
        **{"low": "open_loop", "high": "planner", **fields},
    )


def _held_out(*values: float) -> dict[str, Any]:
    """The test has every second value."""
    return {"choices": list(values[::2]), "test": list(values[1::2])}


def _messages() -> tuple[str, dict[str, Any]]:
    return "caching", {"decisions.caching.sees_neighbours": False, "communication.message_size": 12}


def _offloading(devices: int) -> tuple[str, dict[str, Any]]:
    """The cell and its server grow with the devices, so only an agent's share in the outcome differs."""
    size = devices // 20
    return "one-cell", {
        "devices": devices,
        "minutes": 1 / 6,
        "server_types.0.cores": 4 * size,
        "server_types.0.mips": _held_out(3500, 4000, 4500, 5000, 5500, 6000, 6500),
        "channel.bandwidth_mhz": _held_out(*(size * each for each in (3.5, 4, 4.5, 5, 5.5, 6, 6.5))),
        "workload.applications.0.rate_per_s": {"range": [1.2, 1.8]},
        "task_offloading.team_share": 1,
    }


def _pricing(topology: str) -> tuple[str, dict[str, Any]]:
    """A batch of video keeps a core busy for seconds, and is paid for if it is on time, some steps later."""
    vertices = [
        {"id": "camera", "kind": "producer", "ipe": 0, "generator": {"type": "poisson", "rate": 4}},
        {"id": "detect", "kind": "operator", "ipe": 6e8},
        {"id": "alerts", "kind": "consumer", "ipe": 0},
    ]
    edges = [("camera", "detect"), ("detect", "alerts")]
    video = {
        "query": {"name": "video", "vertices": vertices, "edges": edges, "deadline_s": 15},
        "batch_s": 10,
    }
    return "district-cep", {
        **_close_substitutes(topology),
        "workload.applications": [video],
        "devices": 40,
        "device_types": [_WEAK_DEVICE],
        "give_up_after_s": None,
        "drop_late": True,
        "scheduling": "shared",
        "market.reference_price": 0.2,
        "market.willingness_to_pay": [0.008, 0.014],
        "market.min_price": 0.007,
        "market.max_price": 0.015,
        "demand.level": {"range": [0.7, 1.4], "log": True},
        "demand.switching": {"levels": [0.6, 2.6], "mean_s": [70, 50], "by_neighbourhood": False},
        "observation.features": [*DISTRICT_FEATURES, "queue_delay"],
        **({} if topology == "centralized" else {"reward.scope": "shared"}),
    }


def _rivals() -> tuple[str, dict[str, Any]]:
    """A duopoly with ample capacity, in which the cheaper seller gets most of the demand.

    The level of prices is drawn, or a blind policy could stay just below the opponents' usual prices.
    """
    return "district", {
        **_close_substitutes("hybrid"),
        "devices": 16,
        "network.clustering.count": 2,
        **{
            f"server_types.{kind}.{key}": each
            for kind in range(6)
            for key, each in (("mips", 20_000), ("cores", 3))
        },
        "device_types": [_WEAK_DEVICE],
        "market.reference_price": 0.003,
        "market.willingness_to_pay": [0.009, 0.014],
        "market.price_level": {"range": [0.6, 1.6], "log": True, "taper": 0},
        "demand.level": {"range": [0.4, 1.6], "log": True},
        "observation.features": [*DISTRICT_FEATURES, "queue_delay"],
    }


def _close_substitutes(topology: str) -> dict[str, Any]:
    """All servers are near to all devices, and all neighbourhoods are alike."""
    return {
        "topology": topology,
        "network.latency_s": 0.005,
        "neighbourhoods": [{"server": server} for server in range(6)],
        "cloud": None,
        "market.price_level": 1,
    }


def _fleet() -> tuple[str, dict[str, Any]]:
    """An operator sells to customers, and runs a fleet of its own devices on the same three servers.

    A device's cost counts the price for an MI, as in the paper. It cancels the sellers' revenue in the team's
    reward for a task of the mean length, so sending a longer task gains a little.
    """
    sites = [{"name": f"site_{place}", "x_m": 150 + 300 * place, "y_m": 100} for place in range(3)]
    return "one-cell", {
        "devices": 48,
        "minutes": 0.5,
        "radio": "private",
        "channel": {},
        "payment": "on_time",
        "price_scale": "log",
        "area": {"width_m": 900, "height_m": 200},
        "network.coverage_m": 200,
        "network.latency_s": 0.3,
        "network.sites": sites,
        "network.servers": [{"site": site["name"]} for site in sites],
        "server_types.0.cores": 1,
        "server_types.0.mips": _held_out(3500, 4000, 4500, 5000, 5500, 6000, 6500),
        "mobility.update_interval_s": 1,
        "workload.applications": [
            {"period_s": 0.25, "rate_per_s": 1.2, "deadline_s": 1, "length_mi": 400, "input_kb": [10, 50]}
        ],
        "demand.switching": {"levels": [0.25, 2.5], "mean_s": [8, 6], "by_neighbourhood": True},
        "neighbourhoods": [
            {"server": server, "willingness": {"range": [0.5, 1.5], "log": True}} for server in range(3)
        ],
        "market.reference_price": 0.03,
        "market": {"slot_s": 1, "min_price": 0.003, "max_price": 0.03, "willingness_to_pay": [0.004, 0.025]},
        "observation": {
            "normalize": True,
            "features": ["demand", "arrival_rate", "load", "on_time_share", "price"],
        },
        "reward.scale": 0.125,
        "offloading.device_agents": 6,
        "task_offloading": {
            "slot_s": 0.25,
            "weights": {"delay": 1, "energy": 0.5, "price": 1.5},
            "ceiling": 4,
        },
        "team_reward": {"pricing": 1, "task_offloading": 1},
    }
