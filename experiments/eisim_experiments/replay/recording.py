"""One policy's episode, as a GIF or as the page's data. Of a large market, the page gets a sample."""

import base64
import io
import itertools
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from eisim_agents.problem import Problem
from eisim_env.core.game import Game
from eisim_env.core.rollout import Flags, Trajectories
from eisim_env.core.spaces import numbers_of
from eisim_env.edge import Simulation
from eisim_env.edge.state import records
from eisim_env.edge.state.parts import HELD
from eisim_env.envs.decision_game import DecisionGame
from eisim_env.files.atomic import replacing

_MOST_FRAMES, _MOST_DEVICES, _MOST_CACHED, _MOST_NUMBERS = 400, 200, 8, 600_000
_MOST_GIF_FRAMES, _GIF_FRAME_MS = 120, 200
_UNDER_WAY, _ON_TIME, _FAILED = range(3)


def record_gif(problem: Problem, policy: Any, seed: int, path: Path) -> None:
    """One episode; a long one shows evenly spaced steps."""
    stride = math.ceil(problem.max_cycles / _MOST_GIF_FRAMES)
    steps = itertools.count()
    frames: list[Image.Image] = []

    def after_step(_: object) -> None:
        if next(steps) % stride == 0:
            frames.append(Image.fromarray(problem.game.frame()).quantize(method=Image.Quantize.FASTOCTREE))

    problem.play(policy, seed, after_step)
    with replacing(path, overwrite=False) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=_GIF_FRAME_MS, loop=0)


def record(problem: Problem, policy: Any, seed: int) -> dict[str, Any]:
    game: Any = problem.game
    world, stride = getattr(game, "game", game), math.ceil(problem.max_cycles / _MOST_FRAMES)
    frames: list[dict[str, Any]] = []
    taken: Counter[str] = Counter()

    def after_step(ended: dict[str, Flags]) -> None:
        if isinstance(world, DecisionGame) and not frames:
            world.simulation.log_tasks()
        taken.update(ended.keys())
        if game.steps % stride == 0 or game.is_over:
            view = _on_the_map(world.simulation) if isinstance(world, DecisionGame) else _as_picture(game)
            frames.append({"step": game.steps, "taken": dict(taken), **view})

    ((table, _),) = problem.play_all(policy, [seed], after_step)
    groups = {
        name: _of_group(own, [each["taken"].get(name, 0) for each in frames]) for name, own in table.items()
    }
    return {
        "frames": frames,
        "groups": groups,
        "map": isinstance(world, DecisionGame) and _map_of(world.simulation),
    }


def _map_of(simulation: Simulation) -> dict[str, Any]:
    layout, area = simulation.infrastructure.layout, simulation.scenario.area
    return {
        "size": [area.width_m, area.height_m],
        "links": layout.site_xy_m[layout.link_ends].round(1).tolist(),
        "servers": layout.site_xy_m[layout.server_site].round(1).tolist(),
        "names": layout.server_names,
        "has_cloud": layout.cloud_gateway is not None,
    }


def _on_the_map(simulation: Simulation) -> dict[str, Any]:
    """A flow is a device, a server or the cloud after the last, how the tasks fare, and how many they are."""
    world, servers = simulation.world, len(simulation.infrastructure.layout.server_site)
    every, under_way = math.ceil(len(world.devices) / _MOST_DEVICES), simulation.tasks_in_flight()
    tasks = np.concatenate([simulation.ended_tasks(), under_way])
    fates = np.where(tasks["outcome"] == records.SUCCEEDED, _ON_TIME, _FAILED)
    fates[len(tasks) - len(under_way) :] = _UNDER_WAY
    places = np.where(tasks["tier"] == records.CLOUD, servers, tasks["machine"].astype(int))
    is_shown = np.isin(tasks["tier"], (records.EDGE, records.CLOUD)) & (tasks["device"] % every == 0)
    flows = np.unique(
        np.column_stack([tasks["device"] // every, places, fates])[is_shown], axis=0, return_counts=True
    )
    is_there = (under_way["tier"] == records.EDGE) & np.isin(
        under_way["stage"], (records.WAITING, records.RUNNING, records.COLD)
    )
    held = world.registry.copies["state"][:servers] == HELD if simulation.has("registry") else ()
    return {
        "time_s": round(simulation.time_s, 3),
        "devices": _plain(
            np.where(simulation.is_present[:, np.newaxis], simulation.positions_m, np.nan)[::every]
        ),
        "flows": np.column_stack(flows).astype(int).tolist(),
        "queues": np.bincount(under_way["machine"][is_there].astype(int), minlength=servers).tolist(),
        "is_up": world.machines["is_up"][:servers].tolist(),
        "caches": [np.flatnonzero(own)[:_MOST_CACHED].tolist() for own in held],
    }


def _as_picture(game: Game) -> dict[str, Any]:
    if type(game).frame is Game.frame:
        return {}
    Image.fromarray(game.frame()).quantize(64, Image.Quantize.FASTOCTREE).save(file := io.BytesIO(), "PNG")
    return {"picture": f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"}


def _of_group(own: Trajectories, taken: list[int]) -> dict[str, Any]:
    """By frame, the group's latest step that has ended, and its agents' returns so far."""
    group, steps = own.batch.groups[own.group], np.maximum(np.array(taken) - 1, 0)
    seen = own.observations[0, steps].reshape(len(steps), len(group.agents), -1)
    shown = slice(max(_MOST_NUMBERS // seen[:, 0].size, 1))
    returns = own.rewards[0].cumsum(axis=0)[steps] * (np.array(taken) > 0)[:, np.newaxis]
    actions, game = numbers_of(own.actions[0, steps]), own.batch.games_of(own.group)[0]
    is_price = own.group == "pricing" and actions.shape[-1] == 1
    return {
        "agents": group.agents[shown],
        "count": len(group.agents),
        "features": list(getattr(game, "feature_names", ()))
        or [str(column) for column in range(seen.shape[-1])],
        "action_name": "price" if is_price else "action",
        "observations": _plain(seen[:, shown]),
        "actions": _plain((game.price_scale.price_for_action(actions) if is_price else actions)[:, shown]),
        "rewards": _plain(own.rewards[0, steps][:, shown]),
        "returns": _plain(returns[:, shown]),
        "mean_return": _plain(returns.mean(axis=1)),
    }


def _plain(values: np.ndarray) -> Any:
    """With four digits, and None for NaN."""
    values = np.asarray(values, float).round(12)
    unit = 10.0 ** (3 - np.floor(np.log10(abs(values), where=abs(values) > 0, out=np.zeros(values.shape))))
    return np.where(np.isfinite(values), np.rint(values * unit) / unit, np.array(None)).tolist()
