"""Everything that decides what a training run does, except how many episodes it lasts."""

import dataclasses
import fnmatch
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from eisim_agents.algorithms import check_algorithm
from eisim_agents.options import Options, options_of, resolve_options
from eisim_agents.own_networks import register_network
from eisim_agents.problem import Problem
from eisim_env.core.batch import Batch
from eisim_env.core.game import Game
from eisim_env.core.spaces import FlatActions, choices_of
from eisim_env.envs.catalogue import GameSource, game_named, load_game, usual_game
from eisim_env.envs.policy import seated
from eisim_env.errors import InputError
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import overlaid, warn_of_flags
from eisim_env.validation import Model, NonNegative, suggest, validate, whole_number
from eisim_experiments.training.seeds import first_training_seed

_PAPER_EPISODES = 100


class Settings(Model):
    """All of a `RunSpec` but the scenario, as it is given or stored."""

    format_version: Literal[1] = 1
    env: str
    algo: str
    seed: Annotated[int, Field(ge=0, lt=2**62)]
    first_seed: Annotated[int, Field(ge=0)] | None = None
    seat: Annotated[int, Field(ge=0)] | None
    rivals: NonNegative | None
    options: dict[str, Any]
    group_options: dict[str, dict[str, Any]] | None = None
    sellers: Literal["learn"] | None = None


@dataclasses.dataclass(frozen=True)
class RunSpec:
    """Made by `run_spec`. It can be pickled, and holds no path."""

    scenario: Any
    env: str
    algo: str
    options: Options
    seed: int
    seat: int | None
    rivals: float | None
    first_seed: int
    """That of the first training episode."""
    group_options: Mapping[str, Options] = dataclasses.field(default_factory=dict)
    """With several decisions, those of each but the first."""
    sellers: Literal["learn"] | None = None

    def game(self) -> Game:
        return _game(game_named(self.env), self.scenario, self.sellers)

    def training_problem(self) -> Problem:
        return Problem(self.game(), self.seat, self.rivals)

    def problem(self) -> Problem:
        """The one to evaluate a policy on: with maps that the run does not train on, if there are such."""
        return self.training_problem().on_other_split()

    def batch(self) -> Batch:
        return seated(self.game().make_copies(self.options.markets), self.seat, self.rivals)

    def seed_of(self, episode: int) -> int:
        """Twins have the seed of the first of them."""
        return self.first_seed + episode - episode % getattr(self.options, "twins", 1)

    def episodes_for(self, steps: int) -> int:
        """Enough for that many steps, of all copies together."""
        return math.ceil(whole_number(steps, "steps") / self.training_problem().max_cycles)

    def in_whole_rounds(self, episodes: int) -> int:
        return math.ceil(episodes / self.options.markets) * self.options.markets

    def settings(self) -> dict[str, Any]:
        """All but the scenario, as plain values for `stored_spec`."""
        others = {name: own.model_dump(mode="json") for name, own in self.group_options.items()}
        return {
            "env": self.env,
            "algo": self.algo,
            "seed": self.seed,
            "first_seed": self.first_seed,
            "seat": self.seat,
            "rivals": self.rivals,
            "options": self.options.model_dump(mode="json"),
            **({"group_options": others} if others else {}),
            **({"sellers": self.sellers} if self.sellers else {}),
        }

    def to_dict(self) -> dict[str, Any]:
        return {**self.settings(), "scenario": self.scenario.model_dump(mode="json")}


def run_spec(
    scenario: Any,
    algo: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    paper: bool = False,
    seed: int = 0,
    seat: int | None = None,
    rivals: float | None = None,
    env: GameSource | None = None,
    sellers: str | None = None,
) -> RunSpec:
    """Check and complete a run's settings, for `train`.

    Args:
        scenario: Anything that the game's `load_scenario` takes.
        algo: `ippo`, `mappo`, `iql`, `vdn`, `qmix`, `optimistic-vdn`, `ddpg`, `td3`, `maddpg`, `sb3-ppo`,
            `sb3-sac`, `sb3-td3` or `sb3-ddpg`.
            When left out, `ippo`, or with `paper` `ddpg`.
        options: Hyperparameters, named as the flags of `eisim train` but with underscores.
        paper: Those that are not given are the paper's.
        seed: Of the run. Runs with different seeds share no episode.
        seat: Only this seller learns.
        rivals: The other sellers' price then; the going price when left out.
        env: A game's name, your subclass of `Decision` or `Game`, or `file.py:Class`. With a list of
            decisions, each has a learner of its own, and all learn at once. The default is that of
            `parallel_env`.
        sellers: `learn` adds the sellers as a further group to a decision that does not set prices.
    """
    kind, options = load_game(env or usual_game(scenario)), dict(options or {})
    if options.get("network") is not None:
        options["network"] = register_network(options["network"])
    given = {"env": kind.name, "algo": algo or usual_algorithm(paper), "options": options, "seed": seed}
    settings = validate(Settings, given | {"seat": seat, "rivals": rivals, "sellers": sellers}, "")
    game = _game(kind, kind.load_scenario(scenario), settings.sellers)
    spec = _checked(game, settings, paper)
    _warn_of_ignored(spec, game, options)
    return spec


