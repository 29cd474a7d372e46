"""The seats that a policy is trained or judged in, with the baselines that it is compared with."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from eisim_agents import elastic, offloading, placement, task_offloading
from eisim_agents.baselines import FixedPrice, LoadFollowing, PriceBandit, RandomActions, RandomPrice
from eisim_agents.episodes import Recording
from eisim_agents.search import best_fixed_price
from eisim_env.envs.elastic import ElasticGame
from eisim_env.envs.offloading import OffloadingGame
from eisim_env.envs.placement import PlacementGame
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.derived import DerivedGame
from eisim_env.envs.task_offloading import TaskOffloadingGame

Baseline = Callable[[Sequence[int]], Any]
"""Builds a policy, given the seeds on which it will be judged."""


class Problem(Recording):
    def baselines(self) -> dict[str, Baseline]:
        """Those of the built-in games, or else random actions; then the game's own."""
        game = self.game
        searched: dict[str, Baseline] = {}
        if isinstance(game, PricingGame):
            searched["best_fixed"] = lambda seeds: FixedPrice(
                best_fixed_price(game, seeds, seat=self.seat, rivals=self.rivals).price
            )
            rules = {"random": RandomPrice(), "load_following": LoadFollowing(), "bandit": PriceBandit()}
            policies: dict[str, Any] = {"fixed": FixedPrice(game.price_scale.reference), **rules}
        elif isinstance(game, DerivedGame):
            policies = {"fixed": game.game.price_scale.reference, "random": RandomPrice()}
        elif isinstance(game, OffloadingGame):
            policies = {name: kind() for name, kind in offloading.BASELINES.items()}
        elif isinstance(game, TaskOffloadingGame):
            searched = {name: functools.partial(tune, game) for name, tune in task_offloading.TUNED.items()}
            policies = task_offloading.baselines()
        elif isinstance(game, PlacementGame):
            policies = {name: kind(game) for name, kind in placement.BASELINES.items()}
        elif isinstance(game, ElasticGame):
            policies = {name: kind(game) for name, kind in elastic.BASELINES.items()} | {
                "random": RandomActions()
            }
        else:
            policies = {"random": RandomActions()}
        return searched | {
            name: _whatever_the_seeds(each) for name, each in (policies | game.baselines()).items()
        }


def _whatever_the_seeds(policy: Any) -> Baseline:
    return lambda _: policy
