"""Commands whose help ends in an example."""

import inspect
from collections.abc import Callable, Mapping

import typer


def add_commands(app: typer.Typer, prefix: str, examples: Mapping[Callable[..., None], str]) -> None:
    """A command that needs arguments shows its help when it gets none."""
    for command, arguments in examples.items():
        name, parameters = command.__name__.rstrip("_"), inspect.signature(command).parameters.values()
        needs_arguments = any(parameter.default is parameter.empty for parameter in parameters)
        example = f"Example: {prefix} {name} {arguments}"
        app.command(name, no_args_is_help=needs_arguments, epilog=example)(command)
