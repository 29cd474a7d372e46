"""Games by name, and the PettingZoo environment of any of them."""

import inspect
from typing import Any

from eisim_env.envs.offloading import OffloadingEnv, OffloadingGame
from eisim_env.envs.offloading.game import BoundedOffloadingGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.placement import PlacementGame
from eisim_env.envs.pricing import PricingEnv, PricingGame
from eisim_env.envs.protocol import GAMES, Game
from eisim_env.errors import InputError
from eisim_env.user_code import load_named
from eisim_env.validation import quote, suggest

GameSource = str | type[Game]

_BUILT_IN = {kind.name: kind for kind in (PricingGame, OffloadingGame, BoundedOffloadingGame, PlacementGame)}
_VIEWS = ((PricingGame, PricingEnv), (OffloadingGame, OffloadingEnv), (Game, ParallelGameEnv))


def game_named(name: str) -> type[Game]:
    """A built-in game, or one whose class has been defined. It imports nothing: names come from files."""
    if (kind := _BUILT_IN.get(name) or GAMES.get(name)) is None:
        own = "a game of your own is given as file.py:Class"
        raise InputError(f"env: unknown environment '{name}'; {suggest(name, _BUILT_IN)} ({own})")
    return kind


def load_game(source: GameSource) -> type[Game]:
    """From a name, a subclass of `Game`, or `file.py:Class` or `module:Class`, which is imported."""
    kind = (
        (load_named(source) if ":" in source else game_named(source)) if isinstance(source, str) else source
    )
    if not (inspect.isclass(kind) and issubclass(kind, Game)):
        raise InputError(f"env: {quote(source)} is not a subclass of eisim_env.Game")
    if _BUILT_IN.get(kind.name, kind) is not kind:
        raise InputError(f"env: {kind.__name__} has the name of the built-in '{kind.name}'; give it another")
    return kind


def parallel_env(
    source_or_scenario: Any = None,
    *,
    max_cycles: int | None = None,
    render_mode: str | None = None,
    game: GameSource = "pricing",
    mask_in_infos: bool = False,
    **overrides: Any,
) -> Any:
    """A game as a PettingZoo parallel environment: by default pricing, on `paper-20`.

    `game` is `pricing`, `offloading`, `offloading_v1`, `placement` or your own. `overrides` are keys of the
    scenario and the game's keywords. Those of pricing replace parts of the model: `observation_fn` (with
    `observation_space`), `reward_fn`, `task_source`, `mobility_model`, `offloading_rule`, `allocation_rule`.
    """
    if "scenario" in overrides and source_or_scenario not in (None, "paper-20"):
        raise InputError("scenario: it is given twice, as the first argument and as a keyword")
    source = overrides.pop("scenario", source_or_scenario)
    built = load_game(game)(*([] if source is None else [source]), max_cycles=max_cycles, **overrides)
    view = next(view for kind, view in _VIEWS if isinstance(built, kind))
    return view(built, render_mode, mask_in_infos=mask_in_infos)  # type: ignore[arg-type]


def env(source_or_scenario: Any = None, **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(source_or_scenario, **options))
