"""A key of a scenario that a warning names changes nothing in an episode, in every kind of use."""

import functools
import itertools

import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_env.envs.offloading import parallel_env as offloading_env
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.views import JointEnv
from eisim_env.envs.task_offloading import NextTaskGame, TaskOffloadingGame
from eisim_env.scenario.ignored import warn_of_ignored
from eisim_env.settings import as_checked
from eisim_env.workloads.arrivals import make_arrivals
from tests.settings.walking import (
    QUERY_CHANGES,
    With,
    as_text,
    assert_in_vain,
    query,
    sweep,
    warned,
)

DEVICES = 24
_RNG = np.random.default_rng(0)
_MACHINE = {"cores": 2, "ram_mb": 4000, "storage_mb": 8000, "idle_w": 2, "max_w": 9}
_WALKER = {"share_pct": 50, "speed_mps": 15, "pause_s": [1, 3], "walk_s": [2, 5], **_MACHINE}
_PLACES = {"x_m": _RNG.uniform(0, 300, DEVICES).tolist(), "y_m": _RNG.uniform(0, 230, DEVICES).tolist()}
TRACE = {
    "time_s": np.linspace(0, 29, 900).tolist(),
    "device": (np.arange(900) % DEVICES).tolist(),
    "length_mi": _RNG.exponential(5000, 900).tolist(),
    **{key: [value] * 900 for key, value in {"input_kb": 300, "output_kb": 100, "deadline_s": 1}.items()},
}
POISSON = {"rate_per_s": 1.5, "length_mi": 3000, "deadline_s": 1, "container_kb": [100, 500]}

# A busy half minute in which every feature is on, and every limit can be made to bind.
BASE = {
    "name": "base",
    "devices": DEVICES,
    "minutes": 0.5,
    "links": "queued",
    "give_up_after_s": 3,
    "area": {"width_m": 300, "height_m": 230, "anchor": {"latitude": 1, "longitude": 1}},
    "network": {
        "coverage_m": 80,
        "generator": {"servers": 6, "extra_links": 5, "link_gamma": 1, "placement_theta": 1},
        "clustering": {"distance_m": 200},
    },
    "server_types": [
        {"name": "small", "share_pct": 50, "mips": 8000, **_MACHINE},
        {"name": "large", "share_pct": 50, "mips": 12_000, **_MACHINE},
    ],
    "device_types": [{"mips": 1500, "battery_wh": 5, **_WALKER}, {"mips": 2500, **_WALKER}],
    "workload": {
        "applications": [
            {"name": "a", "share_pct": 50, **POISSON},
            {"name": "b", "share_pct": 50, "length_mi": 5000},
        ]
    },
    "mobility": {
        "hot_spots": [{"x_m": 60, "y_m": 60, "radius_m": 40}, {"x_m": 240, "y_m": 170, "radius_m": 40}],
        "hot_spot_share": 0.5,
    },
    "demand": {
        "daily_profile": [0.8, 1.2],
        "day_minutes": 1,
        "start_hour": 3,
        "crowds": [{"start_s": 5, "duration_s": 10, "factor": 2, "radius_m": 90, "x_m": 60, "y_m": 60}],
        "random_crowds": {"per_hour": 600, "duration_s": 4, "factor": 1.5, "radius_m": 60},
        "rate_trace": {"time_s": [0, 20], "factor": [0.8, 1.2]},
    },
    "failures": {
        "servers": {"mean_up_s": 60, "mean_down_s": 2},
        "links": {"mean_up_s": 60, "mean_down_s": 2},
    },
    "cloud": {"price": 0.003, "bandwidth_mbps": 500, "latency_s": 0.02},
    "market": {
        "max_price": 0.01,
        "reference_price": 0.002,
        "willingness_to_pay": [0, 0.008],
        "providers": 2,
    },
}
_SITES = {"a": (50, 50), "b": (150, 50), "c": (250, 50), "d": (50, 180), "e": (150, 180), "f": (250, 180)}
LISTED = {
    "network.sites": [{"name": name, "x_m": x_m, "y_m": y_m} for name, (x_m, y_m) in _SITES.items()],
    "network.links": [{"ends": list(ends)} for ends in ("ab", "bc", "ad", "be", "cf", "de")],
    "network.servers": [
        {"site": site, "type": kind, "cluster": cluster}
        for site, kind, cluster in zip("abdef", ["small", "large"] * 3, (0, 0, 0, 1, 1), strict=False)
    ],
    "failures.outages": [
        {"server": "b", "start_s": 6, "duration_s": 5},
        {"link": ["a", "b"], "start_s": 12, "duration_s": 5},
    ],
}
TABLE = {**_PLACES, "type": [0, 1] * 12, "w_delay": [0.5] * 24, "w_energy": [0.2] * 24, "w_price": [0.3] * 24}


