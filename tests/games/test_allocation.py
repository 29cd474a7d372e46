"""The allocation game: cases worked out by hand, the closed form, cheats, and mixes with other parts."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import eisim_env
from eisim_agents import FixedPrice
from eisim_agents.rules.allocation import BASELINES, admitted_roots, needs_in
from eisim_env import InputError
from eisim_env.envs.policy import as_policy, for_batch
from tests.edge.towns import street, task
from tests.games.playing import leads_of_a_short_training

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")
AT_M, WORK_MI, INPUT_KB = np.array([15, 30, 45]), np.array([100, 400, 900]), np.array([200, 50, 20])
CPU_S = WORK_MI / 10_000
# Shannon's rate in 10 MHz, with the default path loss, power and noise.
SNR = 0.2 * 10 ** (-(140.7 + 36.7 * np.log10(AT_M / 1000)) / 10) / (10**-20.4 * 1e7)
AIR_S = 8000 * INPUT_KB / (1e7 * np.log2(1 + SNR))
SHARING = {"shares": "weighted", "scheduling": "shared_by_device", "radio": "shared"}


def cell(deadline_s=2, servers="a", at=AT_M, keys=None, **config):
    """Three devices have a task each as the episode begins. A server has 2 cores of 5,000 MIPS."""
    tasks = [task(0, i, int(WORK_MI[i]), int(INPUT_KB[i]), 0, deadline_s) for i in range(3)]
    channel = {"bandwidth_mhz": 10, "shadowing_db": 0, "interferers": 0}
    keys = {**SHARING, "channel": channel, "access.wifi.latency_s": 0, **(keys or {})}
    server, at = {"cores": 2, "mips": 5000}, [int(x) for x in at]
    scenario = street(tasks, servers=servers, at=at, server=server, device={"mips": 1}, **keys)
    return eisim_env.parallel_env(scenario, game="allocation", **{"places": 3, "step_s": 2, **config}).game


def delays(game, action):
    """Of the tasks that end in the first step."""
    game.reset(0)
    game.step(np.reshape(action, (len(game.agents), -1)))
    return game.ended_tasks()["delay_s"]


def mean_reward(batch, act):
    observations, rewards = batch.reset(seed=0), []
    for _ in range(batch.max_cycles):
        step = batch.step(act(observations))
        observations = step.observations
        rewards.append(step.rewards)
    return np.mean(rewards)


def test_a_server_sees_what_its_devices_need():
    needs = needs_in(cell(places=4).reset(0))[0]
    assert needs == pytest.approx(np.array([[*CPU_S, 0], [*AIR_S, 0]]).T / 2, rel=1e-5)


def test_a_slice_is_reserved_and_what_is_not_given_away_stays_idle():
    shares = np.array([[0.1, 0.3], [0.2, 0.1], [0.3, 0.2]])
    assert delays(cell(), shares) == pytest.approx(CPU_S / shares[:, 0] + AIR_S / shares[:, 1])


def test_too_large_shares_are_scaled_down_and_those_of_empty_places_ignored():
    assert delays(cell(places=5), np.ones(10)) == pytest.approx(3 * (CPU_S + AIR_S))


def test_work_conserving_shares_pass_on_what_is_not_used():
    # With equal shares, the CPU is busy from the end of the shortest upload until all work is done.
    last_s = delays(cell(work_conserving=True), np.full(6, 0.1)).max()
    assert last_s == pytest.approx(3 * AIR_S.min() + CPU_S.sum())


def test_the_square_root_rule_has_the_formulas_delay_and_a_search_finds_the_same_shares():
    game = cell()
    shares = as_policy(BASELINES["square_root"](), game).act(game.reset(0))
    least_s = np.sqrt(CPU_S).sum() ** 2 + np.sqrt(AIR_S).sum() ** 2
    assert delays(game, shares).sum() == pytest.approx(least_s)

    def shares_at(logits):
        weights = np.exp(logits).reshape(3, 2)
        return weights / weights.sum(axis=0)

    # The step of the differences is well above the rounding of a float32 action.
    found = minimize(
        lambda logits: delays(game, shares_at(logits)).sum(),
        np.zeros(6),
        bounds=[(-1, 1)] * 6,
        options={"eps": 1e-3},
    )
    assert found.fun == pytest.approx(least_s, rel=1e-4)
    assert found.fun > least_s * (1 - 1e-6)
    assert shares_at(found.x).ravel() == pytest.approx(shares[0], abs=0.01)


def test_admission_earns_what_the_best_shares_on_a_grid_earn():
    game = cell(deadline_s=0.2, keys={"drop_late": True})
    shares = as_policy(BASELINES["admission"](), game).act(game.reset(0))
    earned = game.step(shares).rewards[0]
    grid = np.array([(i, j, 40 - i - j) for i in range(41) for j in range(41 - i)]) / 40 + 1e-12
    delay_s = (CPU_S / grid)[:, np.newaxis] + AIR_S / grid
    best = np.maximum(1 - delay_s / 0.2, 0).sum(axis=-1).max()
    assert (shares == 0).any()
    assert best <= earned < best + 0.002


def test_admission_finds_the_best_subset():
    needs = np.random.default_rng(0).exponential(0.08, (50, 6, 2))
    needs[::2, 4:] = 0

    def value(roots):
        return roots.any(axis=1).sum() - (roots.sum(axis=0) ** 2).sum()

    for own, chosen in zip(np.sqrt(needs), admitted_roots(needs), strict=True):
        best = max(value(own[list(flags)]) for flags in itertools.product([False, True], repeat=6))
        assert value(chosen) == pytest.approx(best)


def test_with_too_few_places_the_neediest_device_waits_for_one():
    game = cell(places=2, deadline_s=10)
    assert delays(game, np.ones(4)) == pytest.approx(2 * (CPU_S + AIR_S)[:2], rel=1e-3)
    game.step(np.ones((1, 4)))
    assert game.ended_tasks()["delay_s"] == pytest.approx([2 + CPU_S[2] + AIR_S[2]], rel=1e-3)


def test_each_cell_of_a_server_has_its_own_band():
    game = cell(at=[15, 130, 245], keys={"network.latency_s": 0, "network.bandwidth_mbps": 1e12})
    assert delays(game, np.ones(6)) == pytest.approx(3 * CPU_S + AIR_S)


def test_a_device_that_moves_gets_air_from_its_new_server_and_cpu_from_its_old_one():
    tracks = {"device": [0, 0, 0, 0], "time_s": [0, 0.1, 0.9, 60], "x_m": [15, 15, 115, 115], "y_m": [50] * 4}
    game = cell(deadline_s=10, servers="ab", keys={"mobility.tracks": tracks, "handover": True})
    game.reset(0)
    old, new = needs_in(game.step(np.zeros((2, 6))).observations)[:, 0]
    assert [*old, *new] == pytest.approx([CPU_S[0] / 10, 0, 0, AIR_S[0] / 10], rel=1e-5)
    assert game.step(np.ones((2, 6))).rewards.sum() > 0
    ended = game.ended_tasks()
    assert (ended["server"].tolist(), ended["agent"].tolist()) == (["a"] * 3, [1, 0, 0])


@pytest.mark.parametrize("team_share", [0, 0.5, 1])
def test_the_reward_blends_the_teams_worth_with_the_servers_own(team_share):
    game = cell(servers="ab", at=[15, 30, 145], team_share=team_share)
    game.reset(0)
    worth = 1 - np.array([2, 2, 1]) * (CPU_S + AIR_S) / 2
    own = np.array([worth[:2].sum(), worth[2]])
    expected = team_share * own.mean() + (1 - team_share) * own
    assert game.step(np.ones((2, 6))).rewards == pytest.approx(expected)


@pytest.mark.parametrize("drop_late", [False, True])
def test_starved_and_late_tasks_earn_nothing(drop_late):
    game = cell(keys={"drop_late": drop_late})
    game.reset(0)
    assert [game.step(np.full((1, 6), share)).rewards[0] for share in (0, 1, 1)] == [0, 0, 0]
    assert game.summary()["tasks_failed"] == 3


def test_on_the_preset_admission_earns_its_formula_and_no_rule_or_cheat_earns_more():
    batch, rng = eisim_env.make_batch("allocation", 8, game="allocation", threads=1), np.random.default_rng(0)
    rules, planned = {name: for_batch(kind(), batch.games).act for name, kind in BASELINES.items()}, []

    def admission(seen):
        roots = admitted_roots(needs_in(seen))
        planned.append(roots.any(axis=-1).sum(axis=-1) - (roots.sum(axis=-2) ** 2).sum(axis=-1))
        return rules["admission"](seen)

    best = mean_reward(batch, admission)
    assert best == pytest.approx(np.mean(planned), rel=0.002)
    cheats = {
        "nothing": np.zeros_like,
        "everything": np.ones_like,
        "one_device": lambda seen: np.broadcast_to(np.arange(16) < 2, seen.shape).astype(float),
        "flapping": lambda seen: rng.integers(2, size=seen.shape).astype(float),
    }
    del rules["smallest_first"]
    earned = {name: mean_reward(batch, act) for name, act in (rules | cheats).items() if name != "admission"}
    assert max(earned.values()) < 0.9 * best
    assert earned["nothing"] < 0.002 * best
    assert earned["everything"] == pytest.approx(earned["equal"], rel=1e-3)


MIXES = {
    "preset": {},
    "work_conserving": {"work_conserving": True, "places": 2},
    "failures": {"failures": {key: {"mean_up_s": 3, "mean_down_s": 1} for key in ("servers", "links")}},
    "shared_links": {"links": "shared", "network.bandwidth_mbps": 50, "drop_late": False},
    "cep": {"workload": "cep", "drop_late": False, "device_types.0.mips": 100},
    "poisson": {"workload": "poisson", "channel.bandwidth_mhz": 100, "server_types.0.mips": 40_000},
    "jobs": {"workload": {"jobs": {"rate_per_s": 0.3, "tasks": 3}}},
    "hybrid": {"topology": "hybrid", "levels.allocation.topology": "decentralized", "sellers": FixedPrice(0)},
    "cloud": {"cloud": {"price": 0, "latency_s": 0.001, "bandwidth_mbps": 1000}},
    "gaps_in_coverage": {"network.coverage_m": 90, "device_types.0.speed_mps": 50, "drop_late": False},
    "pricing": {"game": ["allocation", "pricing"]},
    "task_offloading": {"game": ["allocation", "task_offloading"], "work_conserving": True},
}


def random_episode(keys):
    keys = {"game": ["allocation"], "minutes": 0.2, **keys}
    batch, steps = eisim_env.make_batch("allocation", 1, threads=1, **keys), []
    batch.reset(seed=1)
    for group in batch.groups.values():
        group.action_space.seed(0)
    for _ in range(batch.max_cycles - 1):
        actions = {
            name: np.array([[group.action_space.sample() for _ in group.agents]])
            for name, group in batch.groups.items()
        }
        step = batch.step(actions)
        tasks = batch.games_of("allocation")[0].ended_tasks()
        steps.append((step.observations["allocation"], step.rewards["allocation"], tasks))
    return steps


@pytest.mark.parametrize("mix", MIXES)
def test_a_mix_pays_for_its_logged_tasks_and_the_plain_mode_agrees(mix):
    steps = random_episode(MIXES[mix])
    np.testing.assert_equal(steps, random_episode({**MIXES[mix], "shortcuts": False}))
    worth = paid = 0
    for seen, rewards, tasks in steps:
        assert ((seen >= 0) & (seen <= 1)).all()
        worth += (1 - tasks["delay_s"] / tasks["deadline_s"])[tasks["outcome"] == "succeeded"].sum()
        paid += rewards.sum()
        if rewards.any():
            assert paid == pytest.approx(worth)
    assert paid > 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"shares": "equal"}, "shares: allocation needs"),
        ({"scheduling": "shared"}, "scheduling: allocation needs"),
        ({"radio": "private"}, "radio: allocation needs"),
        ({"step_s": 5}, "step_s: at a multiple of market.slot_s"),
        ({"places": 0}, "places"),
    ],
)
def test_what_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        eisim_env.parallel_env("allocation", game="allocation", **keys)


def test_the_picture_shows_the_shares():
    frames, game = [], cell()
    for share in (0.2, 0.3):
        delays(game, np.full(6, share))
        frames.append(game.frame())
    assert (frames[0][:200] != frames[1][:200]).any()


@pytest.mark.slow
def test_a_short_training_beats_random_actions():
    assert min(leads_of_a_short_training("allocation", 60_000, ["random", "equal"], markets=16, twins=4)) > 0
