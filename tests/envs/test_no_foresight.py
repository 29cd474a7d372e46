"""Changing what is scheduled after a time changes nothing that is seen before it."""

import numpy as np
import pytest

import eisim_env
from eisim_agents.placement import GreedyRebalancing
from eisim_env.decisions.pricing.decision import Pricing
from eisim_env.envs.placement import PlacementEnv

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")

STEP_S, STEPS = 5, 10
TOPOLOGIES = ("decentralized", "hybrid", "centralized")


def assert_they_part_only_after(one, other, steps_alike):
    """Row 0 is what reset shows. If the two never parted, the change would have tested nothing."""
    is_alike = [np.array_equal(ours, theirs) for ours, theirs in zip(one, other, strict=True)]
    assert all(is_alike[: steps_alike + 1])
    assert not all(is_alike)


def traced_tasks(rng, from_s, to_s, count=150):
    return {
        "time_s": np.sort(rng.uniform(from_s, to_s, count)),
        "device": rng.integers(40, size=count),
        "length_mi": rng.exponential(8000, count),
        "deadline_s": rng.uniform(0.3, 2, count),
        **{key: rng.uniform(1, 500, count) for key in ("input_kb", "output_kb")},
    }


def market(rng, topology, workload, later, from_s):
    """A random market, and that market with one more thing from `from_s` on."""
    soon_s = from_s + rng.choice([0, rng.uniform(0, 4)])
    past, rates = traced_tasks(rng, 0, from_s), rng.uniform(2, 8, STEPS + 1)
    hours, factors = np.arange(STEPS + 1) * STEP_S, rng.uniform(0.5, 2, STEPS + 1)
    outages = [{"server": "site_3", "start_s": from_s - 3, "duration_s": 3}]
    camera = {"id": "in", "kind": "producer", "ipe": 1}
    stages = [{"id": "op", "kind": "operator", "ipe": 600e6}, {"id": "out", "kind": "consumer", "ipe": 1}]

    def keys(change):
        def from_then_on(values, name):
            return np.where((hours > from_s) & (change == name), 3 * values, values).tolist()

        generator = {"type": "trace", "interval_s": STEP_S, "rates": from_then_on(rates, "query_rates")}
        query = {
            "vertices": [{**camera, "generator": generator}, *stages],
            "edges": [("in", "op"), ("op", "out")],
        }
        applications = {"poisson": [{"rate_per_s": 3}], "cep": [{"query": query}], "trace": []}[workload]
        future = traced_tasks(np.random.default_rng(change == "tasks"), soon_s, STEPS * STEP_S)
        spell = {"start_s": soon_s, "duration_s": 12}
        return {
            "workload": {
                "applications": applications,
                "task_trace": {key: np.append(past[key], future[key]) for key in past},
            },
            "failures.outages": {
                "server_outage": [*outages, {"server": "site_6", **spell}],
                "link_outage": [*outages, *({"link": ends, **spell} for ends in tiny_links())],
                "longer_outage": [{**outages[0], "duration_s": 20}],
            }.get(change, outages),
            "demand.crowds": {
                "crowd": [spell],
                "local_crowd": [{**spell, "x_m": 150, "y_m": 100, "radius_m": 100}],
            }.get(change, []),
            "demand.rate_trace": {
                "time_s": hours,
                "factor": from_then_on(factors, "rate_trace"),
                "random_start": False,
            },
            "demand.daily_profile": from_then_on(factors, "daily_profile"),
        }

    common = {
        "topology": topology,
        "devices": 40,
        "max_cycles": STEPS,
        "links": rng.choice(["ideal", "queued"]),
        "payment": rng.choice(["on_order", "on_time"]),
        "observation": {
            "features": [each.__name__ for each in Pricing.features],
            "normalize": bool(rng.integers(2)),
        },
        "demand": {"start_hour": 0, "day_minutes": (STEPS + 1) * STEP_S / 60},
        "demand.random_crowds": {"per_hour": 200, "duration_s": 8, "radius_m": 100},
        "failures": {"servers": {"mean_up_s": 200, "mean_down_s": 5}},
    }
    return [eisim_env.parallel_env("tiny", **common, **keys(change)) for change in (None, later)]