class Circling:
    def __init__(self, scenario, population, rng):
        self._start_m = population.positions_m[:, np.newaxis]

    def positions(self, times_s):
        return self._start_m + 60 * np.column_stack([np.sin(times_s), np.cos(times_s)])


class Replay:
    def __init__(self, scenario, population, rng):
        self._tasks = make_arrivals(**TRACE)

    def arrivals(self, start_s, end_s, positions_m):
        return self._tasks[(self._tasks["time_s"] >= start_s) & (self._tasks["time_s"] < end_s)]


def last_server(candidate):
    return -candidate.server


def soonest(option):
    return option.delay_s


def shortest(waiter):
    return waiter.length_mi


def by_load(game):
    return game.feature("load")


class BySight:
    def attach(self, game):
        self._scale = game.price_scale

    def act(self, observations):
        return self._scale.action_at(np.tanh(50 * observations.sum(axis=1)) - 0.9)


WORKLOADS = {
    "poisson": {},
    "trace": {"workload": {"applications": [], "task_trace": TRACE}},
    "cep": {"workload.applications": [{"query": query()}]},
}
SHARED = {
    **dict.fromkeys(("links", "radio", "scheduling"), "shared"),
    "channel.fading": "rayleigh",
    "workload.applications.0.cycles_per_bit": 700,
}
EXTRAS = {
    "peers": {"range_m": 70, "price": 0.0005},
    "registry": {"container_mb": 20},
    "presence": {"daily_profile": [0.6, 1], "mean_stay_s": 20},
    "reclustering": {
        "schedule": [{"time_s": 8, "server": "d", "seller": 1}],
        "balance": {"every_s": 10, "gap": 0},
    },
    "device_types": [
        {**kind, "name": f"type{n}", "mips": 6000 - 4500 * n} for n, kind in enumerate(BASE["device_types"])
    ],
    "failures.servers.mean_up_s": 20,
}
TRACKS = {
    "device": [0, 0, 1, 1],
    "time_s": [0, 30, 2, 25],
    "x_m": [10, 200, 30, 30],
    "y_m": [10, 200, 200, 10],
}
VARIANTS = {
    "extras": ({**LISTED, **EXTRAS}, {}),
    "tracks": ({"mobility.tracks": TRACKS}, {}),
    "listed": (LISTED, {}),
    "own_link_figures": (
        {
            **LISTED,
            "network.links": [
                {**link, "bandwidth_mbps": 500, "latency_s": 0.01} for link in LISTED["network.links"]
            ],
        },
        {},
    ),
    "ideal": ({"links": "ideal", "network.generator.extra_links": 0, "network.clustering.count": 3}, {}),
    "normalised_log": ({"observation.normalize": True, "price_scale": "log", "payment": "on_time"}, {}),
    "table": ({"devices": TABLE, "mobility.hot_spots": [], "cloud": None}, {}),
    "still": ({"device_types.0.speed_mps": 0, "device_types.1.speed_mps": 0, "devices": _PLACES}, {}),
    "no_handover": ({"handover": False, "demand.crowds.0.radius_m": None, "demand.random_crowds": None}, {}),
    "trace_clock": ({"demand.daily_profile": [], "device_types.0.battery_wh": None}, {}),
    "other_radios": (
        {"device_types.0.connectivity": "cellular", "device_types.1.connectivity": "ethernet"},
        {},
    ),
    "unfused": ({"workload.applications": [{"query": query(bound=0), "fuse": False}]}, {}),
    "neighbourhoods": (
        {
            "neighbourhoods": [{"x_m": 20, "y_m": 20, "demand": 0.5}, {"server": 2, "willingness": 0.5}],
            "demand.switching": {"levels": [0.5, 2], "mean_s": [4, 4]},
            "market.price_level": 1.5,
        },
        {},
    ),
    "shared": (SHARED, {}),
    "shared_radio_alone": (
        {"radio": "shared", "links": "ideal", "handover": False},
        {"queue_rule": shortest},
    ),
    "shared_reward": ({"reward.scope": "provider"}, {}),
    "task_source": ({"workload.task_trace": TRACE}, {"task_source": Replay}),
    "mobility_model": ({}, {"mobility_model": Circling}),
    "rules": ({}, {"allocation_rule": last_server, "offloading_rule": soonest}),
    "functions": ({}, {"observation_fn": by_load, "reward_fn": by_load, "max_cycles": 6}),
}
TOPOLOGIES = ("hybrid", "centralized", "decentralized")
CONTEXTS = {
    **{
        f"{env}-{topology}-{name}": (env, {"topology": topology, **keys}, {})
        for env, topology, (name, keys) in itertools.product(
            ("pricing", "offloading"), TOPOLOGIES, WORKLOADS.items()
        )
    },
    **{f"pricing-hybrid-{name}": ("pricing", *variant) for name, variant in VARIANTS.items()},
    **{
        f"pricing-{topology}-listed": ("pricing", {"topology": topology, **LISTED}, {})
        for topology in TOPOLOGIES
    },
    "offloading-learning_sellers": ("offloading", {}, {"sellers": "learn"}),
    "offloading-sellers_policy": ("offloading", {}, {"sellers": BySight()}),
    "offloading-sellers_price": ("offloading", {}, {"sellers": 0.002}),
    "tasks-in_slots": ("slots", {"offloading.device_agents": 12}, {}),
    "tasks-one_by_one": ("serial", {"devices": TABLE, "minutes": 0.3}, {}),
    "joint": ("joint", {}, {}),
    "simulation": ("simulation", {"demand.daily_profile": [], "demand.rate_trace": None}, {}),
}
QUICK = ("pricing-hybrid-poisson",)


