"""Operator placement by the servers: each chooses which operator of the devices' CEP queries it hosts."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete

from eisim_env.core import map_picture, ops
from eisim_env.core.control.levels import SERVER, Level
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.display import Frame
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.edge.state.parts import ABSENT
from eisim_env.jit.compiled import Record, checked, copy_rows
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario
from eisim_env.scenario.extra_checks import container_count
from eisim_env.validation import NonNegative
from eisim_env.workloads.query_groups import planned

DISTANCES = 4
"""Two servers are 0, 1, 2, or 3 or more hops apart."""
_DELAY_WEIGHT = 0.5


@ops.feature(columns=lambda decision: len(decision.operators), local=True)
def hosting(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """For each operator, 1 if the server is up and holds it or is warming it up."""
    for operator in range(ops.container_count(sim)):
        if ops.holds(sim, server, operator) or ops.is_fetching(sim, server, operator):
            row[operator] += ops.is_up(sim, me, server)


@ops.feature(columns=lambda decision: len(decision.operators))
def running(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """For each operator, how many of its tasks the server ran in the last step, squashed."""
    for operator in range(ops.container_count(sim)):
        row[operator] += ops.squashed_at(me.ran[server, operator], 5.0)


@ops.feature(columns=lambda decision: DISTANCES * len(decision.queries))
def sources(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """For each query, the shares of its devices whose nearest server is at each distance."""
    for device, query in enumerate(me.device_query):
        site = ops.site_of(sim, device) if query >= 0 else -1
        if site >= 0:
            row[DISTANCES * query + me.hops[server, me.nearest[site]]] += 1 / me.instances[query]


@ops.feature(columns=lambda decision: len(decision.queries))
def on_time(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """For each query, the share of the last step's prizes that was won."""
    for query in range(len(row)):
        row[query] = me.won[query] / max(me.instances[query], 1)


@ops.feature()
def ordinary_income(sim: ops.Sim, me: ops.Me, server: int) -> float:
    """What its ordinary tasks earned in the last step, squashed."""
    return ops.squashed(me.income[server])


