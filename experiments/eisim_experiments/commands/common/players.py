"""Policies and baselines as a command names them."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents.own_networks import register_network
from eisim_env.user_code import load_named
from eisim_experiments.commands.common.console import notes

NetworkOption = Annotated[
    str | None, typer.Option(metavar="FILE.py:CLASS", help="A run's torch module, if it is your own.")
]


def use_network(source: str | None) -> None:
    """Before the runs that need it are opened."""
    if source is not None:
        register_network(source)


def player_named(text: str) -> Any:
    if Path(text).is_dir():
        return Path(text)
    with contextlib.suppress(ValueError):
        return float(text)
    if text.endswith(".zip"):
        from eisim_agents.sb3.zips import load_model

        notes.print(f"note: loading {text} runs the code in it; play only files that you trust")
        return load_model(Path(text))
    found = load_named(text) if ":" in text else text
    return found() if isinstance(found, type) else found


def baselines_named(text: str) -> list[str] | None:
    """None stands for all."""
    return {"all": None, "none": []}.get(text, [name.strip() for name in text.split(",")])
