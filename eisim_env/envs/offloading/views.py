"""The offloading game's environments."""

from typing import Any

from eisim_env.envs.offloading.game import OffloadingGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.views import Prices
from eisim_env.scenario import Source


class OffloadingEnv(Prices, ParallelGameEnv):
    """One step is one price slot. The agents are the devices, followed by the sellers if they learn."""

    def __init__(
        self, game: OffloadingGame, render_mode: str | None = None, *, mask_in_infos: bool = False
    ) -> None:
        super().__init__(game, render_mode, mask_in_infos=mask_in_infos)
        self.metadata["name"] = f"eisim_offloading_v{game.version}"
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
    scenario: Source = "paper-20",
    *,
    render_mode: str | None = None,
    mask_in_infos: bool = False,
    **options: Any,
) -> OffloadingEnv:
    """The offloading game as a PettingZoo parallel environment.

    `options` are `device_agents`, `nearest`, `sellers`, `version`, and those of the pricing game.
    """
    return OffloadingEnv(OffloadingGame(scenario, **options), render_mode, mask_in_infos=mask_in_infos)


def env(scenario: Source = "paper-20", **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(scenario, **options))
