"""The `eisim` command. Subcommands import heavy libraries inside their functions, so it starts fast."""

import io
import sys

import typer

from eisim_env.errors import IgnoredSettingWarning, ImplausibleDataWarning, InputError, MissingExtraError
from eisim_experiments.commands import scenario
from eisim_experiments.commands.analyse import analyse
from eisim_experiments.commands.benchmark import benchmark
from eisim_experiments.commands.cep import cep
from eisim_experiments.commands.common.console import plain_warnings
from eisim_experiments.commands.evaluate import evaluate
from eisim_experiments.commands.leaderboard import leaderboard
from eisim_experiments.commands.references import references
from eisim_experiments.commands.report import report
from eisim_experiments.commands.simulate import simulate
from eisim_experiments.commands.speed import speed
from eisim_experiments.commands.study import study
from eisim_experiments.commands.sweep import sweep
from eisim_experiments.commands.train import train
from eisim_experiments.commands.tune import tune

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(scenario.app, name="scenario")
app.command()(simulate)
app.command()(train)
app.command()(evaluate)
app.command()(sweep)
app.command()(tune)
app.command()(study)
app.command()(cep)
app.command()(report)
app.command()(benchmark)
app.command()(analyse)
app.command()(leaderboard)
app.command()(references)
app.command()(speed)


@app.callback()
def eisim() -> None:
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
