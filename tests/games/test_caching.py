"""Service caching: its books, its observations, its reference, its rules, and its mixes with other parts."""

import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_agents.baselines import RandomActions
from eisim_agents.rules.caching import BASELINES, BestPlacement, Lfu, best_placement, upper_bound
from eisim_env import InputError, load_scenario
from eisim_env.core.rollout import roll_out
from eisim_env.edge.state.parts import HELD
from eisim_env.envs.policy import Constant, for_batch
from eisim_env.scenario import build_layout
from tests.games.playing import leads_of_a_short_training, returns

STILL = {"registry.services.swap_s": None}
FAILURES = {"servers": {"mean_up_s": 30, "mean_down_s": 10}, "links": {"mean_up_s": 60, "mean_down_s": 10}}
WALKER = {"cores": 1, "mips": 1, "ram_mb": 4000, "storage_mb": 4000, "idle_w": 0, "max_w": 1, "speed_mps": 20}


def begun(seed=0, **keys):
    game = eisim_env.parallel_env(game="caching", **keys).game
    game.reset(seed=seed)
    return game


def keep(game):
    return game.step(np.zeros(len(game.agents), int))


def wander(game, rng):
    return game.step(rng.integers(game.action_space.n, size=len(game.agents)))


def held(game):
    return game.memory.sim.world.registry.copies["state"] == HELD


def popularity(game):
    weights = (1.0 + game.memory.sim.world.registry.rankings.argsort(1)) ** -1.1
    return (0.3 * weights[:-1] + 0.7 * weights[-1]) / weights[-1].sum()


def worth_of(placement, demand, worth):
    """Each request goes to the best of its service's holders and the cloud."""
    holders = np.vstack([placement, np.ones(placement.shape[1], bool)])
    return (demand * (worth[:, :, np.newaxis] * holders).max(1)).sum()


def mean_reward(policy, episodes=8, **keys):
    return returns("caching", policy, episodes, **keys).mean()


@pytest.mark.parametrize("seed", range(8))
def test_the_programme_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    demand, worth, capacity = rng.exponential(size=(3, 5)), rng.random((3, 4)).round(1), 1 + seed % 2
    bonus = rng.random((3, 5)) * (seed >= 4)
    caches = [np.isin(range(5), each) for each in itertools.combinations(range(5), capacity)]
    placements = map(np.array, itertools.product(caches, repeat=3))
    best = max(worth_of(each, demand, worth) + (bonus * each).sum() for each in placements)
    placement, objective = best_placement(demand, worth, capacity, bonus)
    assert placement.sum(1).max() <= capacity
    assert [objective, worth_of(placement, demand, worth) + (bonus * placement).sum()] == approx([best, best])


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_reward_under_the_best_placement_is_the_programmes_objective(seed):
    game = begun(seed, max_cycles=3000, **STILL)
    simulation = game.simulation
    layout, homes = simulation.infrastructure.layout, simulation.scenario.neighbourhoods
    apart_m = simulation.positions_m[:, np.newaxis] - layout.site_xy_m[layout.server_site]
    residents = np.bincount(np.linalg.norm(apart_m, axis=-1).argmin(1), minlength=8)
    demand = (0.18 * 5 * residents * [home.demand for home in homes])[:, np.newaxis] * popularity(game)
    # Beside the route there and back: 5 ms on Wi-Fi, 2 ms to compute, and 0.2 ms to send.
    worth = np.maximum(1 - (2 * simulation.latency_s[layout.server_site] + 0.0072) / 0.5, 0)
    placement, objective = best_placement(demand, worth, 2)

    for _ in range(4):
        wanted = np.take_along_axis(placement, game.memory.order, 1)
        swaps = 1 + 2 * wanted[:, 2:].argmax(1) + wanted[:, :2].argmin(1)
        game.step(np.where(wanted[:, 2:].any(1), swaps, 0))
    assert held(game)[placement].all()
    rewards = np.array([keep(game).rewards.sum() for _ in range(2900)])
    assert rewards.mean() == approx(objective, abs=3 * rewards.std() / np.sqrt(len(rewards)))
    assert rewards.mean() < upper_bound(game) < 1.03 * rewards.mean()


@pytest.mark.parametrize("team_share", [0, 0.3, 1])
def test_the_reward_is_the_worth_of_the_tasks_less_the_fetches(team_share):
    game, rng = begun(team_share=team_share, fetch_cost=0.7), np.random.default_rng(0)
    homes = game.simulation.population.neighbourhood
    for step in range(20):
        actions = rng.integers(21, size=8) * (rng.random(8) < 0.5)
        own = -0.7 * ((actions > 0) if step else np.full(8, 2))
        rewards, tasks = game.step(actions).rewards, game.ended_tasks()
        worth = np.where(tasks["outcome"] == "succeeded", 1 - tasks["delay_s"] / 0.5, 0)
        own += np.bincount(homes[tasks["device"]], worth, 8)
        assert rewards == approx(team_share * own.mean() + (1 - team_share) * own)


