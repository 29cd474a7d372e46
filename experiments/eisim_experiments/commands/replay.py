"""`eisim replay`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_agents.problem import Problem, on_test_maps
from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_experiments import replay as replaying
from eisim_experiments.commands.common.console import notes
from eisim_experiments.commands.common.players import NetworkOption, own_network, player_named
from eisim_experiments.commands.common.scenario_options import (
    EnvOption,
    Overrides,
    game_and_scenario,
    with_overrides,
)
from eisim_experiments.training.evaluation import load_run
from eisim_experiments.training.seeds import judging_seeds

_POLICY_HELP = (
    "A run folder, a baseline, a price, an SB3 model.zip or file.py:name. Two are shown side by side."
)


@with_overrides
def replay(
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help=_POLICY_HELP)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("episode.html"),
    scenario: Annotated[
        str | None, typer.Option(help="A preset, a file or a benchmark's task; by default the run's.")
    ] = None,
    env: EnvOption = None,
    seed: Annotated[
        int | None, typer.Option(help="The episode's; by default the first of `eisim evaluate`.")
    ] = None,
    *,
    overrides: Overrides,
    network: NetworkOption = None,
) -> None:
    """Write one episode as an HTML page, with a map, a time slider, and what each agent saw and did."""
    if len(policies) > 2 or len(set(policies)) < len(policies):
        raise InputError("POLICY: give one, or two that differ")
    refuse_existing(out)
    if env and ":" in env:
        load_game(env)  # a run finds a game of the user's by its name
    with own_network(network):
        players = {text: player_named(text) for text in policies}
        runs = {text: load_run(each) for text, each in players.items() if isinstance(each, Path)}
    if runs and not scenario:
        problem = next(iter(runs.values())).problem(overrides)
    elif scenario or env:
        kind, loaded = game_and_scenario(scenario, env, overrides)
        problem = Problem(kind(loaded if "split" in overrides else on_test_maps(loaded)))
    else:
        raise InputError(
            f"{policies[0]}: this is no run folder, so say what it plays with --scenario or --env"
        )
    seed = judging_seeds(problem.game.scenario)[0] if seed is None else seed
    replaying.replay(problem, players | {text: run.policy for text, run in runs.items()}, seed).save(out)
    notes.print(f"Open {out}")
