"""Pictures of a run: its training curves, its evaluation, and an episode as a GIF."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from PIL import Image

from eisim_agents.problem import Problem
from eisim_env.envs.catalogue import game_named
from eisim_env.files.atomic import replacing
from eisim_env.files.figures import save_figure
from eisim_experiments.training.evaluation import margin_of
from eisim_experiments.training.history import History
from eisim_experiments.training.spec import RunSpec

_AVERAGED_EPISODES = 5
_MOST_NAMED_AGENTS = 20
_MOST_POINTS = 300
_MOST_FRAMES = 120
_FRAME_MS = 200


def plot_training(history: History, spec: RunSpec, path: Path) -> None:
    """The paper's Figure 5: total return with its moving average, then each agent's return and price."""
    names = list(history.agents)[:2]
    score = names[0] if names[0].endswith("_per_level") else game_named(spec.env).score
    figure = Figure(figsize=(9, 3 + 2.6 * len(names)), layout="constrained")
    top, *lower = figure.subplots(1 + len(names), sharex=True, squeeze=False)[:, 0]
    # Long runs show the means of groups of episodes, each a whole number of rounds.
    group = spec.options.markets * math.ceil(len(history) / spec.options.markets / _MOST_POINTS)
    firsts = np.arange(0, len(history), group)
    sizes = np.diff(firsts, append=len(history))
    totals = np.add.reduceat(history.totals[score], firsts) / sizes
    average = [totals[max(0, end - _AVERAGED_EPISODES) : end].mean() for end in range(1, len(totals) + 1)]
    top.plot(
        firsts,
        totals,
        marker=".",
        color="tab:blue",
        linewidth=1,
        label="episode" if group == 1 else f"mean of {group} episodes",
    )
    top.plot(
        firsts,
        average,
        color="tab:red",
        linewidth=2.5,
        label=f"mean of the last {_AVERAGED_EPISODES * group}",
    )
    top.set_ylabel(f"total {score.replace('_', ' ')}")
    top.set_title(f"Training {_title(spec)}", parse_math=False)
    top.legend(frameon=False)
    _tidy(top, totals)
    for axes, name in zip(lower, names, strict=True):
        if len(history.agent_names) > 10:
            axes.set_prop_cycle(color=colormaps["tab20"](range(20)))
        values = np.add.reduceat(history.agents[name], firsts) / sizes[:, np.newaxis]
        lines = axes.plot(firsts, values, linewidth=1, marker="." if len(firsts) < 30 else "")
        axes.set_ylabel(f"{name.replace('_', ' ')}, by agent")
        _tidy(axes, values)
    if lower and len(history.agent_names) <= _MOST_NAMED_AGENTS:
        figure.legend(lines, history.agent_names, loc="outside right center", frameon=False, fontsize="small")
    figure.axes[-1].set_xlabel("episode")
    top.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    save_figure(figure, path)


def plot_evaluation(result: Mapping[str, Any], spec: RunSpec, path: Path) -> None:
    """A bar for the policy and for each baseline in the result of `compare`."""
    score = game_named(spec.env).score
    rows = {spec.algo: result, **result["baselines"]}
    figure = Figure(figsize=(8, 1.4 + 0.45 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows.values()):
        error = margin_of(row[f"{score}_ci95"])
        axes.barh(place, row[score], xerr=error, capsize=4, color="silver" if place else "tab:blue")
    axes.set_yticks(range(len(rows)), [name.replace("_", " ") for name in rows])
    axes.invert_yaxis()
    episodes = len(result[f"{score}_by_episode"])
    axes.set_xlabel(f"{score} per episode" + (f": mean of {episodes}, 95 % interval" if episodes > 1 else ""))
    if max(abs(row[score]) for row in rows.values()) >= 1000:
        axes.xaxis.set_major_formatter(EngFormatter())
    axes.set_title(_title(spec), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, path)


def record_gif(problem: Problem, policy: Any, seed: int, path: Path) -> None:
    """One episode; a long one shows evenly spaced steps."""
    stride = math.ceil(problem.max_cycles / _MOST_FRAMES)
    steps = iter(range(problem.max_cycles))
    frames: list[Image.Image] = []

    def after_step() -> None:
        if next(steps) % stride == 0:
            frames.append(Image.fromarray(problem.game.frame()).quantize(method=Image.Quantize.FASTOCTREE))

    problem.play(policy, seed, after_step)
    with replacing(path, overwrite=False) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)


def _title(spec: RunSpec) -> str:
    seat = "" if spec.seat is None else f", seat {spec.seat} against {spec.rivals:g}"
    return f"{spec.algo} on {getattr(spec.scenario, 'name', spec.env)}{seat}"


def _tidy(axes: Axes, values: np.ndarray) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    if np.abs(values).max() >= 1000:
        axes.yaxis.set_major_formatter(EngFormatter())
    elif values.min() > 0 and values.max() > 10 * values.min():
        axes.set_yscale("log")
