"""`eisim/offloading-v1`: devices choose where their tasks run."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.core.batch import Figures
from eisim_env.decisions.offloading.by_slot import Offloading
from eisim_env.decisions.offloading.ledger import DeviceFigures
from eisim_env.edge.summary import seller_names
from eisim_env.envs.decision_game import DecisionGame
from eisim_env.envs.parallel import ParallelGameEnv, TurnBasedEnv
from eisim_env.envs.view import Prices
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.validation import quote


class Step(NamedTuple):
    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    """True from the step in which a device's battery runs out. After that step its reward is 0."""
    truncated: bool
    figures: Figures


class DevicesGame(DecisionGame):
    """What both kinds of offloading offer on arrays."""

    @property
    def action_names(self) -> list[str]:
        return list(self.decision.action_names)

    @property
    def devices(self) -> NDArray[np.int64]:
        """The controlled devices' numbers among all."""
        return np.array(self.memory.devices)


class OffloadingGame(DevicesGame):
    """Offloading by slot on arrays, with a row for each device agent. `OffloadingEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes; `congested` when left out.
        version: Of the reward, as in the id. There is only 1.
        **options: Keys of the scenario, and the keywords of `DecisionGame`, `sellers` among them.
            `device_agents` says how many devices are agents, 20 by default; the others follow the paper's
            rule. `nearest` says among how many sellers an agent chooses, 3 by default.
    """

    decisions, name = (Offloading,), "offloading_v1"

    def __init__(self, scenario: Source | None = None, *, version: int = 1, **options: Any) -> None:
        if isinstance(version, bool) or version != 1:
            raise InputError(f"version: must be 1, not {quote(version)}; under version 0, losing tasks paid")
        super().__init__(scenario, **options)

    @property
    def figures(self) -> DeviceFigures:
        """The last slot's figures for each agent."""
        return DeviceFigures(**self.step_figures())

    @property
    def totals(self) -> DeviceFigures:
        """Each agent's figures, added up over the episode so far."""
        return DeviceFigures(*self.memory.totals.T.copy())

    def step(self, actions: ArrayLike, seller_actions: ArrayLike | None = None) -> Step:  # type: ignore[override]
        """Run one price slot.

        Args:
            actions: One for each device agent. `rule` leaves its tasks to the paper's rule.
            seller_actions: They set the next slot's prices, in place of the sellers' policy.
        """
        sellers, scale = seller_names(self.scenario.seller_count), self.price_scale
        self._prices = (
            None if seller_actions is None else checked_actions(scale.space, seller_actions, sellers)
        )
        step = super().step(actions)
        return Step(step.observations, step.rewards, self.terminated(), step.truncated, step.figures)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        own, scale, given = self._running, self.price_scale, self._prices
        if self._sellers is not None:  # a policy is asked within the step
            self._batch.move_one(
                self._index, {self._group: actions} | ({} if given is None else {"pricing": given})
            )
            return np.asarray(self._read("rewards"))
        prices, usual = own.sim.prices, self.plan.standing_prices(own.simulation)
        if "pricing" in self._batch.groups:
            rows = np.resize(scale.action_at(usual[1]), len(prices)) if given is None else given
            self._batch.move_one(self._index, {self._group: actions, "pricing": rows})
            return np.asarray(self._read("rewards"))
        if given is not None:
            prices["price"], prices["position"] = scale.price_for_action(given), scale.position_of(given)
        try:
            return super().advance(actions)
        finally:
            prices["price"], prices["position"] = usual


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
