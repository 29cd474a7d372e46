"""The seats that a policy is trained or judged in, with the baselines that it is compared with."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from eisim_agents import elastic, offloading, placement, task_offloading
from eisim_agents.baselines import FixedPrice, LoadFollowing, PriceBandit, RandomActions, RandomPrice
from eisim_agents.episodes import Seats
from eisim_agents.price_search import PriceSearch
from eisim_agents.search import best_fixed_price
from eisim_env.core.policies import own_copy
from eisim_env.decisions.placement import ElasticGame, PlacementGame
from eisim_env.envs.offloading import OffloadingGame
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.derived import DerivedGame, RivalsGame
from eisim_env.envs.pricing.district_view import is_like_the_district
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.scenario import Scenario, load_scenario
from eisim_env.settings import as_checked

Baseline = Callable[[Sequence[int]], Any]
"""Builds a policy, given seeds to tune it on. It is tuned on the maps that the problem does not play."""


class Problem(Seats):
    def on_other_split(self) -> "Problem":
        """With the test maps in place of the training maps, or the reverse. Without such, it is this one."""
        scenario = self.game.scenario
        if not has_test_split(scenario):
            return self
        other = as_checked(load_scenario(scenario, split="train" if scenario.split == "test" else "test"))
        return Problem(self.game.rebuilt_on(other), self.seat, own_copy(self.rivals))

    def baselines(self) -> dict[str, Baseline]:
        """Those of the built-in games, or else random actions; then the game's own."""
        game = self.game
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
            searched = {
                name: functools.partial(self._tuned, tune) for name, tune in task_offloading.TUNED.items()
            }
            policies = task_offloading.baselines()
        elif isinstance(game, PlacementGame):
            policies = {name: kind(game) for name, kind in placement.BASELINES.items()}
        elif isinstance(game, ElasticGame):
            policies = {name: kind(game) for name, kind in elastic.BASELINES.items()} | {
                "random": RandomActions()
            }
        else:
            policies = {"random": RandomActions()}
        if isinstance(game, PricingGame | RivalsGame) and is_like_the_district(game):
            policies["price_search"] = PriceSearch()
        if len(game.in_batch()[0].groups) > 1:  # they would be tuned without the other groups' policies
            searched = {}
        return searched | {
            name: _whatever_the_seeds(each) for name, each in (policies | game.baselines()).items()
        }

    def _best_fixed(self, seeds: Sequence[int]) -> FixedPrice:
        other = self.on_other_split()
        return FixedPrice(best_fixed_price(other.game, seeds, seat=other.seat, rivals=other.rivals).price)

    def _tuned(self, tune: Callable[..., Any], seeds: Sequence[int]) -> Any:
        return tune(self.on_other_split().game, seeds)


def has_test_split(scenario: Any) -> bool:
    return any(draw.test for draw in getattr(scenario, "draws", ()))


def for_judging(source: Any) -> Scenario:
    """With the maps that it keeps for testing, unless it is a `Scenario` or a mapping that has a `split`."""
    is_told = isinstance(source, Scenario) or (isinstance(source, Mapping) and "split" in source)
    return load_scenario(source) if is_told else on_test_maps(load_scenario(source))


def on_test_maps(scenario: Scenario) -> Scenario:
    return load_scenario(scenario, split="test") if has_test_split(scenario) else scenario


def _whatever_the_seeds(policy: Any) -> Baseline:
    return lambda _: policy
