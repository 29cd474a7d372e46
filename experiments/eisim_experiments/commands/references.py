"""`eisim references`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_agents.algorithms import TRAINED
from eisim_env.core.threads import usable_cores
from eisim_env.validation import whole_number
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.benchmark.v2.rebuilding import place_in, rebuild
from eisim_experiments.benchmark.v2.tasks import NAME
from eisim_experiments.commands.common.console import notes
from eisim_experiments.commands.common.progress import interruptible
from eisim_experiments.leaderboard.from_study import ship_best
from eisim_experiments.study.pools import local_pool
from eisim_experiments.study.results import Results
from eisim_experiments.training.loop import one_thread


def references(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A clone, or a folder to lay out like one.")],
    tasks: Annotated[list[str] | None, typer.Option("--task", help="Only this task's. Repeatable.")] = None,
    study: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also take each task's best policy from this study.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Files made at once; one a core when left out.")] = None,
) -> None:
    """Rebuild the rivals, rules and references of eisim-v2. Files that DIR already has are kept."""
    suite, results = load_benchmark(NAME), Results(study) if study else None
    chosen = suite.select(tasks or list(suite.tasks))
    count = usable_cores() if workers is None else whole_number(workers, "workers")

    def tell(path: Path) -> None:
        notes.print(f"made {path}")

    with interruptible("the same command makes the files that are missing"):
        with local_pool(count) as pool:
            rebuild(out, chosen, pool, tell)
        if results:
            with one_thread():
                ship_best(results, place_in(out, TRAINED), tell)
