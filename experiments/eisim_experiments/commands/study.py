"""`eisim study`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_agents.own_networks import register_network
from eisim_env.envs.catalogue import load_game
from eisim_env.settings import warn_of_flags
from eisim_experiments.commands.common.console import JsonFlag, print_json
from eisim_experiments.commands.common.players import NetworkOption
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    MinutesOption,
    SetOption,
    TopologyOption,
    overrides_from_options,
)
from eisim_experiments.commands.studying import (
    CheckpointOption,
    OutOption,
    RayOption,
    ReportOption,
    WorkersOption,
    conclude,
    print_headline,
    run_with_progress,
)
from eisim_experiments.report.tables import lead_rows
from eisim_experiments.study.api import plan_study
from eisim_experiments.study.cells import FINAL, TUNING
from eisim_experiments.study.results import Results


def study(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A study's file; `eisim init` writes some.")
    ],
    out: OutOption,
    workers: WorkersOption = None,
    ray: RayOption = None,
    episodes: Annotated[int | None, typer.Option(help="Training episodes, in place of the file's.")] = None,
    tuning: Annotated[bool, typer.Option(help="Run the file's tuning grids.")] = True,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
    checkpoint_s: CheckpointOption = 20,
    report: ReportOption = True,
    network: NetworkOption = None,
    env: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own decision, which the file names.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune, train and evaluate a grid of scenarios, algorithms and seeds. Run it again to continue."""
    overrides = overrides_from_options(topology, devices, minutes, settings)
    stages = (TUNING, FINAL) if tuning else (FINAL,)
    if network:
        register_network(network)
    if env:
        load_game(env)
    plan = plan_study(config, episodes=episodes, overrides=overrides, stages=stages)
    if not any(algorithm.tune for algorithm in plan.config.algorithms):
        warn_of_flags("eisim study", {"--no-tuning": not tuning}, "since no algorithm has a grid to `tune`")
    outcome = run_with_progress(plan, out, workers, ray, checkpoint_s)
    results = Results(out)
    if not as_json:
        print_headline(results)
    elif plan.config.benchmark:
        scores = [{"algorithm": name, **result} for name, result in results.benchmark_scores]
        print_json({"out": str(out), "results": scores, "failed": outcome.failed})
    else:
        print_json(
            {
                "out": str(out),
                "results": results.means(),
                "leads": lead_rows(results),
                "failed": outcome.failed,
            }
        )
    conclude(outcome, out, report)
