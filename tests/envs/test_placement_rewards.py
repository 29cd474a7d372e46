"""Waiting counts in seconds of the clock, and a worse outcome never gets a better reward."""

import itertools

import numpy as np
import pytest

from eisim_env.envs.placement import PlacementEnv

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")

FREE = {"rent_per_hour": {"home": 0, "away": 0}}


def chain(*operators, rate=100, producer=None, **keys):
    """A producer and a consumer at `home`, and between them `a`, `b`, ... on `away`."""
    source = {"id": "in", "kind": "producer", "ipe": 10, "generator": {"type": "uniform", "rate": rate}}
    middle = [
        {"id": name, "kind": "operator", "ipe": 1000, **own}
        for name, own in zip("abc", operators, strict=False)
    ]
    vertices = [{**source, **(producer or {})}, *middle, {"id": "out", "kind": "consumer", "ipe": 10}]
    edges = list(itertools.pairwise(vertex["id"] for vertex in vertices))
    case = {
        "duration": 60,
        "queries": [{"name": "q", "vertices": vertices, "edges": edges}],
        "vms": [{"id": "home", "site": "here"}, {"id": "away", "site": "there", "mips": 1000}],
        "placement": {"q": "away", "q.in": "home", "q.out": "home"},
    }
    return PlacementEnv(case, **{**FREE, **keys})


def play(env, first_action=0):
    """Each step's reward, latency and lost share."""
    env.reset(seed=0)
    rows = []
    for step in range(env.max_cycles):
        reward = env.step(0 if step else first_action)[1]
        rows.append((reward, env.figures.latency_s[0], env.figures.lost_share[0]))
    return np.array(rows).T


WINDOW = {"kind": "window", "size": 1, "advance": 1}
QUEUES = {
    "unbounded": ({}, {}),
    "discarding": ({"queue_bound": 3, "shedding": "discard"}, {}),
    "holding_back": ({"queue_bound": 3}, {}),
    "deferring": ({"queue_bound": 3}, {"shedding": "defer"}),
    "discarding_at_the_source": ({"queue_bound": 3}, {"shedding": "discard"}),
    "window": (WINDOW, {}),
}
STALLS = {
    "paused": {"downtime_s": 1000},
    "starved": {"vms.1.background": 1},
    "starved_at_the_source": {"vms.0.background": 1},
    "slow_link": {"links": [{"between": ["here", "there"], "bandwidth_mbps": 1e-9}]},
    "long_link": {"network_delay": 1000},
}


@pytest.mark.parametrize("level", [0.1, 1, 20])
@pytest.mark.parametrize("stall", STALLS)
@pytest.mark.parametrize("queue", QUEUES)
def test_a_stalled_query_is_as_late_as_its_first_event_is_old(queue, stall, level):
    operator, producer = QUEUES[queue]
    env = chain(operator, producer=producer, rate_levels=[level], **STALLS[stall])
    rewards, latency_s, _ = play(env, env.action_for_move("q.a", "home") if stall == "paused" else 0)
    # The first event enters with the second tick.
    assert latency_s == pytest.approx(np.arange(5, 61, 5) - 0.1, abs=0.1)
    assert (rewards <= -(1 - 1 / latency_s) + 1e-9).all()
    assert env.summary()["on_time_pct"] == 0


@pytest.mark.parametrize("operator", ["video.motion", "meters.parse", "meters.average", "payments.score"])
def test_a_pause_makes_its_own_query_late_and_no_other(operator):
    env = PlacementEnv(minutes=1, rate_levels=[1], downtime_s=100)
    play(env, env.action_for_move(operator, "rack"))
    on_time = {name: query["on_time_pct"] for name, query in env.summary()["queries"].items()}
    assert on_time == {name: 0 if operator.startswith(name) else 100 for name in env.queries}


