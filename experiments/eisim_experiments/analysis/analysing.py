"""The whole analysis in one call, with the parts that set policies side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player, as_player
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_agents.problem import for_judging
from eisim_env.envs.policy import as_policy
from eisim_env.envs.pricing import PricingGame
from eisim_env.errors import InputError, within
from eisim_env.scenario import Source
from eisim_env.validation import suggest, whole_number
from eisim_experiments.analysis.collusion import collusion_index, impulse_response
from eisim_experiments.analysis.nash import best_price, estimate, nash_conv, profits_of, typical_price
from eisim_experiments.training.loop import one_thread
from eisim_experiments.training.seeds import FIRST_SEED, episode_seeds

FORMAT_VERSION = 1
PARTS = ("nash_conv", "collusion", "impulse", "cross_play", "devices")
_CHOICE_SEED, _TRAINING_SEED = 3_000_000, 4_000_000
_EPISODES_PER_ANCHOR = 8


def analyse(
    policy: Any,
    scenario: Source | PricingGame,
    *,
    others: Mapping[str, Any] | None = None,
    episodes: int = 32,
    steps: int = 200_000,
    parts: Sequence[str] = PARTS,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """What the game is like with a policy in every seat, as a JSON-ready dict with a key for each part.

    Args:
        policy: A `Policy`, an SB3 model, a function of one observation, or a price.
        scenario: Anything that `load_scenario` takes, or a pricing game. A preset or a file plays its
            test maps.
        others: Further policies by name, for cross-play.
        episodes: On how many figures are measured. Responses are chosen on as many others, and the collusion
            index uses one in eight.
        steps: For training the response; with 0, only fixed prices are tried.
        parts: Any of `nash_conv`, `collusion`, `impulse`, `cross_play` and `devices`.
        progress: Is told the name of each part before it begins, and how many there are.
    """
    from eisim_experiments.analysis.response import trained_response

    game = scenario if isinstance(scenario, PricingGame) else PricingGame(for_judging(scenario))
    episodes, steps = whole_number(episodes, "episodes"), whole_number(steps, "steps", least=0)
    for part in (part for part in parts if part not in PARTS):
        raise InputError(f"parts: unknown part '{part}'; {suggest(part, PARTS)}")
    for name in {"policy", "best_fixed"} & set(others or ()):
        raise InputError(f"others: the name '{name}' is taken")
    as_policy(policy, game)
    for name, other in (others or {}).items():
        with within(name):
            as_policy(other, game)
    evaluator, player = PricingEvaluator(game), as_player(policy)
    seeds, choice_seeds = (
        episode_seeds(game.scenario, first, episodes) for first in (FIRST_SEED, _CHOICE_SEED)
    )
    players = {"policy": player, **{name: as_player(other) for name, other in (others or {}).items()}}
    result = {"format_version": FORMAT_VERSION, "scenario": game.scenario.name, "episodes": episodes}
    work: dict[str, Callable[[], Any]] = {
        "nash_conv": lambda: nash_conv(
            evaluator,
            player,
            trained_response(game, player, steps, _TRAINING_SEED) if steps else None,
            choice_seeds,
            seeds,
        ),
        "collusion": lambda: collusion_index(evaluator, player, seeds[::_EPISODES_PER_ANCHOR]),
        "impulse": lambda: impulse_response(evaluator, player, seeds),
        "cross_play": lambda: cross_play(evaluator, players, seeds),
        "devices": lambda: {name: welfare(evaluator, each, seeds) for name, each in players.items()},
    }
    with one_thread():
        if {"cross_play", "devices"} & set(parts):
            near = typical_price(evaluator.play(choice_seeds, player))
            players["best_fixed"] = as_player(best_price(evaluator, near, choice_seeds))
        for part in dict.fromkeys(parts):
            if progress:
                progress(part, len(set(parts)))
            result[part] = work[part]()
    return result


def cross_play(
    evaluator: PricingEvaluator, players: Mapping[str, Player], seeds: Sequence[int]
) -> dict[str, Any]:
    """Each policy's profit per seat, in the even seats and then the odd ones, with each in the rest."""
    if evaluator.sellers == 1:
        return {}
    even = np.arange(evaluator.sellers) % 2 == 0
    played = {
        (first, second): profits_of(evaluator.play(seeds, players[first], even, players[second]))
        for first in players
        for second in players
    }
    return {
        name: {
            other: estimate(np.where(even, played[name, other], played[other, name]).mean(axis=1))
            for other in players
        }
        for name in players
    }


def welfare(evaluator: PricingEvaluator, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    played = evaluator.play(seeds, player, with_summaries=True)

    def column(name: str) -> np.ndarray:
        return np.array([summary[name] for summary in played.summaries])

    return {
        "profit": estimate(profits_of(played).sum(axis=1)),
        "spending_per_device": estimate(column("spending_per_device") / played.levels),
        **{name: estimate(column(name)) for name in ("offloaded_pct", "success_pct", "mean_latency_s")},
    }
