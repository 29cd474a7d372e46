"""The `eisim` command. Subcommands import heavy libraries inside their functions, so it starts fast."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import eisim_env
from eisim_env.errors import IgnoredSettingWarning, ImplausibleDataWarning, InputError, MissingExtraError
from eisim_experiments.commands import scenario
from eisim_experiments.commands.analyse import analyse
from eisim_experiments.commands.benchmark import benchmark, references
from eisim_experiments.commands.cep import cep
from eisim_experiments.commands.common.console import add_commands, plain_warnings
from eisim_experiments.commands.evaluate import evaluate
from eisim_experiments.commands.init import init
from eisim_experiments.commands.leaderboard import compare, leaderboard
from eisim_experiments.commands.replay import replay
from eisim_experiments.commands.simulate import simulate
from eisim_experiments.commands.speed import speed
from eisim_experiments.commands.study import report, study, tune
from eisim_experiments.commands.sweep import sweep
from eisim_experiments.commands.train import train

_WHERE_TO_BEGIN = """To begin:

eisim init my-folder    # the examples and the manual

eisim train district --out runs/first

eisim evaluate runs/first"""

EXAMPLES: dict[Callable[..., None], str] = {
    init: "my-folder",
    simulate: "tiny --price 0.005",
    train: "district --out runs/first",
    evaluate: "runs/first --gif episode.gif",
    replay: "runs/first random --out episode.html",
    benchmark: "runs/first",
    analyse: "runs/first --part devices",
    sweep: "one-cell --baselines local,least_cost --over devices --values 10,20 --out figures",
    tune: "tiny --grid noise=0.1,0.3 --episodes 2 --out runs/tuning",
    study: "configs/studies/quick.yaml --out runs/quick",
    report: "runs/quick",
    leaderboard: "results/eisim-v3.json",
    compare: "ippo 'best rule' --results results/eisim-v3.json --latex",
    references: "--task access --out rebuilt",
    cep: "q1 --rate 1000",
    speed: "--only batch",
}
"""Each command, with the arguments of the example that ends its help."""

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, epilog=_WHERE_TO_BEGIN
)
add_commands(app, "eisim", EXAMPLES)
app.add_typer(scenario.app, name="scenario")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"eisim {eisim_env.__version__}")
        raise typer.Exit


@app.callback()
def eisim(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate edge-computing markets, and train and evaluate agents in them."""


def main() -> None:
    """Run the command; what the user can mend ends in one message, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a user's names may be beyond the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        with plain_warnings():
            app()
    except (InputError, MissingExtraError, IgnoredSettingWarning, ImplausibleDataWarning) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
