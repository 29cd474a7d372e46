"""A game and the agents in it that a policy controls: its episodes, and the baselines for comparison."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents import elastic, offloading, placement, task_offloading
from eisim_agents.baselines import FixedPrice, LoadFollowing, PriceBandit, RandomActions, RandomPrice
from eisim_agents.episodes import Evaluator, Player, as_player, game_of
from eisim_agents.price_search import PriceSearch
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_agents.rules import rules_for
from eisim_agents.search import BestPrice, search_price
from eisim_env.core.game import Episode, Game
from eisim_env.core.policies import own_copy, playing
from eisim_env.core.rollout import Trajectories
from eisim_env.decisions.placement import ElasticGame, PlacementGame
from eisim_env.envs.offloading import OffloadingGame
from eisim_env.envs.policy import Lifted, for_batch, plays_batches, seat_number
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.derived import DerivedGame, RivalsGame
from eisim_env.envs.pricing.district_view import is_like_the_district
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario, load_scenario
from eisim_env.settings import as_checked

Baseline = Callable[[Sequence[int]], Any]
"""Builds a policy, given seeds to tune it on. It is tuned on the maps that the problem does not play."""


class Problem:
    """All agents of a game, or the one `seat` while `rivals` play the rest."""

    def __init__(self, game: Game, seat: int | str | None = None, rivals: Any = None) -> None:
        if seat is None and rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        self.game, self.seat = game, None if seat is None else seat_number(seat, game.agents)
        self.rivals = game.default_rivals if rivals is None and seat is not None else rivals
        self.rows = slice(None) if self.seat is None else slice(self.seat, self.seat + 1)
        self.agents, self.max_cycles = game.agents[self.rows], game.max_cycles
        self.seats = np.isin(game.agents, self.agents)
        self.groups = list(game.in_batch()[0].groups)

    def by_group(self, policy: Any) -> dict[str, Any]:
        """From a dict by name, a run's policy, or that of the first decision alone, which comes first."""
        first = self.groups[0]
        if not isinstance(policy, Mapping):
            others = getattr(policy, "others", {})
            return {first: policy, **{name: others[name] for name in self.groups[1:] if name in others}}
        for name in policy.keys() - set(self.groups):
            raise InputError(f"policy: there is no decision '{name}' here, only {', '.join(self.groups)}")
        if first not in policy:
            raise InputError(f"policy: there is none for {first}")
        return {first: policy[first], **policy}

    def play_all(
        self, policy: Any, seeds: Sequence[int], after_step: Callable[[Any], object] | None = None
    ) -> Iterator[tuple[dict[str, Trajectories], int]]:
        """Each episode's rollout and copy. A user's object is never copied, so it may play one by one."""
        policies, first, batch = self.by_group(policy), self.groups[0], self.game.in_batch()[0]
        opponents = None if self.seat is None or self.rivals is policies[first] else _uncopied(self.rivals)
        with playing("rivals"):
            is_batched = (not opponents or plays_batches(self.rivals, self.game)) and len(seeds) > 1
        is_batched = is_batched and all(
            plays_batches(own, batch.games_of(name)[0]) for name, own in policies.items()
        )
        players = {name: _uncopied(own) for name, own in policies.items()}
        evaluator = Evaluator(self.game, alone=not is_batched)
        for table in evaluator.rounds(
            seeds, players[first], self.seats, opponents, groups=players, after_step=after_step
        ):
            for env in range(len(table[first].batch)):
                yield table, env

    def play(self, policy: Any, seed: int, after_step: Callable[[Any], object] | None = None) -> Episode:
        """One episode of the game itself."""
        ((table, env),) = self.play_all(policy, [seed], after_step)
        episode = table[self.groups[0]].episode(env, self.rows)
        return episode._replace(summary=dict(episode.summary))

    def on_other_split(self) -> "Problem":
        """With the test maps in place of the training maps, or the reverse. Without such, it is this one."""
        scenario = self.game.scenario
        if not has_test_split(scenario):
            return self
        other = as_checked(load_scenario(scenario, split="train" if scenario.split == "test" else "test"))
        return Problem(self.game.rebuilt_on(other), self.seat, own_copy(self.rivals))

    def baselines(self) -> dict[str, Baseline]:
        """Those of the built-in games, or else random actions; then the game's own."""
        game: Any = getattr(self.game, "unwrapped", self.game)
        searched: dict[str, Baseline] = {}
        if isinstance(game, PricingGame):
            searched["best_fixed"] = self._best_fixed
            rules = {"random": RandomPrice(), "load_following": LoadFollowing(), "bandit": PriceBandit()}
            policies: dict[str, Any] = {"fixed": FixedPrice(game.typical_price), **rules}
        elif isinstance(game, DerivedGame):
            policies = {"fixed": game.game.typical_price, "random": RandomPrice()}
        elif isinstance(game, OffloadingGame):
            policies = {name: kind() for name, kind in offloading.BASELINES.items()}
        elif isinstance(game, TaskOffloadingGame):
            for name, candidates in task_offloading.tunable_rules(game).items():
                searched[name] = functools.partial(self._cheapest, candidates)
            policies = {name: kind() for name, kind in task_offloading.BASELINES.items()}
        elif isinstance(game, PlacementGame):
            policies = {name: kind(game) for name, kind in placement.BASELINES.items()}
        elif isinstance(game, ElasticGame):
            policies = {name: kind(game) for name, kind in elastic.BASELINES.items()}
            policies["random"] = RandomActions()
        else:
            policies = {"random": RandomActions(), **rules_for(game)}
        if isinstance(game, PricingGame | RivalsGame) and is_like_the_district(game):
            policies["price_search"] = PriceSearch()
        is_wrapped, has_own_actions = game is not self.game, game.action_space != self.game.action_space
        # They would be tuned without the other groups' policies, or on spaces that they do not know.
        if len(self.groups) > 1 or has_own_actions or (is_wrapped and not isinstance(game, PricingGame)):
            searched = {}
        policies |= game.baselines()
        lift = Lifted if is_wrapped else lambda policy: policy
        return searched | {name: _whatever_the_seeds(lift(each)) for name, each in policies.items()}

    def _best_fixed(self, seeds: Sequence[int]) -> FixedPrice:
        other = self.on_other_split()
        return FixedPrice(best_fixed_price(other.game, seeds, seat=other.seat, rivals=other.rivals).price)

    def _cheapest(self, candidates: Sequence[Any], seeds: Sequence[int]) -> Any:
        other = self.on_other_split()
        return min(candidates, key=lambda rule: sum(other.play(rule, seed).summary["cost"] for seed in seeds))


