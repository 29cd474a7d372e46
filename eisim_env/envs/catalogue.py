"""Games by name, and the PettingZoo environment of any of them."""

import inspect
from typing import Any

from eisim_env.core.game import GAMES, Game
from eisim_env.core.threads import for_one_copy
from eisim_env.decisions.placement import ElasticGame, PlacementGame
from eisim_env.envs.batch import Batch, check_copies
from eisim_env.envs.offloading import OffloadingEnv, OffloadingGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.pricing import PricingEnv, PricingGame
from eisim_env.envs.pricing.among_rivals import RivalsGame
from eisim_env.envs.pricing.common_price import CommonPriceGame
from eisim_env.envs.pricing.derived import DerivedGame
from eisim_env.envs.pricing.views import DerivedEnv
from eisim_env.envs.seats import seated_batch
from eisim_env.envs.task_offloading import NextTaskGame, TaskOffloadingGame
from eisim_env.envs.task_offloading.views import DevicesEnv
from eisim_env.errors import InputError
from eisim_env.user_code import load_named
from eisim_env.validation import quote, suggest, whole_number

GameSource = str | type[Game]

_BUILT_IN = {
    kind.name: kind
    for kind in (
        PricingGame,
        RivalsGame,
        CommonPriceGame,
        OffloadingGame,
        TaskOffloadingGame,
        NextTaskGame,
        PlacementGame,
        ElasticGame,
    )
} | {"offloading": OffloadingGame}
_VIEWS = (
    (PricingGame, PricingEnv),
    (DerivedGame, DerivedEnv),
    (OffloadingGame, OffloadingEnv),
    (TaskOffloadingGame, DevicesEnv),
    (Game, ParallelGameEnv),
)


def is_known(name: str) -> bool:
    return name in _BUILT_IN or name in GAMES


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
    """A game as a PettingZoo parallel environment: by default, sellers that set prices.

    Args:
        source_or_scenario: A preset's name, a YAML, JSON or TOML file, an EISim settings folder, a mapping of
            keys or a `Scenario`. When left out, the game's own default: `district` for pricing.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        render_mode: `rgb_array`, `human` or `ansi`.
        game: `pricing`, `rivals`, `common_price`, `offloading`, `task_offloading`,
            `next_task`, `placement` or `placement_v1`; or your subclass of `Game`, also as `file.py:Class`.
        mask_in_infos: With discrete actions, each info also holds an `action_mask`.
        **overrides: Keys of the scenario, such as `topology="hybrid"` or `**{"market.slot_s": 1}`, and the
            game's own keywords. `PricingGame` lists those that replace parts of the model.

    Returns:
        The environment. `help()` on it gives its actions, observations and rewards.
    """
    (built,) = make_games(source_or_scenario, 1, game=game, max_cycles=max_cycles, **overrides)
    return view_of(built, render_mode, mask_in_infos=mask_in_infos)


def make_batch(
    source_or_scenario: Any = None,
    markets: int = 1,
    *,
    threads: int | None = None,
    seat: int | str | None = None,
    rivals: Any = None,
    **options: Any,
) -> Batch:
    """Copies of a game that step together, on arrays. Pricing steps in one compiled call.

    Args:
        source_or_scenario: As for `parallel_env`.
        markets: How many copies.
        threads: By default one for each core, if the batch is large enough to gain from that. Results do not
            depend on it.
        seat: An agent's number or name. The batch then has that one agent.
        rivals: What plays the other seats: a price, a policy, an SB3 model or a function of one observation.
        **options: Those of `parallel_env`, `game` among them, without its rendering.
    """
    for name in sorted(options.keys() & {"render_mode", "mask_in_infos"}):
        raise InputError(f"{name}: a batch has none; use batch.games[i].frame() and batch.action_masks()")
    games = make_games(source_or_scenario, whole_number(markets, "markets"), **options)
    return seated_batch(games, seat, rivals, threads)


def make_games(source: Any, count: int, /, *, game: GameSource = "pricing", **options: Any) -> list[Game]:
    if "scenario" in options and source is not None:
        raise InputError("scenario: it is given twice, as the first argument and as a keyword")
    kind, source = load_game(game), options.pop("scenario", source)

    def build() -> Game:
        return kind(
            *([] if source is None else [source]), **(for_one_copy(options) if count > 1 else options)
        )

    first = build()
    check_copies(first, count, "markets or n_envs")
    return [first, *(first.twin() or build() for _ in range(count - 1))]


def view_of(game: Game, render_mode: str | None = None, *, mask_in_infos: bool = False) -> Any:
    view = next(view for kind, view in _VIEWS if isinstance(game, kind))
    return view(game, render_mode, mask_in_infos=mask_in_infos)  # type: ignore[arg-type]


def env(source_or_scenario: Any = None, **options: Any) -> TurnBasedEnv:
    """The turn-based (AEC) form of `parallel_env`. A step is taken once the last agent has acted.

    Args:
        source_or_scenario: As for `parallel_env`.
        **options: The same.
    """
    return TurnBasedEnv(parallel_env(source_or_scenario, **options))