def stored_spec(scenario: Any, settings: Settings) -> RunSpec:
    """From what a run has stored. Its game and its network are only looked up by name, so no code runs."""
    spec = _checked(_game(game_named(settings.env), scenario, settings.sellers), settings, False)
    others = {name: resolve_options(spec.algo, own) for name, own in (settings.group_options or {}).items()}
    # Up to release 0.2, a run's episodes began at its own seed.
    return dataclasses.replace(spec, first_seed=settings.first_seed or spec.seed, group_options=others)


def usual_algorithm(paper: bool) -> str:
    return "ddpg" if paper else "ippo"


def default_training(game: Game, paper: bool, share: float = 1) -> tuple[int, int]:
    """The episodes and the copies of a run that is not told its length; `share` asks for a shorter one."""
    if paper:
        return math.ceil(share * _PAPER_EPISODES), 1
    return math.ceil(share * game.default_steps / game.max_cycles), game.default_num_envs


def _game(kind: type[Game], scenario: Any, sellers: str | None) -> Game:
    return kind(scenario, sellers=sellers) if sellers else kind(scenario)


def _checked(game: Game, settings: Settings, paper: bool) -> RunSpec:
    algo, seat, rivals = settings.algo, settings.seat, settings.rivals
    fields = options_of(algo).model_fields
    if seat is None and rivals is not None:
        raise InputError("rivals: there are rivals only when a seat is chosen; add --seat")
    check_algorithm(algo, game)
    batch, by_group = game.in_batch()[0], {}
    for name in batch.groups:
        own = batch.games_of(name)[0].default_options
        defaults = {key: value for key, value in own.items() if key in fields}
        by_group[name] = resolve_options(algo, {**defaults, **settings.options}, paper=paper)
    _check_hidden(next(iter(by_group.values())), batch)
    if seat is not None and game.default_rivals is None:
        raise InputError(f"seat: {game.name} has no seats to choose from")
    if seat is not None and rivals is None and isinstance(game.default_rivals, float):
        rivals = game.default_rivals
    return RunSpec(
        game.scenario,
        game.name,
        algo,
        by_group.pop(next(iter(batch.groups))),
        settings.seed,
        seat,
        rivals,
        first_training_seed(settings.seed),
        by_group,
        settings.sellers,
    )


def _check_hidden(options: Options, batch: Batch) -> None:
    names = [name for group in batch.groups.values() for name in group.feature_names]
    for pattern in getattr(options, "hide", ()):
        if not options.normalize:
            raise InputError("hide: features are hidden as they are standardised, so it needs normalize")
        if not fnmatch.filter(names, pattern):
            raise InputError(f"hide: no feature is called '{pattern}'; {suggest(pattern, names)}")


def _warn_of_ignored(spec: RunSpec, game: Game, options: Mapping[str, Any]) -> None:
    """A given option goes to every group, so it is ignored only if all of them ignore it."""
    if len(game.agents) == 1 and spec.rivals != game.default_rivals:
        warn_of_flags(spec.algo, {"rivals": spec.rivals}, "since there is only one seller")
    first, *further = groups = list(game.in_batch()[0].groups.values())
    learners = max([len(first.agents) if spec.seat is None else 1, *(len(each.agents) for each in further)])
    is_discrete = all(choices_of(FlatActions(each.action_space).space) for each in groups)
    settings = overlaid((), options, spec.algo)
    warn_of_unmet(spec.options, spec.algo, settings, learners=learners, is_discrete=is_discrete)


def differences(before: Any, after: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key at which two nested dicts differ, with words that say how."""
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from differences(before.get(name), after.get(name), f"{key}.{name}" if key else name)
    elif before != after:
        words = f"{key} is {after}, but the run has {before}"
        yield key, words if len(words) < 160 else f"{key} differs from the run's"