def tiny_links():
    layout = eisim_env.scenario.build_layout(eisim_env.load_scenario("tiny"))
    return [[layout.site_names[site] for site in ends] for ends in layout.link_ends]


def seen_in_market(env, seed):
    rng, game = np.random.default_rng(seed), env.game
    seen = [np.append(game.reset(seed), game.state())]
    for _ in range(STEPS):
        step = game.step(game.action_for_price(rng.uniform(0, 0.01, len(game.agents))))
        seen.append(np.concatenate([step.observations.ravel(), step.rewards, game.state()]))
    return seen


_FOR_ALL = ("server_outage", "link_outage", "longer_outage", "tasks")
_OF_DEMAND = ("crowd", "local_crowd", "rate_trace", "daily_profile")
CHANGES = [
    *(("trace", change) for change in _FOR_ALL),
    *(("poisson", change) for change in (*_FOR_ALL, *_OF_DEMAND)),
    *(("cep", change) for change in (*_FOR_ALL, *_OF_DEMAND, "query_rates")),
]


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize(("workload", "change"), CHANGES)
def test_sellers_see_nothing_of_what_is_to_come(topology, workload, change):
    seed = 3 * CHANGES.index((workload, change)) + TOPOLOGIES.index(topology)
    rng = np.random.default_rng(seed)
    steps_alike = int(rng.integers(1, 6))
    envs = market(rng, topology, workload, change, steps_alike * STEP_S)
    assert_they_part_only_after(*(seen_in_market(env, seed) for env in envs), steps_alike)


def placement_changes(rng, from_s):
    """Pairs of keys that agree up to `from_s`."""
    vm, source = f"vms.{rng.choice([0, 3])}.background", "queries.2.vertices.0.generator"
    work, soon_s = {"cpu_share": rng.uniform(0.2, 0.6)}, from_s + rng.choice([0, rng.uniform(0, 4)])
    rates = rng.uniform(100, 600, from_s).tolist()
    bursts = {"type": "bursty", "rate": 300, "period_s": from_s + 10, "burst_s": 10, "poisson": True}
    return {
        "work_that_starts": ({}, {vm: [{**work, "start_s": soon_s}]}),
        "work_that_ends": ({vm: [work]}, {vm: [{**work, "end_s": soon_s}]}),
        "work_that_lasts": ({vm: [{**work, "end_s": soon_s}]}, {vm: [{**work, "end_s": soon_s + 20}]}),
        "traced_rates": [
            {source: None, f"{source}.type": "trace", f"{source}.rates": [*rates, *[later] * 60]}
            for later in (100, 900)
        ],
        "bursts": [{source: {**bursts, "burst_rate": rate}} for rate in (400, 1200)],
    }


def seen_in_placement(keys, seed):
    env = PlacementEnv(duration=STEPS * STEP_S, rate_hold_s=15, render_mode="ansi", **keys)
    rng, greedy = np.random.default_rng(seed), GreedyRebalancing(env)
    observation, reward, seen = env.reset(seed=seed)[0], 0, []
    for step in range(STEPS + 1):
        seen.append([*map(str, (*observation, reward, greedy.act(observation))), env.render()])
        if step < STEPS:
            # The operator on `large` stays, so that both VMs with background work are in use.
            observation, reward, *_ = env.step(rng.integers(1 + 5 * len(env.vms)))
    return seen


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("change", placement_changes(np.random.default_rng(0), STEP_S))
def test_a_placer_sees_nothing_of_what_is_to_come(change, seed):
    rng = np.random.default_rng(seed)
    steps_alike = int(rng.integers(1, 6))
    pair = placement_changes(rng, steps_alike * STEP_S)[change]
    assert_they_part_only_after(*(seen_in_placement(keys, seed) for keys in pair), steps_alike)
