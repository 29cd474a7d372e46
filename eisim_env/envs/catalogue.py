"""Games by name, and the PettingZoo environment of any of them."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

from eisim_env.core.decision import Decision
from eisim_env.core.game import GAMES, Game
from eisim_env.decisions.access import Access
from eisim_env.decisions.allocation import Allocation
from eisim_env.decisions.caching import Caching
from eisim_env.decisions.jobs import Jobs
from eisim_env.decisions.migration import Migration
from eisim_env.decisions.operators import Operators
from eisim_env.decisions.placement import ElasticGame, PlacementGame
from eisim_env.envs.decision_game import DecisionGame, game_of
from eisim_env.envs.offloading import OffloadingEnv, OffloadingGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.pricing import PricingEnv, PricingGame
from eisim_env.envs.pricing.derived import CommonPriceGame, DerivedGame, RivalsGame
from eisim_env.envs.pricing.views import DerivedEnv
from eisim_env.envs.task_offloading import NextTaskGame, TaskOffloadingGame
from eisim_env.envs.task_offloading.views import DevicesEnv
from eisim_env.envs.view import Prices
from eisim_env.errors import InputError
from eisim_env.scenario.game_presets import GAME_PRESETS
from eisim_env.user_code import load_named
from eisim_env.validation import quote, suggest

_SOURCES: dict[str, str] = {}
_JOINED = re.compile(r"(\w+|.+?:[\w.]+)\+")
OneGame = str | type[Game] | type[Decision]
GameSource = OneGame | Sequence[OneGame]
_GAMES: tuple[type[Game], ...] = (
    PricingGame,
    RivalsGame,
    CommonPriceGame,
    OffloadingGame,
    TaskOffloadingGame,
    NextTaskGame,
    PlacementGame,
    ElasticGame,
    *(game_of((kind,), False) for kind in (Caching, Migration, Operators, Allocation, Access, Jobs)),
)
_BUILT_IN = {kind.name: kind for kind in _GAMES} | {"offloading": OffloadingGame}


class DecisionEnv(Prices, ParallelGameEnv):
    """A decision, or a list of decisions, as a PettingZoo parallel environment."""

    def __init__(self, game: Game, render_mode: str | None = None, *, mask_in_infos: bool = False) -> None:
        super().__init__(game, render_mode, mask_in_infos=mask_in_infos)
        self.__doc__ = game.__doc__  # for `help(env)`


_VIEWS = (
    (PricingGame, PricingEnv),
    (DerivedGame, DerivedEnv),
    (OffloadingGame, OffloadingEnv),
    (TaskOffloadingGame, DevicesEnv),
    (DecisionGame, DecisionEnv),
    (Game, ParallelGameEnv),
)


def is_known(name: str) -> bool:
    return all(each in _BUILT_IN or each in GAMES for each in name.removesuffix("+").split("+"))


def game_named(name: str) -> type[Game]:
    """A built-in game, one whose class has been defined, or several joined by `+`.

    It imports nothing: names come from files.
    """
    if "+" in name:
        return _together([game_named(each) for each in name.removesuffix("+").split("+")])
    if (kind := _BUILT_IN.get(name) or GAMES.get(name)) is None:
        own = "If it is a decision of your own, give it as file.py:Class, to a command with --env"
        raise InputError(f"env: unknown environment '{name}'. {own}. Otherwise, {suggest(name, _BUILT_IN)}")
    return _as_game(kind)


def load_game(source: GameSource) -> type[Game]:
    """From a name, a `Decision`, a `Game`, or `file.py:Class` or `module:Class`, which is imported.

    Several decisions are a list, or such texts joined by `+`.
    """
    if isinstance(source, str) and ":" in source and len(parts := _JOINED.findall(source + "+")) > 1:
        source = parts
    if isinstance(source, list | tuple):
        return _together([load_game(each) for each in source])
    kind = (
        (load_named(source) if ":" in source else game_named(source)) if isinstance(source, str) else source
    )
    if not (inspect.isclass(kind) and issubclass(kind, Game | Decision)):
        raise InputError(f"env: {quote(source)} is not a subclass of eisim_env.Decision or eisim_env.Game")
    game = _as_game(kind)
    if _BUILT_IN.get(game.name, game) is not game:
        raise InputError(f"env: {kind.__name__} has the name of the built-in '{game.name}'; give it another")
    if isinstance(source, str) and ":" in source:
        _SOURCES[game.name] = source
    return game


def game_sources(name: str) -> list[Any]:
    """What another process must load to know the user's games in that name."""
    own = [each for each in name.removesuffix("+").split("+") if each not in _BUILT_IN]
    return [_SOURCES.get(each) or getattr(GAMES[each], "decisions", [GAMES[each]])[0] for each in own]