def test_events_that_a_window_keeps_after_its_input_has_ceased_are_late():
    ceasing = {"generator": {"type": "trace", "rates": [100, *[0] * 99], "interval_s": 2}}
    _, latency_s, _ = play(chain({**WINDOW, "size": 4, "advance": 4}, producer=ceasing))
    assert latency_s == pytest.approx(np.arange(5, 61, 5) - 1, abs=0.1)


def test_a_query_that_has_delivered_everything_is_on_time():
    ceasing = {"generator": {"type": "trace", "rates": [100, *[0] * 99], "interval_s": 2}}
    rewards, latency_s, _ = play(chain({}, producer=ceasing))
    assert (rewards.tolist(), latency_s[1:].tolist()) == ([0] * 12, [0] * 11)


@pytest.mark.parametrize("queue", ["unbounded", "holding_back", "deferring"])
def test_the_wait_behind_a_bottleneck_counts_wherever_the_events_are_kept(queue):
    # Half of the events can be served, so the one that is served at time t has waited t / 2.
    operator, producer = QUEUES[queue]
    bound = {"queue_bound": 50} if operator else {}
    _, latency_s, _ = play(chain({"ipe": 20e6, **bound}, producer=producer))
    assert latency_s == pytest.approx(np.arange(5, 61, 5) / 2, abs=0.5)


def test_losses_at_two_vertices_are_not_counted_twice():
    # Of 100 events a second `a` serves 50, and of those `b` serves 25.
    full = {"queue_bound": 10, "shedding": "discard"}
    env = chain({"ipe": 20e6, **full}, {"ipe": 100e6, **full})
    env.reset(seed=0, options={"placement": {"q.b": "home"}})
    assert [env.step(0)[4]["lost_share"] for _ in range(3)][-1] == pytest.approx(0.75, abs=0.01)


def random_weights(rng):
    lateness_weight, loss_weight = rng.choice([0, 0.1, 1, 5], 2).tolist()
    return {"lateness_weight": lateness_weight, "loss_weight": loss_weight}


@pytest.mark.parametrize("seed", range(12))
def test_losing_events_never_pays_better_than_delivering_them_late(seed):
    rng = np.random.default_rng(seed)
    keys = {"rate_levels": [rng.uniform(0.3, 3)], **(random_weights(rng) if seed % 2 else {})}
    overloaded = {"ipe": 10e6 / keys["rate_levels"][0] * rng.uniform(1.05, 3)}
    kept, _, none_lost = play(chain(overloaded, **keys))
    assert not none_lost.any()
    for shedding, producer in (("discard", {}), ("none", {"shedding": "discard"})):
        bounded = {**overloaded, "queue_bound": int(rng.integers(5, 60)), "shedding": shedding}
        shed, _, lost = play(chain(bounded, producer=producer, **keys))
        assert lost[-1] > 0
        assert (shed[lost > 0] <= kept[lost > 0]).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_longer_pause_a_busier_vm_or_a_longer_link_never_earns_more(seed):
    rng = np.random.default_rng(seed)
    operator, producer = list(QUEUES.values())[seed % len(QUEUES)]
    operator = {**operator, "ipe": rng.uniform(1e6, 6e6), "queue_bound": 200 * ("queue_bound" in operator)}
    common = {"producer": producer, "rate_levels": [rng.uniform(0.3, 1.5)], **random_weights(rng)}
    common["lateness_weight"] += 0.1
    for key, worsening in (
        ("downtime_s", (0, 2, 8, 30, 100)),
        ("vms.1.background", (0, 0.9, 0.97, 1)),
        ("network_delay", (0, 1, 4, 100)),
    ):
        envs = [chain(operator, **common, **{key: value}) for value in worsening]
        move = envs[0].action_for_move("q.a", "home") if key == "downtime_s" else 0
        returns = [play(env, move)[0].sum() for env in envs]
        assert (np.diff(returns) <= 1e-9).all(), (key, returns)
        assert returns[-1] < returns[0]
