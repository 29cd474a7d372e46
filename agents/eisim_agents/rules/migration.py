"""Rules for service migration, a central planner, and the offline optimum without congestion."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.edge.state.parts import HELD
from eisim_env.envs.policy import Constant
from eisim_env.jit.routines import Floats

_SWEEPS, _QUEUEING = 2, 0.7


@dataclasses.dataclass
class Lookahead(Rule):
    """Each device takes the server at which its next tasks cost the team least, the move included.

    `balance` favours a server midway between where it is and where it will be, which it will pass closely.
    """

    foresight: float = 0.75
    balance: float = 0.2
    queueing: float = _QUEUEING
    move_cost: float = 0.55
    reads = ("servers", "round_trip_ahead", "others_load")

    def choose(self, seen: Seen) -> np.ndarray:
        is_open, trip, run, move, own = np.split(seen("servers"), 5, axis=-1)
        trip_ahead, others = seen("round_trip_ahead"), seen("others_load")
        trip = trip + self.foresight * (trip_ahead - trip) + self.balance * np.abs(trip_ahead - trip)
        cost = trip + run + self.queueing * _crowding(own, others) + self.move_cost * move
        return np.where(is_open, cost, np.inf).argmin(axis=-1)


def _crowding(own: Floats, others: Floats) -> Floats:
    """What a device adds to the waits on a server, its own and the others'."""
    return (own + others) ** 2 - others**2


class Future:
    """The true paths and tasks of a game's episode, from a second run of it."""

    def __init__(self, game: Any) -> None:
        simulation, self.me = game.simulation.anew(), game.memory
        self.world, self.routes = simulation.world, simulation.infrastructure.map.graph.routes
        self.homes = (self.world.registry.copies["state"] == HELD).argmax(axis=0)
        self.slot_s, places_m, sites, tasks = game.scenario.market.slot_s, [], [], []
        simulation.log_tasks()
        for _ in range(game.max_cycles):
            places_m.append(simulation.positions_m)
            simulation.advance(0.0)
            sites.append(self.world.device_site.copy())
            tasks.append(simulation.ended_tasks())
        self.tasks, self.sites = np.concatenate([*tasks, simulation.tasks_in_flight()]), np.stack(sites, 1)
        gaps = np.square(np.stack(places_m, 1)[:, :, np.newaxis] - self.me.servers_m).sum(axis=-1)
        self.nearest = gaps.argsort(kind="stable")[..., : game.action_space.n - 1]
        self.move_steps = np.maximum(np.ceil(self.me.move_s / self.slot_s), 1).astype(int)

    def gains(self, device: int) -> Floats:
        """By step, home and next home: the worth, without queues, of the tasks until it can choose again."""
        me, tasks = self.me, self.tasks[self.tasks["device"] == device, np.newaxis, np.newaxis]
        gains = np.zeros((self.sites.shape[1], *me.move_s.shape))
        steps = (tasks["created_s"] // self.slot_s).astype(int)
        arrived_s = self._crossed_s(device, tasks["created_s"], tasks["input_bits"])
        for lag in range(self.move_steps.max()):
            began_s = np.maximum(arrived_s, (steps - lag) * self.slot_s + me.move_s)
            ended_s = self._crossed_s(device, began_s + tasks["length_mi"] / me.mips, tasks["output_bits"])
            used = (ended_s - tasks["created_s"]) / tasks["deadline_s"]
            pays = (
                (used <= 1) & (ended_s < len(gains) * self.slot_s) & (lag < self.move_steps) & (lag <= steps)
            )
            np.add.at(
                gains, np.maximum(steps.ravel() - lag, 0), pays * (1 - me.delay_weight * used.clip(max=1))
            )
        return gains / me.step_tasks

    def solve(self, device: int, gains: Floats) -> tuple[float, np.ndarray, np.ndarray]:
        """Backward induction. It gives the best return, the action by step and home, and the home by step."""
        steps, homes = len(gains), np.arange(gains.shape[1])[:, np.newaxis]
        values, actions = (
            np.zeros((steps + self.move_steps.max(), len(homes))),
            np.zeros(gains.shape[:2], int),
        )
        targets = np.tile(homes, 1 + self.nearest.shape[2])
        for step in reversed(range(steps)):
            targets[:, 1:] = self.nearest[device, step]
            returns = gains[step, homes, targets] + values[step + self.move_steps[homes, targets], targets]
            values[step], actions[step] = returns.max(axis=1), returns.argmax(axis=1)
        path, step = np.full(steps, self.homes[device]), 0
        while step < steps:
            if action := actions[step, home := path[step]]:
                path[step:] = self.nearest[device, step, action - 1]
            step += self.move_steps[home, path[step]]
        return values[0, self.homes[device]], actions, path

    def _crossed_s(self, device: int, time_s: Floats, bits: Floats) -> Floats:
        """When data that sets out at that time between the device and each server arrives."""
        sites, access = self.sites[device], self.world.hardware[self.world.devices["hardware"][device]]
        step, within_s = np.divmod(np.minimum(time_s, (len(sites) - 1e-6) * self.slot_s), self.slot_s)
        site = sites[step.astype(int), (within_s * self.world.settings.ticks_per_s).astype(int)]
        latency_s, s_per_bit = (
            self.routes[name][np.arange(len(self.me.mips)), site] + access[name]
            for name in ("latency_s", "s_per_bit")
        )
        return np.where(site < 0, np.inf, time_s + latency_s + bits * s_per_bit)


def bound(game: Any) -> float:
    """The total return of the episode's devices if each knew its future, and met no queue or full server."""
    future = Future(game)
    return float(sum(future.solve(each, future.gains(each))[0] for each in range(len(future.homes))))


class Foresight(Planner):
    """It knows all paths and tasks. In turn, each device gets its best plan, given where the others live."""

    def reset(self, seed: int | None) -> None:
        self._actions: np.ndarray | None = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self._actions is None:
            self._actions = self._plan(Future(self.game))
        homes = self.game.memory.options[:, 0]
        return self._actions[np.arange(len(homes)), self.game.slots_run, homes]

    def _plan(self, future: Future) -> np.ndarray:
        me, registry, (devices, steps, _) = future.me, future.world.registry, future.sites.shape
        gains = [future.gains(device) for device in range(devices)]
        work_mi = np.bincount(future.tasks["device"], future.tasks["length_mi"], devices)
        loads = work_mi[:, np.newaxis] / (steps * future.slot_s * me.mips * me.cores)
        room = registry.stores["capacity_bits"] // registry.container_bits
        lives, actions = np.zeros((2, devices, steps, len(room)), int)
        for device in [*range(devices)] * _SWEEPS:
            lives[device] = 0
            crowding = _crowding(loads[device], np.einsum("dts,ds->ts", lives, loads))
            cost = (_QUEUEING * crowding + (lives.sum(axis=0) >= room))[:, np.newaxis] * future.move_steps
            _, actions[device], path = future.solve(device, gains[device] - cost)
            lives[device, np.arange(steps), path] = 1
        return actions


BASELINES: dict[str, Any] = {
    "never_move": functools.partial(Constant, np.array(0)),
    "follow_user": functools.partial(Constant, np.array(1)),
    "lookahead": Lookahead,
    "planner": Foresight,
}