def test_an_action_replaces_the_services_that_the_observation_shows():
    game = begun()
    for _ in range(10):
        keep(game)
    before, seen = game.memory.order.copy(), game.feature("requests")
    assert (np.diff(seen[:, :2]) <= 0).all()
    assert (np.diff(seen[:, 2:]) <= 0).all()
    counts = np.take_along_axis(game.memory.sim.world.registry.copies["requests"], before, 1)
    assert seen == approx(counts / (10 + counts))
    game.step(np.array([0, 1, 2, 3, 4, 19, 20, 0]))
    places = [(0, 1), (2, 1), (0, 2), (3, 1), (0, 3), (11, 1), (0, 11), (0, 1)]
    assert [set(np.flatnonzero(row)) for row in held(game)] == [
        set(order[list(each)]) for order, each in zip(before, places, strict=True)
    ]


@pytest.mark.parametrize("keys", [{}, {"cloud": None}])
def test_what_neighbours_tell_is_what_a_copy_adds_to_the_teams_worth(keys):
    game, rng = begun(**keys), np.random.default_rng(0)
    for _ in range(20):
        wander(game, rng)
    me, placement = game.memory, held(game)
    own, others = (game.feature(name) for name in ("requests", "neighbour_demand"))
    gains = own / (1 - own) * (1 - game.feature("neighbour_caches")) + others / (1 - others)
    for server, place in np.ndindex(gains.shape):
        with_it, without = placement.copy(), placement.copy()
        with_it[server, me.order[server, place]], without[server, me.order[server, place]] = True, False
        added = worth_of(with_it, me.rates, me.worth) - worth_of(without, me.rates, me.worth)
        assert gains[server, place] == approx(added, abs=1e-9)


def test_a_servers_own_features_tell_nothing_of_the_requests_elsewhere():
    one, other = begun(features=["requests"]), begun(features=["requests"])
    rng = np.random.default_rng(0)
    for _ in range(20):
        actions = rng.integers(21, size=8) * (np.arange(8) > 0)
        assert (keep(one).observations[0] == other.step(actions).observations[0]).all()


def test_the_state_adds_the_true_popularity_of_what_is_cached():
    game = begun()
    for _ in range(20):
        step = keep(game)
    cached = np.take_along_axis(popularity(game), game.memory.order[:, :2], 1)
    assert game.state()[step.observations.size :][:16] == approx(cached.ravel())


def test_a_download_under_way_cannot_be_replaced():
    game = begun(**{"registry.bandwidth_mbps": 200})  # it takes 8 s, and a slot has 5
    keep(game)
    assert game.action_masks().sum(1).tolist() == [1] * 8
    game.step(np.full(8, 5))
    assert game.summary()["container_misses"] == 16
    assert game.action_masks().all()
    game.step(np.full(8, 2))
    assert game.action_masks().sum(1).tolist() == [11] * 8


def test_a_server_that_is_down_does_nothing_and_a_download_that_failed_begins_again():
    name = begun().layout.server_names[0]
    game = begun(failures={"outages": [{"server": name, "start_s": 1, "duration_s": 11}]})
    keep(game)
    assert game.action_masks().sum(1).tolist() == [1] + [21] * 7
    assert not game.memory.worth[:, 0].any()
    game.step(np.array([5] + [0] * 7))
    keep(game)
    assert not held(game)[0].any()
    keep(game)
    assert np.flatnonzero(held(game)[0]).tolist() == [0, 1]


def test_tasks_that_are_lost_or_late_pay_nothing():
    never_arrives = {"registry.latency_s": 1e6, "fetch_cost": 0}
    assert mean_reward(Constant(np.array(0)), 2, cloud=None, **never_arrives) == 0
    assert mean_reward(Constant(np.array(0)), 2, **{"cloud.latency_s": 0.25}, **never_arrives) == 0


class Flapping:
    """Replaces its two services in turn, which leaves most requests to the cloud."""

    def reset(self, seed):
        self.steps = 0

    def act(self, observations):
        self.steps += 1
        return np.full(len(observations), 1 + self.steps % 2)


def test_doing_nothing_flapping_and_leaning_on_the_cloud_do_not_pay_even_if_fetches_are_free():
    honest = mean_reward(Lfu(), 4, fetch_cost=0)
    for cheat in (Constant(np.array(0)), Constant(np.array(2)), Flapping()):
        assert mean_reward(cheat, 4, fetch_cost=0) < 0.95 * honest


