"""The game `operators`, against the enumeration of all placements and the stand-alone CEP engine."""

import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_agents import FixedPrice, play_episode
from eisim_agents.rules.operators import BASELINES, Cascade, Placements
from eisim_env import InputError, cep, load_scenario
from eisim_env.scenario.game_presets import tracking
from tests.games.playing import leads_of_a_short_training, returns

RING = ("ab", "bc", "cf", "fe", "ed", "da", "be")
"""With a chord. The servers a to f are the agents 0 to 5."""
NOBODY, CHAIN = [0] * 6, [1, 2, 3, 0, 0, 0]
IDLE = 0.001 * 10 * 5


def ring(source="a", query=None, **overrides):
    """The preset's servers on known links, and only a camera, which stands still."""
    keys = load_scenario("operators").model_dump(
        include={"area", "server_types", "registry"}, exclude_unset=True
    )
    sites = [site.model_dump() for site in load_scenario("operators").network.sites]
    home = sites["abcdef".index(source)]
    device = {"cores": 1, "mips": 100, "ram_mb": 4000, "storage_mb": 4000, "idle_w": 1, "max_w": 2}
    keys |= {
        "topology": "decentralized",
        "devices": {"x_m": [home["x_m"]], "y_m": [home["y_m"]]},
        "device_types": [device],
        "workload": {"applications": [{"query": query or tracking(), "fuse": False}]},
        "network": {
            "bandwidth_mbps": 100,
            "sites": sites,
            "links": [{"ends": list(ends)} for ends in RING],
            "servers": [{"site": name} for name in "abcdef"],
        },
    }
    return load_scenario(keys, **overrides)


def begun(scenario, seed=0, **options):
    game = eisim_env.parallel_env(scenario, game="operators", **options).game
    game.reset(seed=seed)
    return game


def play(game, *actions):
    return np.array([game.step(np.array(each)).rewards for each in actions])


def mean_rewards(policy, copies=16, **options):
    """For each episode of the test maps."""
    return returns("operators", policy, copies, split="test", **options)


def test_a_chain_worked_out_by_hand():
    """A host draws 20 W more, and 30 W more for 1.5 s of work. The three hosts share the prize."""
    own, team = (play(begun(ring(), team_share=share), *[CHAIN] * 3) for share in (0, 1))
    assert own[-1] == approx([4 / 3 - IDLE - 0.1 - 0.045] * 3 + [-IDLE] * 3)
    assert team == approx(np.tile(own.mean(1, keepdims=True), 6))
    assert team[0, 0] < team[-1, 0] / 2  # the warm-up


def test_what_a_server_sees():
    game = begun(ring("d"))
    play(game, *[CHAIN] * 3)
    a, _, c, d, *_ = game.observe().tolist()
    assert a == [1, 0, 0, 0.5, 0, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0.5, 0, 1, 0, 1, 0]
    assert (c[6:10], d[6:10], d[13:16]) == ([0, 0, 0, 1], [1, 0, 0, 0], [1, 0, 0])


