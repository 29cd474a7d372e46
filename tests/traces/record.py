"""Records seeded episodes of every game into a folder: `python record.py FOLDER [PATTERN]`.

compare.py runs this one file against two commits, so it imports nothing from the tests.
"""

import json
import re
import sys
import warnings
import zlib
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from gymnasium.spaces import Discrete

import eisim_env
from eisim_env.edge.task_log import task_columns

ROOT = Path(__file__).parents[2]
SEEDS = (0, 1, 1_000_000)
LOGGED_DEVICES = 100
"""The tasks of any further ones show in the summary. Their logs would take a gigabyte."""
SHORT = {"max_cycles": 12}
CONTROLS = {"controls": ["share", "power", "frequency"]}
PARTS = {
    name: str(ROOT / "configs" / "scenarios" / f"{name}.yaml")
    for name in ("campus", "peers", "presence", "reclustering", "registry")
}
# Each case is a game, a scenario and keywords.
CASES = {
    **{
        f"pricing-{preset}-{topology}": ("pricing", preset, {"topology": topology, **keys})
        for preset, keys in {"tiny": {}, "district": {}, "district-cep": {}, "paper-20": SHORT}.items()
        for topology in ("centralized", "hybrid", "decentralized")
    },
    **{f"pricing-{name}": ("pricing", name, SHORT) for name in ("paper-100", "city", "city-cep", "one-cell")},
    **{f"pricing-{name}": ("pricing", file, {}) for name, file in PARTS.items()},
    "pricing-levels": ("pricing", "district", {"price_levels": 31, "reward.scope": "shared"}),
    "pricing-shared-links": ("pricing", "tiny", {"links": "shared"}),
    "rivals-district": ("rivals", "district", {"topology": "decentralized"}),
    "rivals-district-cep": ("rivals", "district-cep", {"seats": 1}),
    "common_price-district": ("common_price", "district", {}),
    **{f"offloading-{name}": ("offloading_v1", name, SHORT) for name in ("congested", "city-cep", "tiny")},
    **{f"offloading-{name}": ("offloading_v1", PARTS[name], {}) for name in ("presence", "reclustering")},
    "offloading-district": ("offloading_v1", "district", {"sellers": 0.005}),
    "offloading-district-cep": ("offloading_v1", "district-cep", {"sellers": 0.005}),
    "offloading-learning-sellers": ("offloading_v1", "tiny", {"sellers": "learn", "price_scale": "log"}),
    **{
        f"{game}-{name}": (game, preset, {"max_cycles": steps, **keys})
        for game, steps in (("task_offloading", 100), ("next_task", 400))
        for name, (preset, keys) in {
            "one-cell": ("one-cell", {}),
            "controls": ("one-cell", CONTROLS),
            "tang-wong": ("tang-wong", {}),
            "district": ("district", {"sellers": 0.005}),
        }.items()
    },
    **{
        f"{game}-preset": (game, game, {"max_cycles": 40})
        for game in ("caching", "migration", "operators", "allocation", "access", "jobs")
    },
    **{
        f"{game}-{name}": (game, source, {"max_cycles": 24})
        for game, file in (("placement", "two-sites"), ("placement_v1", "elastic"))
        for name, source in {
            "default": "default",
            "tiny": "tiny",
            file: str(ROOT / "configs" / "placement" / f"{file}.yaml"),
        }.items()
    },
}


def _actions(space, rng, env, shape=()):
    """Random, but prices stay near those at which devices buy, or little would be offloaded."""
    if isinstance(space, Discrete):
        return rng.integers(space.n, size=shape)
    if space.shape == (1,):
        return np.reshape(env.action_for_price(0.004 * 5 ** rng.random(shape)), (*shape, 1))
    return rng.uniform(-1, 1, (*shape, *space.shape)).astype(np.float32)


def _simulation(env):
    """None in placement, which has no tasks."""
    simulation = getattr(env.game, "game", env.game).simulation
    return simulation if hasattr(simulation, "ended_tasks") else None


def _episode(env, seed, rng):
    """By PettingZoo's parallel API. Each step's values are joined, since agents can end."""
    trace, simulation = defaultdict(list), None

    def note(**by_agent):
        for name, values in by_agent.items():
            trace[name] += [np.ravel(value) for value in values.values()]

    def look(observations, infos):
        note(observations=observations)
        trace["state"].append(env.state()[np.newaxis])
        if isinstance(env.game.action_space, Discrete):
            note(masks={"": env.game.action_masks()})
        for agent, info in infos.items():
            note(**{f"info.{name}": {agent: value} for name, value in info.items()})

    look(*env.reset(seed=seed))
    if simulation := _simulation(env):
        simulation.log_tasks(range(min(len(simulation.population), LOGGED_DEVICES)))
    while env.agents:
        actions = {agent: _actions(env.action_space(agent), rng, env) for agent in env.agents}
        observations, rewards, terminations, truncations, infos = env.step(actions)
        note(rewards=rewards, terminations=terminations, truncations=truncations)
        look(observations, infos)
        if simulation:
            trace["tasks"].append(simulation.ended_tasks())
    if simulation:
        tasks = np.concatenate([*trace.pop("tasks"), simulation.tasks_in_flight(logged_only=True)])
        # Where a step is shorter than a slot, a task is listed in several.
        columns = task_columns(simulation, tasks[np.unique(tasks["number"], return_index=True)[1]])
        trace |= {f"tasks.{name}": [column] for name, column in columns.items()}
    summary = {f"summary.{key}": np.array([value]) for key, value in _leaves(env.summary())}
    return {name: np.concatenate(parts) for name, parts in trace.items()} | summary


def _batch(game, source, keys, rng):
    """It goes on into a second episode."""
    trace = defaultdict(list)
    with eisim_env.make_batch(source, len(SEEDS), game=game, **keys) as batch:
        trace["observations"].append(batch.reset(list(SEEDS)))
        for _ in range(batch.max_cycles + 2):
            step = batch.step(_actions(batch.action_space, rng, batch, batch.shape))
            for name in ("observations", "rewards", "truncated", "final_observations", "terminated"):
                trace[name].append(getattr(step, name))
    return {name: np.array(parts) for name, parts in trace.items()}


def _leaves(value, key=""):
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _leaves(part, f"{key}.{name}".lstrip("."))
    else:
        yield key, value if isinstance(value, int | float) else json.dumps(value)


def record(name):
    game, source, keys = CASES[name]
    rng, env = (
        np.random.default_rng(zlib.crc32(name.encode())),
        eisim_env.parallel_env(source, game=game, **keys),
    )
    parts = {f"seed {seed}": _episode(env, seed, rng) for seed in SEEDS}
    if keys.get("sellers") != "learn":  # a batch has one kind of agent
        parts["batch"] = _batch(game, source, keys, rng)
    return {f"{part}: {key}": array for part, trace in parts.items() for key, array in trace.items()}


if __name__ == "__main__":
    folder, pattern = Path(sys.argv[1]), "".join(sys.argv[2:])
    folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", eisim_env.IgnoredSettingWarning)  # episodes are cut short
    print("recording", Path(eisim_env.__file__).parents[1], flush=True)
    for case in CASES:
        # An earlier commit may not have the game.
        is_there = not case.endswith("-preset") or (
            find_spec("eisim_env.decisions") and find_spec(f"eisim_env.decisions.{CASES[case][0]}")
        )
        if is_there and re.search(pattern, case) and not (file := folder / f"{case}.npz").exists():
            np.savez(draft := folder / "draft.npz", **record(case))
            draft.replace(file)
