"""`eisim cep`: a stand-alone CEP simulation."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_env import cep as simulator
from eisim_env.cep import Case, Result
from eisim_env.cep.ignored import warn_of_ignored_in_case
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.figures import figure_format, save_figure
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.settings import warn_of_flags
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows, results
from eisim_experiments.commands.common.scenario_options import overrides_from_options

_PAPER_RATES = "100,500,1000,2500,5000,7500,10000,12500,15000,17500,20000,22500,25000,30000"
_MOST_ROWS = 30
_ALWAYS_SHOWN = ("arrived", "processed", "waiting")
_SHOWN_IF_ANY = ("dropped", "shed", "deferred", "backlog", "held", "in_transit", "lost", "lost_state")


def cep(
    case: Annotated[str, typer.Argument(metavar="CASE", help="q1, q2, or a file with a case or a query.")],
    rate: Annotated[float | None, typer.Option(help="Events per second of the average producer.")] = None,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="R,R,...", help="Run at each of these rates, or at the `paper` ones."),
    ] = None,
    duration: Annotated[float | None, typer.Option(help="Simulated seconds.")] = None,
    tick: Annotated[float | None, typer.Option(help="The length of a tick in seconds.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of random generators.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change any key, such as vms.0.mips=5000. Repeatable."
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Plot the metrics to this PNG, SVG or PDF file.")] = None,
    draw: Annotated[Path | None, typer.Option(help="Draw the queries to this PNG, SVG or PDF file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate CEP queries on VMs, and give their latency and throughput."""
    if rate is not None and sweep is not None:
        raise InputError("--rate and --sweep are both given; keep one")
    if plot is not None and plot == draw:
        raise InputError(f"{plot}: --plot and --draw need a file each")
    for path in filter(None, (plot, draw)):
        figure_format(path)
        refuse_existing(path)
    rates = None if sweep is None else _parse_rates(sweep)
    flags = {"duration": duration, "tick": tick, "seed": seed}
    loaded = _load(case, {key: value for key, value in flags.items() if value is not None}, settings)
    if rate is not None:
        loaded = simulator.at_rate(loaded, rate)
    if draw:
        placement = simulator.Simulation(loaded).result().placement if len(loaded.vms) > 1 else None
        save_figure(simulator.draw_query(loaded, None, placement), draw, overwrite=False)
    if rates is None:
        _run_once(loaded, plot, as_json)
    else:
        _run_sweep(loaded, rates, plot, as_json)
    for path in filter(None, (plot, draw)):
        notes.print(f"Wrote {path}")
    if not (plot or as_json):
        notes.print("Add --plot FILE.png for the curves.")


def _load(source: str, flags: dict[str, Any], settings: list[str] | None) -> Case:
    overrides = overrides_from_options(settings=settings)
    twice = {f"--{key}": value for key, value in flags.items() if key in overrides}
    warn_of_flags("eisim cep", twice, "since --set replaces it")
    case = simulator.load_case(source, **flags)
    if overrides:
        case = simulator.load_case(apply_overrides(dict(case), overrides))
    warn_of_ignored_in_case(case, None, source, flags | overrides)
    return case


def _parse_rates(text: str) -> list[float]:
    try:
        return sorted({float(part) for part in (_PAPER_RATES if text == "paper" else text).split(",")})
    except ValueError:
        raise InputError(f"--sweep {text}: give rates such as 100,1000,10000, or `paper`") from None


def _run_once(case: Case, plot: Path | None, as_json: bool) -> None:
    result = simulator.simulate(case)
    if plot:
        from eisim_experiments.plots.cep import plot_series

        plot_series(result.series, plot)
    if as_json:
        print_json(result.to_dict(details=True))
        return
    _print_some(_consumer_rows(result), "consumer")
    events = result.events
    shown = [
        *_ALWAYS_SHOWN,
        *(key for key in _SHOWN_IF_ANY if any(getattr(each, key) for each in events.values())),
    ]
    _print_some({name: {key: getattr(events[name], key) for key in shown} for name in events}, "events at")
    hosts = {name: {"host": host} for name, host in result.hosts.items()}
    busy = {
        name: {**hosts.get(name, {}), "busy_pct": 100 * share} for name, share in result.utilisation.items()
    }
    _print_some(busy, "VM")


def _run_sweep(case: Case, rates: list[float], plot: Path | None, as_json: bool) -> None:
    cases = {rate: simulator.at_rate(case, rate) for rate in rates}
    runs = {rate: simulator.simulate(scaled) for rate, scaled in cases.items()}
    if plot:
        from eisim_experiments.plots.cep import plot_sweep

        plot_sweep(runs, plot)
    if as_json:
        print_json({"sweep": [{"rate": rate, **result.to_dict()} for rate, result in runs.items()]})
        return
    rows = {
        f"{name} at {rate:,.10g}/s": row
        for rate, result in runs.items()
        for name, row in _consumer_rows(result).items()
    }
    _print_some(rows, "consumer")


def _consumer_rows(result: Result) -> dict[str, dict[str, Any]]:
    return {
        name: {"latency_s": latency, "throughput_per_s": throughput, "consumed": consumed}
        for name, (latency, throughput, consumed) in result.consumers.items()
    }


def _print_some(rows: dict[str, dict[str, Any]], heading: str) -> None:
    print_rows(dict(list(rows.items())[:_MOST_ROWS]), heading)
    if len(rows) > _MOST_ROWS:
        results.print(f"and {len(rows) - _MOST_ROWS:,} more; --json gives all")
    results.print()
