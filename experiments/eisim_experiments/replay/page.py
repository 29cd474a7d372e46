"""The page holds its data, its script and plotly.js, and loads nothing from elsewhere."""

import html
import json
import os
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any

from eisim_agents.episodes import game_of
from eisim_agents.problem import Problem
from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.validation import whole_number
from eisim_experiments.replay.recording import record
from eisim_experiments.training.evaluation import chosen_baselines, tuned_baseline
from eisim_experiments.training.loop import one_thread


class Replay:
    """What `replay` gives. As the last value of a notebook's cell, it is shown there.

    Args:
        text: The page's HTML.
    """

    def __init__(self, text: str) -> None:
        self.text = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page.

        Args:
            path: A file that does not exist yet.
        """
        write_text(path, self.text, overwrite=False)

    def _repr_html_(self) -> str:
        style = "width:100%;height:900px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.text)}"></iframe>'


def replay(env: Any, policies: Mapping[str, Any], seed: int = 0) -> Replay:
    """Play one episode with each policy, and make a page that shows them side by side.

    Args:
        env: An environment of ours, or its `game`.
        policies: One or two, by the names to show. Each is a baseline's name, or what `play_episode` takes.
        seed: The episode's.
    """
    problem = env if isinstance(env, Problem) else Problem(game_of(env))
    if not (isinstance(policies, Mapping) and 1 <= len(policies) <= 2):
        raise InputError('policies: give one or two by name, as in {"mine": policy, "rule": "random"}')
    seed, episodes = whole_number(seed, "seed", least=0), []
    with one_thread():
        for name, policy in policies.items():
            if isinstance(policy, str):
                chosen_baselines([policy], problem.baselines())
                policy = tuned_baseline(problem, policy, [seed])
            episodes.append({"name": str(name), **record(problem, policy, seed)})
    names = dict.fromkeys([problem.game.name, getattr(problem.game.scenario, "name", problem.game.name)])
    return Replay(_page(f"{' on '.join(names)}, seed {seed}", episodes))


def _page(title: str, episodes: list[dict[str, Any]]) -> str:
    from plotly.offline import get_plotlyjs

    own = files(__package__)
    return Template((own / "page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        episodes=json.dumps(episodes, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=(own / "page.js").read_text("utf-8"),
    )
