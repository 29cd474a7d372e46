"""The tasks of `eisim-v2`. A change that would move a score belongs in a new version."""

import functools
from typing import Any

from eisim_env import load_scenario
from eisim_env.scenario.presets import DISTRICT_FEATURES, PRESETS
from eisim_experiments.benchmark.definition import NOMINAL, TUNING, Benchmark, DrawnTask, Version
from eisim_experiments.benchmark.v2.baselines import BASELINES
from eisim_experiments.training.seeds import seeds_by_band

NAME = "eisim-v2"
_TRACKS = {"centralized": ["centralized"], "hybrid": ["team", "rivals"], "decentralized": ["team", "rivals"]}
_EPISODES, _STRIDE = 128, 79
"""The stride is near the golden section, so that the first few seeds also cover the price levels evenly."""


@functools.cache
def benchmark() -> Benchmark:
    tasks = [
        _task(source, topology, track)
        for source in ("district", "district-cep")
        for topology, tracks in _TRACKS.items()
        for track in tracks
    ]
    return Benchmark(NAME, {task.name: task for task in tasks})


def _task(source: str, topology: str, track: Any) -> DrawnTask:
    preset, seeds = PRESETS[source](), _stratified_seeds(1_000_000)
    test = {"topology": topology, "split": "test"}
    more_load = {"demand.switching.levels": [1.5 * each for each in preset["demand"]["switching"]["levels"]]}
    failures = {"failures.servers": {"mean_up_s": 240, "mean_down_s": 60}}
    market = {key: preset["market"][key] for key in ("min_price", "max_price", "price_level")}
    city = {"topology": topology, "market": market, "observation": preset["observation"]}
    return DrawnTask(
        name="-".join(dict.fromkeys((source, topology, track))),
        source=source,
        overrides={"topology": topology, **({"reward.scope": "shared"} if track == "team" else {})},
        game="rivals" if track == "rivals" else "pricing",
        env="pricing",
        versions={
            NOMINAL: Version(source, test, seeds),
            TUNING: Version(source, test | {"split": "train"}, _stratified_seeds(2_000_000)),
            "more_load": Version(source, test | more_load, seeds[:32]),
            "failures": Version(source, test | failures, seeds[:32]),
            "city": Version(source.replace("district", "city"), city, seeds[:8], is_optional=True),
        },
        metric="relative_profit",
        baselines={
            name: each for name, each in BASELINES.items() if (name, track) != ("undercutting", "centralized")
        },
        low="open_loop",
        high="informed",
        references="v2/references",
        budgets={"quick": 50_000, "standard": 500_000, "full": 10_000_000},
        track=track,
        insight={"observation.features": (*DISTRICT_FEATURES, "insight")},
        free_keys=("price_levels", "reward"),
    )


@functools.cache
def _stratified_seeds(first: int) -> list[int]:
    """One for each equally likely band of the price level, which decides most of a blind policy's luck."""
    by_band = seeds_by_band(load_scenario("district"), first, _EPISODES)
    return [by_band[(_EPISODES // 2 + place * _STRIDE) % _EPISODES] for place in range(_EPISODES)]