def _hardware(prefix):
    values = {"cores": 1, "mips": 5000, "ram_mb": 0.05, "storage_mb": 0.05, "idle_w": 1, "max_w": 9000}
    return {f"{prefix}.{key}": value for key, value in values.items()}


def _under(prefix, **values):
    return {f"{prefix}.{key}": value for key, value in values.items()}


def _scaled(column, factor):
    return tuple(factor * value for value in column)


def _weights(**values):
    (name, value), *others = ((f"devices.{key}", (value,) * DEVICES) for key, value in values.items())
    return {name: With(value, dict(others))}


_RADIO = {"bandwidth_mbps": 40, "latency_s": 0.1, "device_send_nj_per_bit": 9, "device_receive_nj_per_bit": 9}
_QUERY = "workload.applications.0.query"
CHANGES = {
    "seed": 1,
    "topology": "centralized",
    "devices": DEVICES + 1,
    "minutes": 0.4,
    "handover": False,
    "links": "ideal",
    "radio": "shared",
    "scheduling": "shared",
    "drop_late": True,
    **_under(
        "channel", bandwidth_mhz=5, downlink_mhz=5, device_send_w=1, device_receive_w=1, station_send_w=0.1
    ),
    **_under("channel", noise_dbm_per_hz=-160, loss_at_1_km_db=150, loss_per_decade_db=30, min_distance_m=40),
    **_under("channel", shadowing_db=9, fading="rayleigh", fading_correlation=0.1, interferers=1),
    **_under("task_offloading", slot_s=0.2, controls=("share",), ceiling=2, team_share=0.5, prepay=False),
    **_under("task_offloading.weights", delay=2, energy=2, price=2, loss=2),
    **_under("workload.applications.0", period_s=0.5, cycles_per_bit=300),
    "payment": "on_time",
    "price_scale": "log",
    "allocation": "free_cores",
    "give_up_after_s": 0.1,
    **_under("devices", x_m=_scaled(_PLACES["x_m"], 0.5), y_m=_scaled(_PLACES["y_m"], 0.5), type=(1, 0) * 12),
    **_weights(w_delay=0.1, w_energy=0.6, w_price=0.3),
    **_weights(w_energy=0.5, w_price=0, w_delay=0.5),
    **_weights(w_price=0.7, w_delay=0.1, w_energy=0.2),
    **_under("area", width_m=420, height_m=330),
    **_under("area.anchor", latitude=2, longitude=2, x_m=5, y_m=5),
    **_under(
        "network",
        coverage_m=30,
        bandwidth_mbps=50,
        latency_s=0.05,
        latency_s_per_km=0.3,
        nj_per_bit=5,
        buffer_mb=0.01,
    ),
    **_under(
        "network.generator", cell_radius_m=35, tree_kappa=-9, extra_links=9, servers=5, placement_theta=-9
    ),
    **_under("network.generator", link_alpha=-9, link_beta=-9, link_gamma=9),
    **_under("network.clustering", linkage="single", count=4, distance_m=100),
    **_under("network.sites.0", x_m=10, y_m=10, access_point=False),
    **_under("network.links.0", bandwidth_mbps=20, latency_s=0.1),
    "network.links.5.ends": ("e", "f"),
    **_under("network.servers.0", site="c", type="large", cluster=1, head=True),
    **{
        key: With(value, {key.replace(".0.", ".1."): value})
        for key, value in _hardware("server_types.0").items()
    },
    "server_types.0.share_pct": With(20, {"server_types.1.share_pct": 80}),
    **_hardware("device_types.0"),
    "device_types.0.share_pct": With(20, {"device_types.1.share_pct": 80}),
    **_under("device_types.0", connectivity="ethernet", generates_tasks=False, battery_wh=0.01),
    **_under("device_types.0", initial_battery_pct=0.2, speed_mps=40),
    **_under("device_types.0.pause_s", min=0, max=9),
    **_under("device_types.0.walk_s", min=0, max=15),
    **{
        key: value
        for radio in ("wifi", "cellular", "ethernet")
        for key, value in _under(
            f"access.{radio}", **_RADIO, station_receive_nj_per_bit=9, station_send_nj_per_bit=9
        ).items()
    },
    **_under("mobility", update_interval_s=2.5, hot_spot_share=0.9, max_track_gap_s=5),
    **_under("mobility.tracks", device=(2, 2, 3, 3), time_s=(9, 14, 9, 14), x_m=(210,) * 4, y_m=(110,) * 4),
    **_under("mobility.hot_spots.0", x_m=200, y_m=200, radius_m=150, weight=9),
    **_under(
        "workload.applications.0", rate_per_s=3, deadline_s=0.3, length_mi=1000, batch_s=0.4, fuse=False
    ),
    "workload.applications.1.share_pct": With(20, {"workload.applications.0.share_pct": 80}),
    **_under("workload.applications.0.input_kb", min=500, max=5000),
    **_under("workload.applications.0.output_ratio", min=0.5, max=3),
    "workload.applications.0.container_kb.min": With(9e6, {"workload.applications.0.container_kb.max": 9e6}),
    "workload.applications.0.container_kb.max": 9e6,
    **{f"{_QUERY}.{key}": value for key, value in QUERY_CHANGES.items()},
    **_under(f"{_QUERY}.vertices", **{"5.queue_bound": 1, "4.event_bytes": 900_000}),
    **{
        f"workload.task_trace.{key}": _scaled(column, 0.5) for key, column in TRACE.items() if key != "device"
    },
    **_under("workload.task_trace", device=tuple(TRACE["device"][::-1]), container_kb=(9e6,) * 900),
    **_under("demand", level=2, daily_profile=(0.3, 2), day_minutes=3, start_hour=15),
    **_under("demand.crowds.0", start_s=12, duration_s=3, factor=4, radius_m=300, x_m=240, y_m=170),
    **_under("demand.random_crowds", per_hour=1500, duration_s=9, factor=3, radius_m=300),
    **_under("demand.rate_trace", time_s=(0, 7), factor=(0.3, 2), speedup=3, random_start=False),
    **_under("failures.servers", mean_up_s=15, mean_down_s=20),
    **_under("failures.links", mean_up_s=15, mean_down_s=20),
    **_under("failures.outages.0", server="e", start_s=16, duration_s=15),
    "failures.outages.1.link": ("b", "c"),
    **_hardware("cloud"),
    **_under("cloud", price=0.001, bandwidth_mbps=30, latency_s=0.2, nj_per_bit=5),
    "cloud.gateway": "site_0",
    **_under("market", slot_s=3, max_price=0.02, min_log_price=0.002, reference_price=0.0003),
    "price_levels": 200,
    "market.min_price": 0.0007,
    **_under("market", energy_cost_per_j=0.01, providers=1),
    **_under("market.willingness_to_pay", min=0.007, max=0.001),
    **_under("observation", features=("load", "price"), normalize=True, queue_scale=0.3, arrival_scale=0.3),
    **_under("reward", scope="shared", scale=0.3, per_price_level=True, own_share=0.5),
    "market.price_level": 0.3,
    "split": "test",
    **_under("neighbourhoods.0", x_m=250, y_m=200, demand=3, willingness=0.2),
    "neighbourhoods.1.server": 0,
    **_under("demand.switching", levels=(0.2, 3), mean_s=(0.5, 9), by_neighbourhood=True),
    **_under("peers", range_m=30, price=0.002, device_types=("type1",), reserve_pct=100),
    **_under("peers", bandwidth_mbps=20, latency_s=0.1, send_nj_per_bit=9, receive_nj_per_bit=9),
    **_under("registry", site="f", bandwidth_mbps=50, latency_s=1, container_mb=90, cache_mb=20),
    **_under("presence", daily_profile=(0.3,), mean_stay_s=3),
    **_under("reclustering.schedule.0", time_s=1, server="b", seller=0, head=True),
    **_under("reclustering", replace_heads=False, **{"balance.every_s": 25, "balance.gap": 99}),
    **_under("offloading", device_agents=7, nearest=1, prices=0.004, failure_cost=3),
}

