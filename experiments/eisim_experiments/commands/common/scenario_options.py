"""The arguments by which every command names a scenario and changes it."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from eisim_agents.problem import on_test_maps
from eisim_env.core.game import Game
from eisim_env.envs.catalogue import load_game, usual_game
from eisim_env.envs.registration import IDS
from eisim_env.errors import InputError, within
from eisim_env.files.yaml_text import parse_yaml
from eisim_env.scenario import Scenario, Source
from eisim_env.scenario.loading import load_with_notes
from eisim_env.validation import suggest
from eisim_experiments.benchmark.catalogue import task_named
from eisim_experiments.commands.common.console import notes

Command = Callable[..., None]
Overrides = dict[str, Any]
"""Keywords for `load_scenario`."""
ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A preset, a YAML, JSON or TOML file, or an EISim settings folder."
    ),
]
EnvOption = Annotated[
    str | None,
    typer.Option(
        "--env",
        metavar="GAME",
        help="pricing, offloading, task_offloading, caching, migration, operators, allocation, access, jobs, "
        "rivals, common_price, next_task, placement, placement_v1, an id, or your file.py:Class. Decisions "
        "that are joined by + act at once. When left out, the preset of a game plays that game.",
    ),
]
TopologyOption = Annotated[
    str | None, typer.Option("--topology", help="decentralized, hybrid, regional or centralized.")
]
DevicesOption = Annotated[str | None, typer.Option("--devices", help="A number of devices, or a CSV table.")]
MinutesOption = Annotated[float | None, typer.Option("--minutes", help="The length of an episode.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change any key, such as network.latency_s=0.01. Repeatable."
    ),
]


def scenario_from_options(source: Source, overrides: Overrides | None = None) -> Scenario:
    """Says on standard error if an EISim folder has settings that are not used."""
    loaded = load_with_notes(source, overrides or {})
    if unused := sum(map(len, loaded.unused.values())):
        notes.print(f"{unused} settings have no effect here; `eisim scenario check {source}` lists them.")
    return loaded.scenario


def overrides_from_options(
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
) -> Overrides:
    """The value of a `--set` is read as YAML."""
    overrides = dict(_parse_setting(setting) for setting in settings or ())
    count_or_table = int(devices) if devices and re.fullmatch(r"-?[0-9]{1,20}", devices) else devices
    for key, value in {"topology": topology, "devices": count_or_table, "minutes": minutes}.items():
        if value is not None and key in overrides:
            raise InputError(f"--{key} and --set {key}=... are both given; keep one")
        if value is not None:
            overrides[key] = value
    return overrides


def with_flags(
    command: Command, name: str, flags: Sequence[inspect.Parameter], join: Callable[..., Any]
) -> Command:
    """The command with those flags in place of its parameter `name`, which gets `join` of their values."""

    @functools.wraps(command)
    def joining(**arguments: Any) -> None:
        joined = join(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, **{name: joined})

    own = inspect.signature(command).parameters.values()
    parameters = [new for old in own for new in (flags if old.name == name else [old])]
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    joining.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return joining


def with_overrides(command: Command) -> Command:
    """The command's `overrides` come from --topology, --devices, --minutes and --set."""
    flags = list(inspect.signature(overrides_from_options).parameters.values())
    return with_flags(command, "overrides", flags, overrides_from_options)


def game_of_id(env: str | None) -> tuple[str | None, dict[str, Any]]:
    """The game, and the keys that an id sets. Anything but an id stays as it is."""
    if env and env.startswith("eisim/") and env not in IDS and ":" not in env:
        raise InputError(f"--env: unknown id '{env}'; {suggest(env, IDS)}")
    return IDS.get(env or "", (env, {}))


def game_and_scenario(source: str | None, env: str | None, overrides: Overrides) -> tuple[type[Game], Any]:
    """Either may be left out. `source` may be a benchmark's task, and `env` an id."""
    task, (env, keys) = task_named(source or ""), game_of_id(env)
    kind = load_game(env or (task.game if task else usual_game(source)))
    if source and kind.name == "pricing" and not task:
        return kind, scenario_from_options(source, keys | overrides)
    return kind, kind.load_scenario(
        task.scenario() if task else source or kind().scenario, **keys | overrides
    )


def judged_scenario(source: Source, overrides: Overrides, kind: type[Game] | None = None) -> Any:
    """For judging a policy: a scenario that keeps maps for testing plays those, unless `split` is given."""
    scenario = kind.load_scenario(source, **overrides) if kind else scenario_from_options(source, overrides)
    return scenario if "split" in overrides else on_test_maps(scenario)


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, _, text = (part.strip() for part in setting.partition("="))
    if not key or not text:
        raise InputError(f"--set {setting}: write it as KEY=VALUE, such as network.latency_s=0.01")
    if key == "source":
        raise InputError("--set source: unknown key; the source is the SCENARIO argument")
    with within(f"--set {key}"):
        return key, parse_yaml(text)
