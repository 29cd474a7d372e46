"""What the command shows while it works, and when it is interrupted."""

import contextlib
from collections.abc import Callable, Iterator

import typer
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from eisim_experiments.commands.common.console import notes


def progress_bar() -> Progress:
    return Progress(*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn(), console=notes)


@contextlib.contextmanager
def stopping(bar: Progress) -> Iterator[None]:
    """For a bar that the block starts only once work begins, so that a refusal is the only thing printed."""
    try:
        yield
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def named_steps(last_word: str) -> Iterator[Callable[[str, int], None]]:
    """Gives the function to call before each step, with its name and the number of steps."""
    bar = progress_bar()
    line = bar.add_task("", completed=-1)

    def show(name: str, total: int) -> None:
        bar.update(line, description=name, total=total, advance=1)
        bar.start()

    with stopping(bar):
        yield show
        bar.update(line, description=last_word, advance=1)


@contextlib.contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """Ctrl-C ends the command with one line."""
    try:
        yield
    except KeyboardInterrupt:
        notes.print(f"interrupted; {advice}")
        raise typer.Exit(130) from None
