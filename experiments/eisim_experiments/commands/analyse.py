"""`eisim analyse`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents import load_policy
from eisim_agents.algorithms import RunPolicy
from eisim_env import InputError, Scenario
from eisim_env.envs.catalogue import game_named
from eisim_env.files.documents import write_document
from eisim_env.settings import as_checked, warn_of_flags
from eisim_env.validation import validate
from eisim_experiments.analysis import analysing
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    named_steps,
    print_json,
    print_rows,
    results,
    saving,
)
from eisim_experiments.commands.common.players import NetworkOption, own_network
from eisim_experiments.commands.common.scenario_options import Overrides, judged_scenario, with_overrides

_STEPS = 200_000
_RUN_HELP = "A run folder, the name of a task of eisim-v2 for its trained policy, or a price."


@with_overrides
def analyse(
    run: Annotated[str, typer.Argument(metavar="RUN", help=_RUN_HELP)],
    others: Annotated[
        list[str] | None, typer.Option("--with", metavar="RUN", help="Another, for cross-play. Repeatable.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A preset or a file; the run's own when left out.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For analysis.json and the plots; RUN/analysis when left out."),
    ] = None,
    episodes: Annotated[int, typer.Option(help="On how many each figure is measured.")] = 32,
    steps: Annotated[
        int, typer.Option(help="For training the response; 0 tries fixed prices only.")
    ] = _STEPS,
    parts: Annotated[
        list[str] | None,
        typer.Option("--part", help=f"Only this, of {', '.join(analysing.PARTS)}. Repeatable."),
    ] = None,
    *,
    overrides: Overrides,
    network: NetworkOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what the game is like under a policy: gains from deviating, collusion, and what devices get."""
    chosen = parts or list(analysing.PARTS)
    if "nash_conv" not in chosen:
        warn_of_flags("eisim analyse", {"--steps": steps != _STEPS}, "without the part nash_conv")
    if not {"cross_play", "devices"} & set(chosen):
        warn_of_flags("eisim analyse", {"--with": bool(others)}, "without the part cross_play or devices")
    with own_network(network):
        policy, rest = _policy(run), {name: _policy(name) for name in others or ()}
    loaded = judged_scenario(scenario or _scenario_of(policy), overrides)
    with interruptible("nothing was saved"), named_steps("analysed") as show:
        result = analysing.analyse(
            policy, loaded, others=rest, episodes=episodes, steps=steps, parts=chosen, progress=show
        )
    if as_json:
        print_json(result)
    else:
        _print(result)
    if folder := out or (Path(run, "analysis") if Path(run).is_dir() else None):
        from eisim_experiments.plots.analysis import plot_analysis

        files = ["analysis.json", *(f"{part}.png" for part in analysing.PARTS)]
        with saving(folder, files, "analysis.json and the plots"):
            write_document(folder / "analysis.json", result)
            plot_analysis(result, folder)


def _policy(text: str) -> Any:
    with contextlib.suppress(ValueError):
        if not Path(text).exists():
            return float(text)
    policy = load_policy(text)
    if "pricing" not in (env := policy.run["env"], game_named(env).plays_like):
        raise InputError(
            f"{text}: the analysis is for sellers that each set a price, and this run learned {env}"
        )
    return policy


def _scenario_of(policy: Any) -> Scenario:
    if not isinstance(policy, RunPolicy):
        raise InputError("--scenario: a price has no scenario of its own; name one")
    return as_checked(validate(Scenario, policy.run["scenario"], "RUN"))


def _print(result: dict[str, Any]) -> None:
    def means(row: dict[str, Any]) -> dict[str, Any]:
        return {key: value["mean"] if isinstance(value, dict) else value for key, value in row.items()}

    if nash := result.get("nash_conv"):
        results.print(
            f"NashConv is at least {nash['mean']:,.0f}; a seller earns {nash['mean_seller_profit']:,.0f}"
        )
        print_rows({name: means(seat) for name, seat in nash["seats"].items()}, "seat")
    if collusion := result.get("collusion"):
        index = f"none, since {collusion['reason']}" if collusion["reason"] else f"{collusion['index']:.2f}"
        results.print(f"\nCollusion index: {index}")
    if impulse := result.get("impulse"):
        gain = impulse["net_gain"]["mean"]
        results.print(
            f"\nA cut of {impulse['cut_pct']:.0f} % for a slot gains {gain:+.0f} % of a slot's profit"
        )
    for part, title in (("cross_play", "profit per seat, beside"), ("devices", "under")):
        if result.get(part):
            results.print()
            print_rows({name: means(row) for name, row in result[part].items()}, title)