# Some of the keys that must be warned of, beside the cloud's power.
_OF_QUERIES = f"{_QUERY}.vertices.4.weight {_QUERY}.vertices.4.replicas {_QUERY}.vertices.5.shedding"
EXPECTED = {
    "pricing-hybrid-poisson": "split channel.fading offloading.nearest task_offloading.ceiling "
    "reward.own_share access.cellular.latency_s market.min_log_price mobility.max_track_gap_s",
    "pricing-hybrid-trace": "demand.level demand.daily_profile demand.crowds.0.factor "
    "demand.rate_trace.factor",
    "pricing-hybrid-cep": _OF_QUERIES,
    "pricing-centralized-poisson": "allocation network.clustering.count reward.scope",
    "pricing-hybrid-listed": "seed network.generator.cell_radius_m network.generator.extra_links "
    "network.generator.servers network.clustering.count server_types.0.share_pct",
    "pricing-hybrid-ideal": "network.buffer_mb network.generator.link_alpha network.clustering.distance_m",
    "pricing-hybrid-normalised_log": "observation.queue_scale observation.arrival_scale",
    "pricing-hybrid-table": "mobility.hot_spot_share",
    "pricing-hybrid-still": "device_types.0.pause_s.max device_types.0.walk_s.max",
    "pricing-hybrid-no_handover": "demand.crowds.0.x_m",
    "pricing-hybrid-trace_clock": "device_types.0.initial_battery_pct",
    "pricing-hybrid-shared": "give_up_after_s access.wifi.bandwidth_mbps workload.applications.0.length_mi",
    "pricing-hybrid-shared_radio_alone": "channel.fading_correlation",
    "pricing-hybrid-task_source": "workload.applications.0.rate_per_s workload.task_trace.input_kb",
    "pricing-hybrid-mobility_model": "device_types.0.speed_mps",
    "pricing-hybrid-rules": "allocation",
    "pricing-hybrid-functions": "minutes observation.features reward.scope reward.scale",
    "offloading-hybrid-poisson": "observation.features reward.scale task_offloading.slot_s",
    "offloading-sellers_policy": "reward.scope offloading.prices",
    "offloading-sellers_price": "observation.features offloading.prices",
    "tasks-in_slots": "offloading.failure_cost observation.features",
    "tasks-one_by_one": "task_offloading.slot_s task_offloading.team_share",
    "joint": "reward.scope reward.own_share",
    "simulation": "price_scale price_levels market.min_price observation.normalize reward.scale",
}