def test_a_swap_in_the_last_step_only_costs():
    rewards = []
    for action in (0, 2):
        game = begun(max_cycles=3)
        keep(game), keep(game)
        rewards.append(game.step(np.full(8, action)).rewards[0])
    assert rewards[1] < rewards[0]


def test_specialisation_and_communication_pay():
    scores = {name: mean_reward(kind()) for name, kind in BASELINES.items() if name != "planner"}
    ranking = ["keep", "lru", "lfu", "lfu_with_forwarded", "selfish", "cooperative"]
    assert sorted(scores, key=scores.get) == ranking
    assert mean_reward(BestPlacement(), 2) > mean_reward(BASELINES["cooperative"](), 2)


def test_the_test_maps_are_not_training_maps():
    scenario = load_scenario("caching", seed=0)

    def links(seed):
        layout = build_layout(scenario.model_copy(update={"seed": seed}))
        return frozenset(map(frozenset, layout.link_ends.tolist()))

    assert not {*map(links, range(192))} & {*map(links, range(192, 256))}
    assert begun(split="test").summary()["drawn"]["seed"] >= 192


MIXES = {
    "plain": {},
    "mobility": {"device_types": [WALKER | {"pause_s": [0, 1]}], "mobility.update_interval_s": 1},
    "failures": {"failures": FAILURES},
    "queued links": {"links": "queued"},
    "shared links": {"links": "shared"},
    "shared cells and cores": {"radio": "shared", "scheduling": "shared"},
    "queries": {"workload": "cep"},
    "jobs": {"workload": {"jobs": {"tasks": 3}}},
    "no cloud": {"cloud": None, "failures": FAILURES},
    "more sites than servers": {"area.width_m": 1400},
}


@pytest.mark.parametrize("keys", MIXES.values(), ids=MIXES)
def test_a_mix_gives_the_same_without_shortcuts_and_every_rule_plays_it(keys):
    fast, plain = (begun(1, shortcuts=each, **keys) for each in (True, False))
    rng, sent = np.random.default_rng(0), 0
    for _ in range(15):
        actions = rng.integers(21, size=8)
        one, other = fast.step(actions), plain.step(actions)
        assert one.rewards == approx(other.rewards)
        assert one.observations == approx(other.observations)
        assert all(fast.observation_space.contains(row) for row in one.observations)
        assert (held(fast) <= fast.memory.is_cached).all()
        logs = [game.ended_tasks() for game in (fast, plain)]
        orders = [np.lexsort((log["length_mi"], log["device"], log["time_s"])) for log in logs]
        for name in logs[0]:
            np.testing.assert_array_equal(logs[0][name][orders[0]], logs[1][name][orders[1]], name)
        sent += np.sum(logs[0]["placed"] == "edge")
    assert sent > 20
    for kind in BASELINES.values():
        policy = for_batch(kind(), [fast])
        policy.reset(0, 0)
        assert np.isfinite(fast.step(policy.act(fast.observe()[np.newaxis])[0]).rewards).all()


def test_it_plays_beside_pricing_with_and_without_shortcuts():
    rewards = []
    for shortcuts in (True, False):
        batch = eisim_env.make_batch(
            "caching", 2, game=["caching", "pricing"], threads=1, shortcuts=shortcuts
        )
        policies = {name: for_batch(RandomActions(), batch.games_of(name)) for name in batch.groups}
        rewards.append({name: each.rewards for name, each in roll_out(batch, [0, 1], policies).items()})
    for name in ("caching", "pricing"):
        assert rewards[0][name].std() > 0
        assert rewards[0][name] == approx(rewards[1][name])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"registry": None}, "registry: caching needs it"),
        ({"registry.cache_mb": None}, "registry.cache_mb: caching needs it"),
        ({"registry.on_miss": "fetch"}, "on_miss: forward"),
        ({"registry.cache_mb": 2400}, "every service fits"),
        ({"registry.services.count": {"choices": [8, 12]}}, "cannot be drawn"),
        ({"team_share": 2}, "team_share"),
    ],
)
def test_what_it_cannot_play_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        begun(**keys)


def test_the_picture_shows_the_caches():
    game = begun()
    keep(game)
    before = game.frame()
    game.memory.order[0] = game.memory.order[0, ::-1].copy()
    assert 0 < (game.frame() != before).any(-1).sum() < 1000


@pytest.mark.slow
def test_a_short_training_beats_random_actions():
    assert min(leads_of_a_short_training("caching", 160_000, ["random", "keep"])) > 0
