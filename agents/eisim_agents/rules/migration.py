"""Rules for service migration, a central planner, and the offline optimum without congestion."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_env.core.policies import BatchPolicy, Memoryless
from eisim_env.envs.policy import Constant
from eisim_env.jit.routines import Floats


@dataclasses.dataclass
class Lookahead:
    """Each device takes the server that costs the team least in the coming steps, the move included."""

    foresight: float = 0.6
    queueing: float = 1.0
    steepness: float = 2.0
    move_cost: float = 0.4
    inertia: float = 0.02

    def act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(*observations.shape[:-1], 7, -1)
        is_open, trip, trip_ahead, run, move, own, others = np.moveaxis(rows, -2, 0)
        added = ((own + others) ** self.steepness - others**self.steepness)
        cost = trip + self.foresight * (trip_ahead - trip) + run + self.queueing * added + self.move_cost * move
        cost[..., 0] -= self.inertia
        return np.where(is_open, cost, np.inf).argmin(axis=-1)

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return Memoryless(self.act)


class Future:
    """The paths and the tasks of a game's episode, from a second run of it."""

    def __init__(self, game: Any) -> None:
        simulation, me, self.slot_s = game.simulation.anew(), game.memory, game.scenario.market.slot_s
        simulation.log_tasks()
        places_m, sites, tasks, world = [], [], [], simulation.world
        for _ in range(game.max_cycles):
            places_m.append(simulation.positions_m)
            simulation.advance(0.0)
            sites.append(world.device_site.copy())
            tasks.append(simulation.ended_tasks())
        self.tasks, self.sites = np.concatenate([*tasks, simulation.tasks_in_flight()]), np.array(sites)
        gaps = np.square(np.array(places_m)[:, :, np.newaxis] - me.servers_m).sum(axis=-1)
        self.nearest = gaps.argsort(kind="stable")[..., : game.action_space.n - 1]
        self.me, self.world, self.routes = me, world, simulation.infrastructure.map.graph.routes[: len(me.mips)]
        self.steps_away = np.maximum(np.ceil(me.move_s / self.slot_s), 1).astype(int)

    def gains(self, device: int) -> Floats:
        """By step, home and next home: the worth of the tasks that arise until the state can move again."""
        me, tasks = self.me, self.tasks[self.tasks["device"] == device, np.newaxis, np.newaxis]
        access = self.world.hardware[self.world.devices["hardware"][device]]
        servers, steps = np.arange(len(me.mips)), (tasks["created_s"] // self.slot_s).astype(int)

        def cross(time_s: Floats, bits: Floats) -> Floats:
            step = np.minimum(time_s // self.slot_s, len(self.sites) - 1).astype(int)
            tick = ((time_s - step * self.slot_s) * self.world.settings.ticks_per_s).astype(int)
            site = self.sites[step, device, np.minimum(tick, self.sites.shape[2] - 1)]
            route = self.routes[servers, site]
            s_per_bit = route["s_per_bit"] + access["s_per_bit"]
            return time_s + route["latency_s"] + access["latency_s"] + bits * s_per_bit + np.where(site < 0, 1e9, 0)

        gains = np.zeros((len(self.sites), *me.move_s.shape))
        arrived_s = cross(tasks["created_s"], tasks["input_bits"])
        for lag in range(self.steps_away.max()):
            began_s = np.maximum(arrived_s, (steps - lag) * self.slot_s + me.move_s.T)
            ended_s = cross(began_s + tasks["length_mi"] / me.mips, tasks["output_bits"])
            used = (ended_s - tasks["created_s"]) / tasks["deadline_s"]
            pays = (used <= 1) & (ended_s < len(gains) * self.slot_s) & (lag < self.steps_away.T) & (steps >= lag)
            np.add.at(gains, np.maximum(steps.ravel() - lag, 0), pays * (1 - me.delay_weight * used))
        return gains / me.step_tasks

    def solve(self, device: int, gains: Floats) -> tuple[Floats, np.ndarray]:
        """Backward induction. By home, the best return; by step and home, the action that begins it."""
        steps, homes = len(gains), np.arange(gains.shape[1])[:, np.newaxis]
        values, actions = np.zeros((steps + self.steps_away.max(), len(homes))), np.zeros(gains.shape[:2], int)
        targets = np.tile(homes, 1 + self.nearest.shape[2])
        for step in reversed(range(steps)):
            targets[:, 1:] = self.nearest[step, device]
            returns = gains[step, homes, targets] + values[step + self.steps_away[targets, homes], targets]
            values[step], actions[step] = returns.max(axis=1), returns.argmax(axis=1)
        return values[0], actions


def bound(game: Any) -> float:
    future = Future(game)
    homes = game.memory.options[:, 0]
    return float(np.mean([future.solve(d, future.gains(d))[0][home] for d, home in enumerate(homes)]))


BASELINES: dict[str, Any] = {
    "never_move": functools.partial(Constant, np.array(0)),
    "follow_user": functools.partial(Constant, np.array(1)),
    "lookahead": Lookahead,
}