def low_prices(rng, scenario, shape=None):
    positions = rng.uniform(-1, 0, shape)
    return np.int64((positions + 1) / 2 * scenario.price_levels) if scenario.price_levels else positions


def play_pricing(game):
    scenario, rng = game.scenario, np.random.default_rng(0)
    seen = [game.reset(0)]
    while not game.is_over:
        seen += [game.step(low_prices(rng, scenario, len(game.agents))), game.state()]
    return seen, game.summary()


def play_joint(env):
    scenario, rng = env.game.scenario, np.random.default_rng(0)
    seen = [env.reset(seed=0)]
    seen += [
        (env.step(low_prices(rng, scenario, env.action_space.shape)), env.state())
        for _ in range(env.max_cycles)
    ]
    return seen, env.summary()


def play_offloading(env):
    scenario, rng = env.game.scenario, np.random.default_rng(0)
    seen = [env.reset(seed=0)]
    while env.agents:
        actions = {
            agent: low_prices(rng, scenario) if "seller" in agent else rng.integers(env.action_space(agent).n)
            for agent in env.agents
        }
        seen += [env.step(actions), env.state()]
    return seen, env.summary()


def play_simulation(scenario):
    simulation = Simulation(scenario, 0)
    for _ in range(scenario.slots):
        simulation.advance(0.002)
    return summarize(simulation)


