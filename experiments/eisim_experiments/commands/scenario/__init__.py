"""`eisim scenario`: inspect, validate, build and draw scenarios."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from eisim_env.scenario import Loaded
from eisim_env.scenario.loading import load_with_notes
from eisim_experiments.commands.common.console import JsonFlag, add_commands, print_json, results
from eisim_experiments.commands.common.scenario_options import Overrides, ScenarioArgument, with_overrides
from eisim_experiments.commands.scenario import output
from eisim_experiments.commands.scenario.importing import import_
from eisim_experiments.commands.scenario.output import OutOption, SeedOption, ServersOption, given

app = typer.Typer(
    no_args_is_help=True,
    help="Inspect, validate, build and draw scenarios.",
    epilog="To begin: eisim scenario show city --map city.png",
)


@with_overrides
def show(
    scenario: ScenarioArgument,
    *,
    overrides: Overrides,
    seed: SeedOption = None,
    out: Annotated[Path | None, typer.Option(help="Write every key to this YAML, JSON or TOML file.")] = None,
    map_file: Annotated[Path | None, typer.Option("--map", help="Draw the map to this PNG file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Describe a scenario and its sellers. With --json, every key is given as well."""
    output.check_outputs(out, map_file)
    output.report(
        load_with_notes(scenario, overrides | given({"seed": seed})), out, map_file, as_json, in_full=True
    )


@with_overrides
def check(
    scenario: ScenarioArgument,
    *,
    overrides: Overrides,
    seed: SeedOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Validate a scenario, and list the settings that have no effect."""
    from eisim_env.core.plan import Role
    from eisim_env.decisions.pricing.decision import Pricing

    loaded = load_with_notes(scenario, overrides | given({"seed": seed}))
    Role(Pricing(loaded.scenario, {}))  # it refuses unknown features
    if as_json:
        print_json({"valid": True} | output.facts_of(loaded))
    else:
        results.print(f"{scenario} is valid.", soft_wrap=True)
        output.report(loaded, None, None, as_json)


@with_overrides
def generate(
    out: OutOption,
    base: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="All but the network.")] = "paper-20",
    width_m: Annotated[float | None, typer.Option(help="The area's width.")] = None,
    height_m: Annotated[float | None, typer.Option(help="The area's height.")] = None,
    servers: ServersOption = None,
    clusters: Annotated[int | None, typer.Option(min=1, help="With --servers; else by distance.")] = None,
    extra_links: Annotated[int | None, typer.Option(min=0, help="Links to add to the spanning tree.")] = None,
    *,
    overrides: Overrides,
    seed: SeedOption = None,
    map_file: Annotated[Path | None, typer.Option("--map", help="A PNG file; else beside --out.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Generate a network with the paper's tools, and write it out site by site."""
    from eisim_env.scenario.own_data.listing import generate_scenario

    map_file = output.map_beside(out, map_file)
    area = {"area.width_m": width_m, "area.height_m": height_m}
    generator = {"network.generator.servers": servers, "network.generator.extra_links": extra_links}
    keys = given({"name": out.stem, "seed": seed, **area, **generator})
    if servers or clusters:
        keys["network.clustering.count"] = clusters
    output.report(Loaded(generate_scenario(base, keys | overrides), [], {}), out, map_file, as_json)


EXAMPLES: dict[Callable[..., None], str] = {
    show: "city --map city.png",
    check: "configs/scenarios/campus.yaml",
    generate: "--servers 40 --out wide.yaml",
    import_: "sites.csv --devices 500 --out mine.yaml",
}
add_commands(app, "eisim scenario", EXAMPLES)
