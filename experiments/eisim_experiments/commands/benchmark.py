"""`eisim benchmark` and `eisim references`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_agents.algorithms import TRAINED
from eisim_env.core.threads import usable_cores
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import write_document
from eisim_env.settings import warn_of_flags
from eisim_env.validation import whole_number
from eisim_experiments.benchmark import load_benchmark, score, to_marl_eval
from eisim_experiments.benchmark.catalogue import DEFAULT, benchmark_with
from eisim_experiments.benchmark.definition import DrawnTask
from eisim_experiments.benchmark.rebuilding import place_in, rebuild, ship_best
from eisim_experiments.benchmark.summary import as_row
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    named_steps,
    notes,
    print_json,
    print_rows,
)
from eisim_experiments.commands.common.players import NetworkOption, own_network, player_named
from eisim_experiments.study.pools import local_pool
from eisim_experiments.study.results import Results
from eisim_experiments.training.loop import one_thread

BenchmarkOption = Annotated[
    str | None,
    typer.Option("--benchmark", help=f"Its name. By default the one with those tasks, or {DEFAULT}."),
]
_POLICY_HELP = (
    "Run folders of `eisim train`, a baseline, a price, an SB3 model.zip, "
    "or your own policy as file.py:name or module:name. Several are runs of one method. "
    "With none, the tasks are listed."
)


def benchmark(
    policies: Annotated[list[str] | None, typer.Argument(metavar="[POLICY]...", help=_POLICY_HELP)] = None,
    tasks: Annotated[
        list[str] | None, typer.Option("--task", help="Score only this task. Repeatable.")
    ] = None,
    version: BenchmarkOption = None,
    shifts: Annotated[bool, typer.Option(help="Also play the shifted versions.")] = True,
    exploitability: Annotated[bool, typer.Option(help="Also let each seller try fixed prices.")] = False,
    price_levels: Annotated[
        int | None, typer.Option(help="For a file.py:name that returns one of so many price levels.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write scores.json and marl_eval.json.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What marl_eval.json calls it; policy by default.")] = None,
    network: NetworkOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a policy on the benchmark. `eisim study` trains and scores the built-in learners."""
    if not policies:
        flags = {
            "--task": tasks or None,
            "--out": out,
            "--name": name,
            "--network": network,
            "--no-shifts": not shifts,
            "--exploitability": exploitability,
            "--price-levels": price_levels,
        }
        warn_of_flags("eisim benchmark", flags, "without a POLICY to score")
        _list_tasks(version or DEFAULT, as_json)
        return
    if not out:
        warn_of_flags("eisim benchmark", {"--name": name}, "without --out")
    files = [out / "scores.json", out / "marl_eval.json"] if out else []
    for path in files:
        refuse_existing(path)
    with own_network(network):
        players = [player_named(text) for text in policies]
        if len(players) > 1 and any(isinstance(player, float) for player in players):
            raise InputError("POLICY: score one price at a time")
        policy = players if len(players) > 1 else players[0]
        with named_steps("scored") as show:
            result = score(
                policy,
                tasks,
                benchmark=version,
                shifts=shifts,
                exploitability=exploitability,
                price_levels=price_levels,
                progress=show,
            )
    for note in result["notes"]:
        notes.print(f"note: {note}")
    if as_json:
        print_json(result)
    else:
        print_rows({task: as_row(each) for task, each in {**result["tasks"], "all": result}.items()}, "task")
        if result["exploitability"] is not None:
            notes.print("Exploitability is a lower bound: sellers try fixed prices only.")
    if files:
        write_document(files[0], result, overwrite=False)
        try:
            layout = to_marl_eval({name or "policy": result})
        except InputError as error:
            notes.print(f"note: {files[1].name} is left out: {error}")
        else:
            write_document(files[1], layout, overwrite=False)


def _list_tasks(version: str, as_json: bool) -> None:
    rows = {
        task.name: {
            "env": task.game,
            **(
                {"track": task.track, "skill": task.skill, "steps": task.budgets["standard"]}
                if task.skill
                else {"scenario": _as_arguments(task), "shifts": ", ".join(task.shifts)}
            ),
            "scores_0": task.low,
            "scores_1": task.high,
        }
        for task in load_benchmark(version).tasks.values()
    }
    if as_json:
        print_json(rows)
    else:
        print_rows(rows, "task")
        notes.print(
            f"Those are the tasks of {version}. Train with `eisim train {version}/TASK --out RUN`, and "
            "score with `eisim benchmark RUN`."
        )


def _as_arguments(task: DrawnTask) -> str:
    return " ".join([task.source, *(f"{key}={value}" for key, value in task.overrides.items())])


def references(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A clone, or a folder to lay out like one.")],
    tasks: Annotated[list[str] | None, typer.Option("--task", help="Only this task's. Repeatable.")] = None,
    version: BenchmarkOption = None,
    study: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also take each task's best policy from this study.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Files made at once; one a core when left out.")] = None,
) -> None:
    """Rebuild a benchmark's rivals, rules and references. Files that DIR already has are kept."""
    trained = Results(study) if study else None
    version = version or (trained.manifest.benchmark if trained else None)
    suite = load_benchmark(version) if version else benchmark_with(tasks or ())
    chosen = suite.select(tasks or None)
    count = usable_cores() if workers is None else whole_number(workers, "workers")

    def tell(path: Path) -> None:
        notes.print(f"made {path}")

    with interruptible("the same command makes the files that are missing"):
        with local_pool(count) as pool:
            rebuild(out, chosen, pool, tell)
        if trained:
            with one_thread():
                ship_best(trained, suite, place_in(out, TRAINED / suite.name), tell)