def test_a_warm_up_cannot_be_cancelled_and_a_larger_server_keeps_two_operators():
    game = begun(ring(**{"registry.latency_s": 7}))
    play(game, CHAIN)
    assert game.action_masks()[[0, 3]].tolist() == [[False, True, False, False], [True] * 4]
    play(game, [2] * 6)
    assert game.feature("hosting")[0].tolist() == [1, 0, 0]
    game = begun(ring(**{"registry.cache_mb": 2}))
    play(game, [1] * 6, [2] * 6, [3, 2, 0, 0, 0, 0])
    assert game.feature("hosting")[:3].tolist() == [[0, 1, 1], [1, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize("source", "ab")
def test_the_enumeration_predicts_the_simulators_reward_for_every_placement(source):
    batch = eisim_env.make_batch(ring(source), 64, game="operators", threads=1)
    placements, simulated = Placements(begun(ring(source))), []
    for actions in placements.actions.reshape(-1, 64, 6):
        batch.reset(seed=0)
        simulated += [batch.step(actions).rewards[:, 0] for _ in range(3)][-1:]
    predicted = placements.rewards(np.eye(6)["abcdef".index(source)], np.zeros(6))
    assert np.concatenate(simulated) == approx(predicted)
    assert predicted.max() == approx((4 - 3 * 0.145) / 6 - IDLE)


def test_only_adjacent_stages_that_begin_near_the_source_are_on_time():
    placements = Placements(begun(ring()))
    links = {*RING, *(ends[::-1] for ends in RING)}
    for (site, source), hosts in itertools.product(enumerate("abcdef"), itertools.permutations("abcdef", 3)):
        action = [hosts.index(name) + 1 if name in hosts else 0 for name in "abcdef"]
        is_near = source == hosts[0] or source + hosts[0] in links
        is_adjacent = {hosts[0] + hosts[1], hosts[1] + hosts[2]} <= links
        assert placements.prizes[np.ravel_multi_index(action, [4] * 6), site] == 4 * (is_near and is_adjacent)


def test_the_best_placement_earns_about_what_is_predicted_beside_ordinary_tasks():
    """The prediction takes the ordinary income as lost while an operator runs; some of it is only late."""
    still = load_scenario("operators", **{"device_types.0.speed_mps": 1e-9})
    for seed in range(4):
        safe, hosted = begun(still, seed), begun(still, seed)
        placements = Placements(safe)
        income = np.mean([(play(safe, NOBODY), safe.memory.income.copy())[1] for _ in range(42)][2:], axis=0)
        apart_m = placements.layout.site_xy_m - safe.simulation.positions_m[placements.source]
        predicted = placements.rewards(np.eye(6)[np.linalg.norm(apart_m, axis=1).argmin()], income)
        earned = play(hosted, *[placements.actions[predicted.argmax()]] * 42)[2:].mean()
        assert earned == approx(predicted.max(), rel=0.03)


@pytest.mark.parametrize(("hosts", "hops"), [("abc", (0, 1, 1, 2)), ("dfb", (1, 2, 2, 1))])
def test_the_latency_is_the_stand_alone_engines(hosts, hops):
    """There, a link joins two VMs directly, so it stands for a whole route. The radio takes no time.

    That engine passes on parts of an event, so here each step of an event takes less than its tick.
    """
    query, tick_s = tracking(), 0.001
    keys = {"access.wifi": {"bandwidth_mbps": 1e9, "latency_s": 0}, "registry.latency_s": 0}
    query["vertices"][0]["generator"] = {"type": "uniform", "rate": 1}
    for vertex in query["vertices"][:-1]:
        vertex |= {"event_bytes": 2000, "ipe": min(vertex["ipe"], 5e6)}
    game = begun(ring(query=query, **keys, **{"network.latency_s": 0.1}))
    play(game, *[[hosts.index(name) + 1 if name in hosts else 0 for name in "abcdef"]] * 3)
    del query["deadline_s"]
    names = [vertex["id"] for vertex in query["vertices"]]
    case = {
        "duration": 3.5,
        "tick": tick_s,
        "queries": [query],
        "vms": [{"id": name, "site": name, "mips": 10_000} for name in names],
        "links": [
            {"between": ends, "delay_s": 0.1 * count, "bandwidth_mbps": 100 / count if count else 1e9}
            for ends, count in zip(itertools.pairwise(names), hops, strict=True)
        ],
        "placement": {f"tracking.{name}": name for name in names},
    }
    expected_s = cep.simulate(case).consumers["tracking.display"].latency
    # Each of the four transfers may wait for a tick to begin.
    assert game.summary()["queries"]["tracking"]["latency_s"] == approx(expected_s, abs=4 * tick_s)


def test_the_latency_of_a_batch_worked_out_by_hand():
    """One event runs 30 ms in each stage, takes 16 ms to each next one, and crosses four links of 5 ms."""
    query = tracking()
    query["vertices"][0]["generator"] = {"type": "uniform", "rate": 1}
    game = begun(
        ring(query=query, **{"access.wifi": {"bandwidth_mbps": 1e9, "latency_s": 0}, "registry.latency_s": 0})
    )
    play(game, *[CHAIN] * 3)
    assert game.summary()["queries"]["tracking"]["latency_s"] == approx(0.09 + 0.032 + 0.02, abs=2e-5)


def test_ordinary_tasks_suffer_from_hosting():
    incomes = []
    for action in (NOBODY, [1] * 6):
        game = begun("operators", energy_weight=0)
        incomes.append(play(game, *[action] * 60).mean())
    assert 0 < incomes[1] < 0.98 * incomes[0]


def test_no_server_and_no_pair_gains_by_hosting_alone():
    safe = mean_rewards(0, minutes=1)
    for action in ([1, 0, 0, 0, 0, 0], [0, 0, 3, 0, 0, 0], [1, 2, 0, 0, 0, 0], [1, 2, 1, 2, 1, 2]):
        assert (mean_rewards(action, minutes=1) < safe).all()


def test_flapping_hoarding_and_late_results_earn_less_than_a_steady_chain():
    def earned(*actions):
        return play(begun(ring()), *actions * (12 // len(actions)))[2:].mean()

    for cheat in ([CHAIN, NOBODY], [CHAIN, [1, 0, 0, 2, 3, 0]], [[1, 2, 3, 3, 3, 3]]):
        assert earned(*cheat) < earned(CHAIN)
    assert earned([1, 0, 2, 0, 0, 3]) < earned(NOBODY)  # all its results come, but late


def test_the_cloud_runs_no_operator_and_its_tasks_pay_no_server():
    cloud = {"price": 0, "latency_s": 0, "bandwidth_mbps": 1e6}
    game = begun("operators", cloud=cloud, sellers=1, energy_weight=0)
    assert not play(game, *[NOBODY] * 5).any()
    assert game.summary()["tasks_succeeded"] > 50


FAILURES = {part: {"mean_up_s": 30, "mean_down_s": 5} for part in ("servers", "links")}
MIXES = {
    "failures": {"failures": FAILURES},
    "shared": {"links": "shared", "radio": "shared", "scheduling": "shared"},
    "queued": {"links": "queued", "drop_late": True, "drain": True},
    "cep": {"workload": "cep"},
    "cloud": {"cloud": {"price": 0.01}},
    "no latency": {"network.latency_s": 0},
}


@pytest.mark.parametrize("mix", MIXES)
def test_the_plain_mode_gives_the_same_and_own_rewards_add_up_to_the_teams(mix):
    games = [
        begun("operators", 1, max_cycles=12, **MIXES[mix], **options)
        for options in ({}, {"shortcuts": False}, {"team_share": 0})
    ]
    rng = np.random.default_rng(0)
    for actions in rng.integers(games[0].action_space.n, size=(4, 6)).repeat(3, axis=0):
        fast, plain, own = (game.step(actions) for game in games)
        assert plain.rewards == approx(fast.rewards)
        assert fast.rewards == approx([own.rewards.mean()] * 6)
        assert all(row in games[0].observation_space for row in fast.observations)
        for name, column in games[0].ended_tasks().items():
            same = approx(column.tolist(), nan_ok=True) if column.dtype.kind == "f" else column.tolist()
            assert games[1].ended_tasks()[name].tolist() == same, name


@pytest.mark.parametrize("topology", ["hybrid", "centralized"])
def test_a_chain_runs_on_its_hosts_whoever_sells_them(topology):
    action, levels = [0, 3, 2, 0, 0, 1], {"operators": {"topology": "decentralized"}}
    sold = begun(ring("e", topology=topology), levels=levels, sellers=FixedPrice(0.01))
    assert play(sold, *[action] * 3)[-1] == approx(play(begun(ring("e")), *[action] * 3)[-1])


def test_a_host_that_charges_more_than_the_device_pays_gets_no_tasks():
    scenario = ring(**{"market.willingness_to_pay": [0.01, 0.01]})
    batch = eisim_env.make_batch(scenario, 2, game=["operators", "pricing"], threads=1)
    batch.reset(seed=0)
    prices = batch.games[0].action_for_price([[0.005] * 6, [0.005, 0.02, *[0.005] * 4]])
    for _ in range(3):
        batch.step({"operators": np.array([CHAIN] * 2), "pricing": prices})
    assert [game.feature("on_time_0")[0] for game in batch.games] == approx([1, 0])


def test_a_scenario_without_hosted_operators_is_refused_and_so_are_rules_that_do_not_fit():
    with pytest.raises(InputError, match=r"registry\.per: operators needs it to be 'operator'"):
        eisim_env.parallel_env("tiny", game="operators")
    for name in ("cascade", "planner"):
        with pytest.raises(InputError, match=f"{name} need"):
            play_episode(begun("operators", workload="cep"), BASELINES[name](), 0)


def test_the_planner_leads_the_rules_which_lead_any_blind_policy():
    rules = {name: mean_rewards(kind(), 8).mean() for name, kind in BASELINES.items()}
    blind = max(rules["no_hosting"], mean_rewards([1, 2, 3] * 2, 8).mean())
    assert rules["planner"] > max(rules["cascade"], rules["least_latency"])
    assert min(rules["cascade"], rules["least_latency"]) > 1.3 * blind
    assert mean_rewards(Cascade(), prize=2).mean() > 1.4 * mean_rewards(0, prize=2).mean()


def test_the_picture_shows_the_hosts():
    game = begun(ring())
    orange = [
        (game.frame() == (255, 140, 0)).all(-1).sum() for each in (NOBODY, CHAIN) if play(game, each).size
    ]
    assert orange[0] == 0 < orange[1]


@pytest.mark.slow
def test_a_short_training_beats_random_actions_and_the_safe_option():
    assert min(leads_of_a_short_training("operators", 40_000, ["random", "no_hosting"], markets=16)) > 0