def play_episode(
    game: Game, policy: Any, seed: int, *, seat: int | None = None, rivals: Any = None
) -> Episode:
    """Play one episode.

    Args:
        game: An environment of ours, or its `game`.
        policy: A `Policy`, an SB3 model, a function from one observation to an action or, in pricing, a
            price. With several decisions, a dict of these by name.
        seed: The episode's.
        seat: The policy plays only this agent, and not all.
        rivals: What plays the others then; any kind of policy.

    Returns:
        `figures` by name, `rewards` and `observations`, each by step and seat; the game's `summary`; and in
            pricing the seats' total `profit`. With several decisions, these are the first one's.
    """
    return Problem(game_of(game), seat, rivals).play(policy, seed)


def best_fixed_price(
    game: Any,
    seeds: Sequence[int],
    *,
    seat: int | None = None,
    rivals: Any = None,
    start_between: tuple[float, float] = (0, math.inf),
) -> BestPrice:
    """The one price that earns most on some episodes, as its `price` and its mean `profit`.

    Where the price level is drawn, the profit is per price level, so that rich markets do not choose alone.

    A geometric grid over the whole range is played on the first seed, or on all where markets are drawn. Its
    three best points are played on all seeds, and so is a finer grid between the winner's neighbours: steps
    of 10 % under the default range. With `price_levels`, the levels are the finer grid.

    Args:
        game: A pricing environment, or its `game`.
        seeds: One for each episode.
        seat: Only this seller holds the price, and not all.
        rivals: What plays the others then: a price or any policy.
        start_between: Two prices. Leaving out the grid's points beyond them saves episodes.
    """
    problem = Problem(game_of(game), seat, rivals)
    opponents = None if seat is None else as_player(problem.rivals)
    return search_price(PricingEvaluator(problem.game), seeds, problem.seats, opponents, start_between)


def has_test_split(scenario: Any) -> bool:
    return any(draw.test for draw in getattr(scenario, "draws", ()))


def for_judging(source: Any, load: Callable[[Any], Any] = load_scenario) -> Any:
    """With the maps that it keeps for testing, unless it is a `Scenario` or a mapping that has a `split`."""
    is_told = isinstance(source, Scenario) or (isinstance(source, Mapping) and "split" in source)
    return load(source) if is_told else on_test_maps(load(source))


def on_test_maps(scenario: Scenario) -> Scenario:
    return load_scenario(scenario, split="test") if has_test_split(scenario) else scenario


def _uncopied(policy: Any) -> Player:
    return lambda rollout: for_batch(policy, rollout.games)


def _whatever_the_seeds(policy: Any) -> Baseline:
    return lambda _: policy
