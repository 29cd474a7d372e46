"""Offloading task by task on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from eisim_env.decisions.offloading.by_task import ESTIMATE, NextTask, TaskOffloading, estimate_orders
from eisim_env.decisions.offloading.controls import Controls
from eisim_env.envs.offloading import DevicesGame
from eisim_env.jit.compiled import Records


class TaskOffloadingGame(DevicesGame):
    """Offloading task by task on arrays, with a row for each device. `DevicesEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes; `one-cell` when left out.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        **options: Keys of the scenario, and the keywords of `DecisionGame`, `sellers` among them.
            `device_agents` says how many devices are controlled, all by default; the others follow the
            paper's rule. `nearest` says among how many sellers an agent chooses, and `controls` what it
            chooses beside the place: any of `share`, `power` and `frequency`.
    """

    decisions = (TaskOffloading,)

    @property
    def controls(self) -> Controls:
        controls: Controls = self.decision.controls
        return controls

    def action_for(
        self, place: ArrayLike, share: ArrayLike = 1, power: ArrayLike = 1, frequency: ArrayLike = 1
    ) -> np.ndarray:
        """The action for an order. Arrays give an array of actions.

        Args:
            place: Where the task goes, as an index into `action_names`.
            share: How much of it is sent there. The rest runs locally.
            power: Of sending, as a share of the device's most.
            frequency: Of the local CPU, likewise.
        """
        return self.controls.actions_for(self.controls.orders(place, share, power, frequency))

    def estimates(
        self, place: ArrayLike, share: ArrayLike = 1, power: ArrayLike = 1, frequency: ArrayLike = 1
    ) -> Records:
        """By agent and order: the `cost`, `delay_s`, `energy_j` and `drift` that its device expects, and
        whether the place `is_available`. Zeros without a task.

        Args:
            place, share, power, frequency: The orders, as for `action_for`.
        """
        orders = self.controls.orders(place, share, power, frequency).ravel()
        found = np.zeros((len(self.agents), len(orders)), ESTIMATE)
        estimate_orders(self.memory, orders, found)
        return found


class NextTaskGame(TaskOffloadingGame):
    """One agent places the tasks of all controlled devices, each at the moment when it arises."""

    decisions = (NextTask,)
