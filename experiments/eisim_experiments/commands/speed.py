"""`eisim speed`: the benchmarks."""

from typing import Annotated

import typer

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows
from eisim_experiments.speed.suite import GROUPS, Figure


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
    details = {key: value for key, value in figure.details.items() if value != figure.value}
    return {
        "measured": float(f"{figure.value:.3g}"),
        "unit": figure.unit,
        "from": ", ".join(f"{key} {value:.4g}" for key, value in details.items()),
    }
