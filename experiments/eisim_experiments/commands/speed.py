"""`eisim speed`: the benchmarks."""

from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows
from eisim_experiments.speed import batches, simulator, trainers
from eisim_experiments.speed.timing import Figure
from eisim_experiments.tables import format_cell

GROUPS: dict[str, Callable[[], Iterator[Figure]]] = {
    group.__name__: group
    for group in (
        *(batches.batch, batches.scoring, batches.growth, batches.decisions),
        *(simulator.tasks, simulator.simpy, simulator.scale, simulator.memory, simulator.start),
        *(simulator.cep, simulator.sharing, trainers.vector, trainers.learner),
    )
}


def speed(
    only: Annotated[
        str | None, typer.Option(metavar="GROUP[,GROUP...]", help=f"Run only these of: {', '.join(GROUPS)}.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure speed and memory against baselines in the same run. It takes minutes, on an idle machine."""
    names = list(GROUPS) if only is None else [name.strip() for name in only.split(",")]
    for name in names:
        if name not in GROUPS:
            raise InputError(f"--only: unknown group '{name}'; {suggest(name, GROUPS)}")
    figures: list[Figure] = []
    for name in names:
        # No progress bar: its redrawing would count as the benchmarks' CPU time.
        notes.print(f"measuring: {name}")
        figures += GROUPS[name]()
    if as_json:
        print_json({figure.case: {**figure._asdict(), "is_met": figure.is_met} for figure in figures})
    else:
        print_rows({figure.case: _row(figure) for figure in figures}, "case")


def _row(figure: Figure) -> dict[str, object]:
    return {
        "measured": float(f"{figure.value:.3g}"),
        "unit": figure.unit,
        "from": ", ".join(f"{key} {format_cell(value)}" for key, value in figure.details.items()),
    }
