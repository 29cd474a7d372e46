"""Pictures of a run: its training curves, its evaluation, and an episode as a GIF."""

import itertools
import math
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
from eisim_experiments.training.history import History
from eisim_experiments.training.spec import RunSpec

_AVERAGED_EPISODES = 5
_MOST_NAMED_AGENTS = 20
_MOST_POINTS = 300
_FEWEST_POINTS, _DRAWN_EPISODES_IN_A_POINT = 12, 128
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
    if getattr(spec.scenario, "draws", ()):  # there, a few episodes show little but their luck
        wanted = min(_DRAWN_EPISODES_IN_A_POINT, len(history) // _FEWEST_POINTS)
        group = max(group, wanted // spec.options.markets * spec.options.markets)
    firsts = np.arange(0, max(len(history) - group // 2, 1), group)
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
    top.set_title(f"Training {title_of(spec)}", parse_math=False)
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


def record_gif(problem: Problem, policy: Any, seed: int, path: Path) -> None:
    """One episode; a long one shows evenly spaced steps."""
    stride = math.ceil(problem.max_cycles / _MOST_FRAMES)
    steps = itertools.count()
    frames: list[Image.Image] = []

    def after_step(_: object) -> None:
        if next(steps) % stride == 0:
            frames.append(Image.fromarray(problem.game.frame()).quantize(method=Image.Quantize.FASTOCTREE))

    problem.play(policy, seed, after_step)
    with replacing(path, overwrite=False) as draft:
        frames[0].save(draft, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)


def title_of(spec: RunSpec) -> str:
    rivals = "the going price" if spec.rivals is None else f"{spec.rivals:g}"
    seat = "" if spec.seat is None else f", seat {spec.seat} against {rivals}"
    return f"{spec.algo} on {getattr(spec.scenario, 'name', spec.env)}{seat}"


def _tidy(axes: Axes, values: np.ndarray) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    if np.abs(values).max() >= 1000:
        axes.yaxis.set_major_formatter(EngFormatter())
    elif values.min() > 0 and values.max() > 10 * values.min():
        axes.set_yscale("log")