def usual_game(source: Any, otherwise: str = "pricing") -> str:
    """The one that is played unless another is named: the preset of a game plays that game."""
    return GAME_PRESETS[source][0] if isinstance(source, str) and source in GAME_PRESETS else otherwise


def make_game(source: Any, /, *, game: GameSource | None = None, **options: Any) -> Game:
    if "scenario" in options and source is not None:
        raise InputError("scenario: it is given twice, as the first argument and as a keyword")
    source = options.pop("scenario", source)
    return load_game(usual_game(source) if game is None else game)(
        *([] if source is None else [source]), **options
    )


def _as_game(kind: Any) -> Any:
    return game_of((kind,), False) if issubclass(kind, Decision) else kind


def _together(kinds: Sequence[Any]) -> type[Game]:
    if not kinds:
        raise InputError("game: the list is empty")
    for kind in kinds:
        if not (issubclass(kind, DecisionGame) and kind.is_as_built):
            raise InputError(f"game: {kind.name} is no Decision, so it cannot share a simulator with others")
    return game_of(tuple(each for kind in kinds for each in kind.decisions), True)


def parallel_env(
    source_or_scenario: Any = None,
    *,
    max_cycles: int | None = None,
    render_mode: str | None = None,
    game: GameSource | None = None,
    mask_in_infos: bool = False,
    **overrides: Any,
) -> Any:
    """A game as a PettingZoo parallel environment: by default, sellers that set prices.

    Args:
        source_or_scenario: A preset's name, a YAML, JSON or TOML file, an EISim settings folder, a mapping of
            keys or a `Scenario`. When left out, the game's own default: `district` for pricing.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        render_mode: `rgb_array`, `human` or `ansi`.
        game: `pricing`, `rivals`, `common_price`, `offloading`, `task_offloading`, `next_task`, `caching`,
            `migration`, `operators`, `allocation`, `access`, `jobs`, `placement` or `placement_v1`; your
            subclass of `Decision` or `Game`, also as `file.py:Class`; or a list of decisions, which then act
            in one simulator. When left out, the game whose preset is named, or else `pricing`.
        mask_in_infos: With discrete actions, each info also holds an `action_mask`.
        **overrides: Keys of the scenario, such as `topology="hybrid"` or `**{"market.slot_s": 1}`, and the
            game's own keywords. `DecisionGame` lists those that replace parts of the model.

    Returns:
        The environment. `help()` on it gives its actions, observations and rewards.
    """
    built = make_game(source_or_scenario, game=game, max_cycles=max_cycles, **overrides)
    return view_of(built, render_mode, mask_in_infos=mask_in_infos)


def view_of(game: Game, render_mode: str | None = None, *, mask_in_infos: bool = False) -> Any:
    view = next(view for kind, view in _VIEWS if isinstance(game, kind))
    return view(game, render_mode, mask_in_infos=mask_in_infos)


def env(source_or_scenario: Any = None, **options: Any) -> TurnBasedEnv:
    """The turn-based (AEC) form of `parallel_env`. A step is taken once the last agent has acted.

    Args:
        source_or_scenario: As for `parallel_env`.
        **options: The same.
    """
    return TurnBasedEnv(parallel_env(source_or_scenario, **options))
