"""Decisions as a user would write them, which between them use every trigger, space and hook."""

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete

from eisim_env import Decision, Every, Model, OnTask, ops


def clock_s(sim, me, agent):
    return ops.now_s(sim)


@ops.feature(-9, 9, columns=5)
def last_action(sim, me, agent, row):
    for column in range(5):
        row[column] = me.last[agent, column]


class Panel(Decision):
    """Each server works a panel of switches every 2 s. Server 0 ends after `lifetime_s`.

    The first flag is its power. An agent earns the seconds that have passed, times `pay`.
    """

    when, agent, scenario_name = Every(2.0), "server", "tiny"
    features = (ops.is_up, last_action)
    figures = (clock_s, ops.is_up)

    class Config(Model):
        pay: float = 1.0
        lifetime_s: float = 7.0

    def agents(self, scenario):
        return scenario.server_count

    def action_space(self, scenario):
        return Dict(dial=Box(-1, 1, (1,)), flags=MultiBinary(2), gears=MultiDiscrete([2, 3], start=[0, 5]))

    def observation_space(self, scenario):
        return Dict([("is_up", Discrete(2)), ("last", Box(-9, 9, (5,)))])

    def memory(self, simulation):
        return {"last": np.zeros((len(self.agent_names), 5)), "paid_s": np.zeros(len(self.agent_names))}

    def act(sim, me, server, action):
        last = me.last[server]
        last[0], last[1], last[2] = action.dial, action.flags[0], action.flags[1]
        last[3], last[4] = action.gears[0], action.gears[1]
        ops.switch_server(sim, server, action.flags[0] == 1)

    def mask(sim, me, server, allowed):
        allowed[len(allowed) - 1] = server > 0

    def reward(sim, me, server):
        seconds, me.paid_s[server] = ops.now_s(sim) - me.paid_s[server], ops.now_s(sim)
        return me.pay * seconds

    def terminated(sim, me, server):
        return server == 0 and ops.now_s(sim) > me.lifetime_s


@ops.feature()
def size(sim, me, agent):
    return (
        ops.squashed_at(ops.waiting_task(sim, me, agent).length_mi, 2000.0)
        if ops.has_task(sim, me, agent)
        else 0.0
    )


def owner_of_task(sim, me, agent):
    return me.owners[ops.waiting_task(sim, me, agent).device] if ops.has_task(sim, me, agent) else -1


class Dispatch(Decision):
    """Two dispatchers share the devices. Each sends a task to its own server or not, and pays its delay."""

    when, agent, scenario_name = OnTask(), "dispatcher", "tiny"
    features = (size, ops.server_backlog)
    figures = (clock_s, owner_of_task)

    def agents(self, scenario):
        return 2

    def action_space(self, scenario):
        return Discrete(2)

    def memory(self, simulation):
        return {"owners": np.arange(simulation.scenario.device_count) % 2, "delay_s": np.zeros(2)}

    def act(sim, me, agent, action):
        if action:
            ops.place(sim, me, agent, ops.order(sim, ops.waiting_task(sim, me, agent), agent))

    def task_ended(sim, me, agent, task, row):
        me.delay_s[agent] += task.due_s - task.created_s

    def reward(sim, me, agent):
        delay_s, me.delay_s[agent] = me.delay_s[agent], 0.0
        return -delay_s
