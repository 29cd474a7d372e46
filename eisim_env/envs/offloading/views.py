"""The offloading game's environments."""

from typing import Any

from eisim_env.envs.offloading.game import OffloadingGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.views import Prices
from eisim_env.scenario import Source


class OffloadingEnv(Prices, ParallelGameEnv):
    """`eisim/offloading-v1`: devices choose, once a slot, where their tasks run.

    .. image:: /images/offloading.gif

    Contract:
        Agents: `device_0`, `device_1`, ...; with `sellers="learn"`, also the sellers of `PricingEnv`.
        Action: `Discrete(4)` by default. 0 is local, then come the nearest sellers, and last any cloud.
        Observation: `Box(0, 1, (21,))` by default: 6 numbers about the device, and 5 for each action but
            local. `game.feature_names` names them.
        Reward: Minus the cost of the device's work in the slot: its delay, energy and price, and more for
            work that is lost. No result costs as much as a loss.
        Info: The slot's `cost` and its parts, and counts of tasks.
        Step: One price slot, 5 s by default.
        Ending: A device terminates when its battery is empty. All are truncated after `max_cycles` steps.

    Args:
        game: What it is a view of. `pettingzoo.make` takes that game's keywords.
        render_mode: `rgb_array`, `human` or `ansi`.
        mask_in_infos: Each device's info also holds an `action_mask`.
    """

    def __init__(
        self, game: OffloadingGame, render_mode: str | None = None, *, mask_in_infos: bool = False
    ) -> None:
        super().__init__(game, render_mode, mask_in_infos=mask_in_infos)
        self.metadata["name"] = "eisim_offloading_v1"
        self._sellers = game.pricing.agents if game.sellers.learn else []
        if self._sellers:
            self._add_agents(game.pricing, game.sellers.observation_space)

    def check_action(self, agent: str, action: Any) -> None:
        (self._pricing if agent in self._sellers else self.game).checked_actions([action], [agent])

    @property
    def _pricing(self) -> PricingGame:
        return self.game.pricing

    def _step(self, actions: list[Any]) -> tuple[Any, list[float], list[bool]]:
        devices, sellers = len(self.game.agents), len(self._sellers)
        step = self.game.step(actions[:devices], actions[devices:] or None)
        rewards = step.rewards.tolist() + step.seller_rewards[:sellers].tolist()
        return step.observations, rewards, step.terminated.tolist() + [False] * sellers

    def _observations(self, rows: Any) -> Any:
        return [*rows, *self.game.sellers.observe()] if self._sellers else rows

    def _infos(self) -> list[dict[str, Any]]:
        return super()._infos() + (self._infos_of(self._pricing) if self._sellers else [])


def parallel_env(
    scenario: Source = "congested",
    *,
    render_mode: str | None = None,
    mask_in_infos: bool = False,
    **options: Any,
) -> OffloadingEnv:
    """The offloading game as a PettingZoo parallel environment.

    Args:
        scenario: Anything that `load_scenario` takes.
        render_mode: `rgb_array`, `human` or `ansi`.
        mask_in_infos: Each info also holds an `action_mask`.
        **options: Those of `OffloadingGame`, such as `device_agents`, `nearest` and `sellers`.
    """
    return OffloadingEnv(OffloadingGame(scenario, **options), render_mode, mask_in_infos=mask_in_infos)


def env(scenario: Source = "congested", **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(scenario, **options))
