"""`eisim sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import write_document
from eisim_experiments import sweep as sweeping
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_table
from eisim_experiments.commands.common.players import (
    NetworkOption,
    baselines_named,
    own_network,
    player_named,
)
from eisim_experiments.commands.common.progress import interruptible, named_steps
from eisim_experiments.commands.common.scenario_options import (
    MinutesOption,
    ScenarioArgument,
    SetOption,
    judged_scenario,
    overrides_from_options,
)
from eisim_experiments.sweep import METRICS, USUAL, axis_of
from eisim_experiments.training.loop import one_thread
from eisim_experiments.training.seeds import FIRST_SEED


def sweep(
    source: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where sweep.png and sweep.json go.")],
    over: Annotated[
        list[str] | None,
        typer.Option(help="devices, rate, bandwidth or a key. Repeatable; the first three when left out."),
    ] = None,
    values: Annotated[
        str | None, typer.Option(help="Such as 10,20,30. When left out, 0.5 to 1.5 times the scenario's.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(help="A run folder, an SB3 model.zip or file.py:name. Repeatable.")
    ] = None,
    baselines: Annotated[
        str, typer.Option(metavar="NAMES", help="all, none, or names such as local,least_cost.")
    ] = "all",
    episodes: Annotated[int, typer.Option(help="How many each policy plays at each value.")] = 10,
    seed: Annotated[int, typer.Option(help="The episodes' seeds begin here.")] = FIRST_SEED,
    env: Annotated[str, typer.Option(help="task_offloading or next_task.")] = "task_offloading",
    minutes: MinutesOption = None,
    settings: SetOption = None,
    network: NetworkOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw cost, delay, energy and losses of offloading task by task, as the scenario varies."""
    from eisim_experiments.plots.sweep import plot_sweeps

    scenario = judged_scenario(source, overrides_from_options(minutes=minutes, settings=settings))
    axes = over or USUAL
    if values is not None and len(axes) != 1:
        raise InputError("--values: they need exactly one --over")
    numbers = None if values is None else _numbers(values)
    for name in axes:
        axis_of(name, scenario, numbers)
    for name in ("sweep.json", "sweep.png"):
        refuse_existing(out / name)
    chosen = baselines_named(baselines)
    options: dict[str, Any] = {"baselines": chosen, "episodes": episodes, "seed": seed, "env": env}
    results = []
    with own_network(network), one_thread():
        policies = {text: player_named(text) for text in policy or ()}
        for name in axes:
            with interruptible("finished sweeps are saved"), named_steps(f"swept {name}") as show:
                results.append(sweeping.sweep(scenario, name, numbers, policies, progress=show, **options))
            saved = {"format_version": sweeping.FORMAT_VERSION, "sweeps": results}
            write_document(out / "sweep.json", saved, overwrite=len(results) > 1)
            plot_sweeps(results, out / "sweep.png")
    if as_json:
        print_json({"sweeps": results})
    for result in () if as_json else results:
        headings = {"policy": "policy", result["over"]: "value", **{key: key for key in METRICS}}
        print_table(
            [{heading: point[key] for heading, key in headings.items()} for point in result["points"]]
        )
    notes.print(f"Saved sweep.json and sweep.png in {out}")


def _numbers(text: str) -> list[float]:
    try:
        return [int(each) if each.strip().isdecimal() else float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"--values: expected numbers such as 10,20,30; got '{text}'") from None
