import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from eisim_agents import play_episode
from eisim_agents.elastic import BASELINES
from eisim_env import InputError, cep
from eisim_env.decisions.placement import ElasticGame, load_elastic_scenario
from eisim_env.envs.elastic import ElasticEnv
from eisim_env.envs.elastic.observations import OF_AN_ACTION, OF_THE_OPERATOR
from tests.envs.checks import no_warnings

STEADY = {"cost_factor": 1, "failures": [], "queries.0.vertices.0.generator.type": "uniform"}


def steady(**keys):
    """Its operator needs 3000 MIPS, and each of the three VMs has 2400."""
    env = ElasticEnv("tiny", **{**STEADY, **keys})
    env.reset(seed=0)
    for _ in range(12):
        observation, *_ = env.step(0)
    return env, observation


def row(env, observation, kind, vm):
    rows = observation[len(OF_THE_OPERATOR) :].reshape(-1, len(OF_AN_ACTION))
    return dict(zip(OF_AN_ACTION, rows[env.action_for(kind, vm)].tolist(), strict=True))


def test_it_passes_the_checkers():
    with no_warnings():
        check_env(gymnasium.make("eisim/Placement-v1", minutes=0.5).unwrapped, skip_render_check=True)
        sb3_check_env(ElasticEnv(minutes=0.5, render_mode="rgb_array"), skip_render_check=False)


def test_a_second_replica_ends_the_overload_at_the_price_of_its_vm():
    env, observation = steady()
    adding = row(env, observation, "add", "cheap")
    assert adding["load"] == pytest.approx(0.625 / 1.625, abs=1e-3)
    assert (adding["shortfall"], adding["rent"]) == (0, (1 + 0.25) / 2)
    assert row(env, observation, "move", "dear")["shortfall"] == pytest.approx(0.2**0.5, abs=1e-3)
    assert env.step(0)[1] == pytest.approx(-1.2, abs=0.01)  # late, and a fifth is lost
    env.step(env.action_for("add", "cheap"))
    assert [env.step(0)[1] for _ in range(8)][-1] == -0.5 * 0.25
    assert env.placement == {"alarms.classify": "gateway", "alarms.classify#2": "cheap"}
    env.step(env.action_for("remove", "gateway"))
    assert env.placement == {"alarms.classify#2": "cheap"}


def test_a_move_takes_the_replica_whose_vm_is_down_and_nothing_can_go_there():
    env, _ = steady(failures=[{"vm": "cheap", "start_s": 14, "duration_s": 9}])
    env.step(env.action_for("add", "cheap"))
    env.step(0)
    # Staying; then moving, adding and removing on each VM.
    assert env.action_masks().astype(int).tolist() == [1, 0, 0, 1, 0, 0, 1, 0, 1, 0]
    env.step(env.action_for("move", "dear"))
    assert sorted(env.placement.values()) == ["dear", "gateway"]


def test_the_forecast_of_a_link_is_its_traffic_over_its_bandwidth():
    vms = [
        {"id": name, "mips": 2400, "site": site}
        for name, site in (("gateway", "a"), ("cheap", "a"), ("dear", "b"))
    ]
    env, observation = steady(vms=vms, links=[{"between": ["a", "b"], "bandwidth_mbps": 0.8}])
    loads = [row(env, observation, kind, "dear")["link_load"] for kind in ("move", "add")]
    assert loads == pytest.approx([1 / 2, 0.5 / 1.5], abs=1e-3)


def test_each_seed_draws_its_queries_costs_and_rates_and_the_spaces_stay():
    env, drawn = ElasticEnv(), set()
    for seed in range(12):
        assert env.observation_space.contains(env.reset(seed=seed)[0])
        assert 2 <= len(env.queries) <= 4
        vertices = env.game.meter.deployment.vertices
        drawn.add((tuple(env.queries), vertices[0].generator.mean_rate, vertices[1].ipe))
    assert [len(set(column)) > 6 for column in zip(*drawn, strict=True)] == [True] * 3


@pytest.mark.parametrize("seed", range(4))
def test_under_any_actions_the_events_are_the_same_and_accounted_for_and_a_copy_goes_on_alike(seed):
    def play(env, steps, rng):
        rewards = []
        for _ in range(steps):
            mask, action = env.action_masks(), rng.integers(env.action_space.n)
            observation, reward, *_, info = env.step(action)
            assert env.observation_space.contains(observation)
            assert info["moved"] == (mask[action] and action > 0)
            rewards.append(reward)
        return rewards

    keys = {"minutes": 2, "failures.4.mean_up_s": 60, "failures.0.mean_up_s": 20}
    env, idle = ElasticEnv(**keys), ElasticEnv(**keys)
    env.reset(seed=seed)
    idle.reset(seed=seed)
    play(env, 60, np.random.default_rng(seed))
    copies = (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    assert len({tuple(play(each, 60, np.random.default_rng(0))) for each in copies}) == 1
    for _ in range(120):
        idle.step(0)
    now = env.snapshot
    producers = [now.ids.index(f"{query}.in") for query in env.queries]
    assert now.arrived[producers].tolist() == idle.snapshot.arrived[producers].tolist()
    assert now.arrived == pytest.approx(now.processed + now.dropped + now.waiting, abs=1e-6)


def test_a_failure_is_not_seen_before_it_happens():
    def seen(start_s):
        env = ElasticEnv("tiny", failures=[{"vm": "gateway", "start_s": start_s, "duration_s": 5}])
        return [env.reset(seed=0)[0].tolist()] + [env.step(0)[0].tolist() for _ in range(12)]

    early, late = seen(10.1), seen(30)
    assert early[:11] == late[:11]
    assert early[11] != late[11]


def test_to_leave_an_operator_down_or_overloaded_on_the_free_vm_costs_more_than_any_rent():
    overloaded, _ = steady()
    down, _ = steady(failures=[{"operator": "*", "start_s": 0, "duration_s": 99}])
    assert down.step(0)[1] == -2 < overloaded.step(0)[1] < -0.5


def test_both_rules_find_the_best_of_the_tiny_case():
    game = ElasticGame("tiny")
    for name in ("autoscaler", "greedy"):
        assert sorted(play_episode(game, BASELINES[name](game), 0).summary["placement"].values()) == [
            "cheap",
            "gateway",
        ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"drawn_queries": [2, 7]}, "drawn_queries: must be whole numbers from 1 to the 6 of queries"),
        ({"cost_factor": [0, 2]}, "cost_factor: must be above 0"),
        (
            {"queries.1.vertices.2.keyed": False, "queries.1.vertices.2.replicas": 2},
            "replicas is 2, but keyed",
        ),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_elastic_scenario(**keys)