def play_tasks(game):
    game.action_space.seed(0)
    seen = [game.reset(0)]
    while not game.is_over:
        seen.append(game.step([game.action_space.sample() for _ in game.agents])[:2])
    return [np.square(each, dtype=float).sum(axis=0) for each in zip(*seen[1:], strict=True)], game.summary()


USES = {
    "slots": (TaskOffloadingGame, play_tasks),
    "serial": (NextTaskGame, play_tasks),
    "pricing": (PricingGame, play_pricing),
    "joint": (JointEnv, play_joint),
    "offloading": (offloading_env, play_offloading),
    "simulation": (functools.partial(warn_of_ignored, reads=()), play_simulation),
}


def scenario_of(context):
    return as_checked(load_scenario(BASE, **CONTEXTS[context][1]))


@pytest.mark.parametrize(
    "context", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CONTEXTS]
)
def test_a_key_that_is_warned_of_changes_nothing(context):
    (env, _, keywords), base = CONTEXTS[context], scenario_of(context)
    make, play = USES[env]
    changes = {**CHANGES, "cloud.gateway": "f"} if base.network.sites else CHANGES
    if base.registry:  # it is refused, being less than a container
        changes = {key: value for key, value in changes.items() if key != "server_types.0.storage_mb"}
    found = sweep(base, changes, lambda overrides: make(load_scenario(base, **overrides), **keywords), play)
    assert_in_vain(found, EXPECTED.get(context, "") + " cloud.max_w" * bool(base.cloud))


@pytest.mark.parametrize(
    ("env", "key", "limit", "beyond"),
    [
        ("pricing", "mobility.update_interval_s", 5, 60),
        ("offloading", "offloading.nearest", 6, 9),
        ("offloading", "offloading.prices", [0.002] * 6, [0.002] * 6 + [0.009]),
        ("pricing", f"{_QUERY}.vertices.6.size", 6, 7),
    ],
)
def test_a_value_beyond_a_limit_acts_as_the_limit_and_is_named(env, key, limit, beyond):
    base = scenario_of("pricing-decentralized-cep")
    make, play = USES[env]
    (at_limit, silence), (past_it, messages) = (warned(make, base, **{key: each}) for each in (limit, beyond))
    assert silence == []
    assert messages[0].startswith(f"base: {key}: has no effect beyond")
    assert as_text(play(at_limit)) == as_text(play(past_it))