@ops.feature(0, 3, columns=lambda decision: 2 * len(decision.operators) + DISTANCES * len(decision.queries))
def neighbours(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """The sums of their `hosting`, `running` and `sources`."""
    count = ops.container_count(sim)
    for other in range(ops.server_count(sim)):
        if me.hops[server, other] == 1:
            hosting(sim, me, other, row)
            running(sim, me, other, row[count:])
            sources(sim, me, other, row[2 * count :])


@ops.feature(columns=lambda decision: len(decision.agent_names) ** 2)
def adjacency(sim: ops.Sim, me: ops.Me, server: int, row: Floats) -> None:
    """For each pair of servers, 1 if they are neighbours."""
    for pair, hops in enumerate(me.hops.flat):
        row[pair] = hops == 1


@checked
def _warming(sim: ops.Sim, server: int) -> int:
    """The operator that it is warming up, or -1."""
    for operator in range(ops.container_count(sim)):
        if ops.is_fetching(sim, server, operator):
            return operator
    return -1


class Operators(Decision):
    """`eisim/operators-v0`: servers host the operators of queries, which pay only while all stages run.

    .. image:: /images/operators.gif

    Contract:
        Action: 0 gives up all operators, and k hosts the k-th, in place of another if there is no room.
            A server that is still warming one up cannot change, and its mask says so.
        Observation: What it hosts and runs, how far the sources are, its income, and its neighbours' sums.
        Reward: What its ordinary tasks earn, less its energy, plus its part of the prizes. By default, all
            get the mean of that.
        Step: One price slot.
        Ending: Truncated after the scenario's `minutes`. Nobody terminates.

    Args:
        scenario, given: As for any `Decision`.
    """

    agent, scenario_name = "server", "operators"
    requires: ClassVar[Mapping[str, str]] = {"registry.per": "operator"}
    features = (hosting, running, sources, on_time, ordinary_income, ops.is_up, neighbours)
    figures = (ordinary_income,)
    state = (OBSERVATIONS, adjacency, ops.drawn)
    default_options: ClassVar[dict[str, Any]] = {"frames": 1, "discount": 0.7}
    shows_prices = False
    default_steps = 200_000

    class Config(TeamConfig):
        prize: NonNegative = 4
        """What one device's query earns in a step in which all its results are on time."""
        task_value: NonNegative = 0.1
        """The most that an ordinary task earns."""
        energy_weight: NonNegative = 0.001
        """What a joule costs."""

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        sampler_of(scenario).require_same("the number of operators", lambda at: container_count(at.scenario))
        self.queries = planned(scenario.full_workload.applications)
        self.operators: list[tuple[int, str]] = []
        """Each one's query and name, in the order of the containers."""
        self._results = np.zeros(len(self.queries))  # that one instance usually gives in a step
        for query, (_, application, plan) in enumerate(self.queries):
            rates = application.query.input_rates()
            for first, *_ in plan.chains:
                if first.kind == "consumer":
                    self._results[query] += rates[first.id] * scenario.market.slot_s
                elif first.kind != "producer":
                    self.operators.append((query, first.id))

    def agents(self, scenario: Scenario) -> int:
        return scenario.server_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(1 + len(self.operators))

    def memory(self, simulation: Simulation) -> dict[str, Any]:
        servers, applications = len(self.agent_names), np.array([each.number for each in self.queries])
        has_query = simulation.state.population.application[:, np.newaxis] == applications
        return {
            "owners": np.zeros(len(has_query), int),  # one agent hears of all tasks, wherever they ran
            "applications": applications,
            "results": self._results,
            "instances": has_query.sum(0),
            "device_query": np.where(has_query.any(1), has_query.argmax(1), -1),
            "operator_query": np.array([query for query, _ in self.operators]),
            "nearest": simulation.infrastructure.map.nearest_server,
            "hops": _hops(Level(SERVER, "decentralized").teams(simulation.infrastructure).adjacency),
            **dict.fromkeys(("runs", "ran"), np.zeros((servers, len(self.operators)))),
            **{name: np.zeros(len(applications)) for name in ("won", "total_won")},
            **{name: np.zeros(servers) for name in ("worth", "income", "total_j", "own")},
        }

    @staticmethod
    def mask(sim: ops.Sim, me: ops.Me, server: int, allowed: np.ndarray) -> None:
        operator = _warming(sim, server)
        if operator >= 0:
            allowed[:] = False
            allowed[1 + operator] = True

    @staticmethod
    def act(sim: ops.Sim, me: ops.Me, server: int, action: int) -> None:
        if _warming(sim, server) >= 0 or (action > 0 and ops.holds(sim, server, action - 1)):
            return
        for operator in range(ops.container_count(sim)):
            if action == 0 or not ops.has_room(sim, server):
                ops.evict(sim, server, operator)
        if action > 0:
            ops.fetch(sim, server, action - 1)

    @staticmethod
    def task_ended(sim: ops.Sim, me: ops.Me, agent: int, task: Record, row: int) -> None:
        if ops.is_lost(task) or task.machine >= ops.server_count(sim):
            return
        if task.operator >= 0:
            me.runs[task.machine, task.container] += 1
        else:
            me.worth[task.machine] += ops.worth(task, _DELAY_WEIGHT)

    @staticmethod
    def settle(sim: ops.Sim, me: ops.Me) -> None:
        copy_rows(me.ran, me.runs)
        me.runs.fill(0.0)
        for server in range(len(me.own)):
            total_j = ops.server_energy_j(sim, server)
            me.income[server], me.worth[server] = me.task_value * me.worth[server], 0.0
            me.own[server] = me.income[server] - me.energy_weight * (total_j - me.total_j[server])
            me.total_j[server] = total_j
        for query, application in enumerate(me.applications):
            total = ops.events_on_time(sim, application) / me.results[query] if me.results[query] else 0.0
            me.won[query], me.total_won[query] = total - me.total_won[query], total
            _share_prize(me, query)

    @staticmethod
    def reward(sim: ops.Sim, me: ops.Me, server: int) -> float:
        return me.own[server]

    def summary(self, simulation: Simulation, me: ops.Me) -> dict[str, Any]:
        offered = max(me.instances.sum() * simulation.slot, 1)
        return {"prizes_won_pct": float(100 * me.total_won.sum() / offered)}

    def frame(self, simulation: Simulation, me: ops.Me) -> Frame:
        def draw_hosts(pen: Any) -> None:
            layout, scale = simulation.infrastructure.layout, map_picture.OVERSAMPLE
            places = map_picture.to_pixels(simulation, layout.site_xy_m[layout.server_site])
            for server, operator in np.argwhere(simulation.world.registry.copies["state"] != ABSENT):
                (x, y), ink = places[server], "darkorange" if me.ran[server, operator] else "grey"
                pen.rectangle(map_picture.box(x, y, 15), ink)
                name = f"{1 + operator} {self.operators[operator][1]}"
                pen.text((scale * x, scale * (y - 20)), name, "black", anchor="ms", font_size=14 * scale)
            for x, y in map_picture.to_pixels(simulation, simulation.positions_m[me.device_query >= 0]):
                pen.ellipse(map_picture.box(x, y, 6), "red")
            map_picture.write_caption(pen, simulation, "red: a source; orange: a host at work; grey: a spare")

        return map_picture.draw_frame(simulation, draw_hosts)


@checked
def _share_prize(me: ops.Me, query: int) -> None:
    """By the query's tasks that each server ran in the step. A window may give results without any."""
    total = 0.0
    for (_, operator), tasks in np.ndenumerate(me.ran):
        total += tasks * (me.operator_query[operator] == query)
    for (server, operator), tasks in np.ndenumerate(me.ran):
        part = tasks * (me.operator_query[operator] == query) / total if total else 1 / me.ran.size
        me.own[server] += me.prize * me.won[query] * part


def _hops(adjacency: np.ndarray) -> np.ndarray:
    is_near = adjacency | np.eye(len(adjacency), dtype=bool)
    return np.asarray(3 - np.eye(len(is_near), dtype=int) - is_near - is_near @ is_near)
