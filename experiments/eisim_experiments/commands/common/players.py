"""Policies and baselines as a command names them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents.own_networks import register_network, was_needed
from eisim_env.settings import warn
from eisim_env.user_code import load_named

NetworkOption = Annotated[
    str | None, typer.Option(metavar="FILE.py:CLASS", help="A run's torch module, if it is your own.")
]


@contextlib.contextmanager
def own_network(source: str | None) -> Iterator[None]:
    """Around the opening of the runs that may need it."""
    name = None if source is None else register_network(source)
    yield
    if name is not None and not was_needed(name):
        warn(f"--network: has no effect, since no policy here was trained with {name}")


def player_named(text: str) -> Any:
    if Path(text).is_dir():
        return Path(text)
    with contextlib.suppress(ValueError):
        return float(text)
    if text.endswith(".zip"):
        from eisim_agents.sb3.zips import load_model

        return load_model(Path(text))
    found = load_named(text) if ":" in text else text
    return found() if isinstance(found, type) else found


def baselines_named(text: str) -> list[str] | None:
    """None stands for all."""
    return {"all": None, "none": []}.get(text, [name.strip() for name in text.split(",")])