@pytest.mark.parametrize("change", [{"rate_factor": 2}, {"cost_factor": 2}, {"rate_smoothing": 0.9}])
def test_its_own_keys_have_an_effect(change):
    def seen(**keys):
        env = ElasticEnv("tiny", **keys)
        env.reset(seed=0)
        return [env.step(0)[0].tolist() for _ in range(4)]

    assert seen(**change) != seen()


def test_a_backlog_that_a_failure_wipes_out_is_charged_in_full():
    """30 s of input wait at the operator when it crashes."""
    trace = {"type": "trace", "rates": [400] + [100] * 9, "interval_s": 10}
    vertices = [
        {"id": "in", "kind": "producer", "ipe": 1, "generator": trace},
        {"id": "work", "kind": "operator", "ipe": 25e6},
        {"id": "out", "kind": "consumer", "ipe": 1},
    ]
    query = {"name": "q", "vertices": vertices, "edges": [["in", "work"], ["work", "out"]]}
    crash = {"operator": "q.work", "start_s": 12.5, "duration_s": 0.1}
    env = ElasticEnv(
        {"duration": 100, "queries": [query], "vms": [{"id": "a"}, {"id": "b"}], "failures": [crash]}
    )
    env.reset(seed=0)
    assert sum(env.step(0)[4]["lost_share"] for _ in range(100)) == pytest.approx(30, abs=0.5)


def test_the_last_replica_that_is_up_cannot_be_removed():
    env, _ = steady(failures=[{"vm": "cheap", "start_s": 13, "duration_s": 9}])
    for action in (env.action_for("add", "cheap"), 0):
        env.step(action)
    assert [env.action_masks()[env.action_for("remove", vm)] for vm in ("gateway", "cheap")] == [False, True]


def test_a_shared_vertex_keeps_its_vm_when_the_query_that_placed_it_is_not_drawn():
    vertices = [
        {"id": "in", "kind": "producer", "ipe": 1, "generator": {"type": "uniform", "rate": 1}},
        *({"id": name, "kind": kind, "ipe": 1} for name, kind in (("w", "operator"), ("out", "consumer"))),
    ]
    queries = [{"name": name, "vertices": vertices, "edges": [["in", "w"], ["w", "out"]]} for name in "ab"]
    keys = {"shared": ["in"], "drawn_queries": 1, "placement": {"a": "x", "b.w": "y", "b.out": "y"}}
    env, seen = ElasticEnv({"duration": 9, "queries": queries, "vms": [{"id": "x"}, {"id": "y"}], **keys}), {}
    for seed in range(8):
        env.reset(seed=seed)
        seen |= env.simulation.result().placement
    assert seen == {"in": "x", "a.w": "x", "a.out": "x", "b.w": "y", "b.out": "y"}


def test_a_shared_vertex_has_the_same_vm_whichever_queries_are_drawn():
    vertices = [
        {"id": "in", "kind": "producer", "ipe": 1, "generator": {"type": "uniform", "rate": 1}},
        *({"id": name, "kind": kind, "ipe": 1} for name, kind in (("w", "operator"), ("out", "consumer"))),
    ]
    queries = [{"name": name, "vertices": vertices, "edges": [["in", "w"], ["w", "out"]]} for name in "ab"]
    keys = {"shared": ["in"], "drawn_queries": [1, 2], "placement": {"a": "x", "b": "y"}}
    env, seen = ElasticEnv({"duration": 9, "queries": queries, "vms": [{"id": "x"}, {"id": "y"}], **keys}), {}
    for seed in range(16):
        env.reset(seed=seed)
        seen[tuple(env.queries)] = env.simulation.result().placement["in"]
    assert seen == {("a",): "x", ("b",): "x", ("a", "b"): "x"}


def test_a_query_that_is_added_from_outside_is_refused_before_a_kernel_reads_it():
    env, _ = steady()
    env.simulation.add_query(cep.q2(10))
    with pytest.raises(InputError, match="a query cannot be added"):
        env.step(0)


def test_a_removal_takes_the_replica_that_is_down_where_a_vm_has_two():
    keys = {"queries.0.vertices.1.replicas": 2, "failures.0.operator": "alarms.classify#2"}
    env, _ = steady(failures=[{"operator": "*", "start_s": 0, "duration_s": 99}], **keys)
    env.step(env.action_for("remove", "gateway"))
    assert env.placement == {"alarms.classify": "gateway"}
