"""`eisim benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import write_document
from eisim_env.settings import warn_of_flags
from eisim_experiments.benchmark import load_benchmark, score, to_marl_eval
from eisim_experiments.benchmark.table import as_row
from eisim_experiments.benchmark.tasks import DEFAULT
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows
from eisim_experiments.commands.common.players import NetworkOption, own_network, player_named
from eisim_experiments.commands.common.progress import named_steps

_DEFAULT_NAME = "policy"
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
    version: Annotated[str, typer.Option("--benchmark", help="Its name.")] = DEFAULT,
    shifts: Annotated[bool, typer.Option(help="Also play the shifted versions.")] = True,
    exploitability: Annotated[bool, typer.Option(help="Also let each seller try fixed prices.")] = False,
    price_levels: Annotated[
        int | None, typer.Option(help="For a file.py:name that returns one of so many price levels.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write scores.json and marl_eval.json.")
    ] = None,
    name: Annotated[str, typer.Option(help="What marl_eval.json calls the policy.")] = _DEFAULT_NAME,
    network: NetworkOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a policy on the benchmark. `eisim study` trains and scores the built-in learners."""
    is_named = name != _DEFAULT_NAME
    if not policies:
        flags = {"--task": tasks or None, "--out": out, "--name": is_named, "--network": network}
        switches = {
            "--no-shifts": not shifts,
            "--exploitability": exploitability,
            "--price-levels": price_levels,
        }
        warn_of_flags("eisim benchmark", {**flags, **switches}, "without a POLICY to score")
        _list_tasks(version, as_json)
        return
    if not out:
        warn_of_flags("eisim benchmark", {"--name": is_named}, "without --out")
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
            layout = to_marl_eval({name: result})
        except InputError as error:
            notes.print(f"note: {files[1].name} is left out: {error}")
        else:
            write_document(files[1], layout, overwrite=False)


def _list_tasks(version: str, as_json: bool) -> None:
    rows = {
        task.name: {
            "env": task.game,
            "scenario": " ".join([task.source, *(f"{key}={value}" for key, value in task.overrides.items())]),
            "scores_0": task.low,
            "scores_1": task.high,
            "shifts": ", ".join(task.shifts),
        }
        for task in load_benchmark(version).tasks.values()
    }
    if as_json:
        print_json(rows)
    else:
        print_rows(rows, "task")
        notes.print(f"Those are the tasks of {version}. To score a run on them: eisim benchmark RUN")
