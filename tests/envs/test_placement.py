import copy
import itertools
import json
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from eisim_agents.placement import BASELINES, GreedyRebalancing, RoundRobin, Static
from eisim_env import InputError, cep
from eisim_env.decisions.placement import load_placement_scenario
from eisim_env.files.documents import write_document

SHORT = {"minutes": 2, "rate_hold_s": 20}


def make(scenario="default", **keys):
    return gymnasium.make("eisim/Placement-v0", scenario=scenario, **keys).unwrapped


def play(env, policy, seed=0, **options):
    observation, _ = env.reset(seed=seed, options=options)
    for _ in range(env.max_cycles):
        observation, *_ = env.step(policy.act(observation))
    return env.summary()


def random_actions(env, count):
    return np.random.default_rng(0).integers(env.action_space.n, size=count)


@pytest.mark.parametrize("scenario", ["default", "tiny", cep.q1(100)], ids=["default", "tiny", "q1"])
def test_gymnasium_and_sb3_find_nothing_to_warn_of(scenario):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*Placement-v0 is out of date")  # Gymnasium's, since there is a v1
        check_env(make(scenario))
        sb3_check_env(make(scenario, render_mode="rgb_array"), skip_render_check=False)


def test_an_episode_stays_in_its_spaces_and_ends_by_truncation():
    env = gymnasium.make("eisim/Placement-v0", duration=102, rate_levels=[0, 10], rate_hold_s=10)
    env.reset(seed=0)
    steps = [env.step(action) for action in random_actions(env, 21)]
    observations, rewards, terminations, truncations, _ = zip(*steps, strict=True)
    assert all(observation in env.observation_space for observation in observations)
    assert -2.5 <= min(rewards) < max(rewards) <= 0
    assert (any(terminations), truncations) == (False, (False,) * 20 + (True,))
    summary = json.loads(json.dumps(env.unwrapped.summary(), allow_nan=False))
    assert (summary["time_s"], summary["reward"]) == pytest.approx((102, sum(rewards)))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_a_seed_decides_the_episode_even_when_two_are_interleaved():
    envs = [make(**SHORT) for _ in range(3)]
    for env, seed in zip(envs, (1, 1, 2), strict=True):
        env.reset(seed=seed)
    for action in random_actions(envs[0], 24):
        first, again, other = (env.step(action) for env in envs)
        assert data_equivalence(first, again, exact=True)
        assert not np.array_equal(first[0], other[0])


def test_policies_meet_the_same_events_under_one_seed():
    env, generated = make(**SHORT), []
    for kind in BASELINES.values():
        play(env, kind(env), seed=3)
        generated.append([env.simulation.result().events[f"{name}.in"].arrived for name in env.queries])
    assert generated[0] == generated[1] == generated[2]
    assert min(generated[0]) > 0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_identically(duplicate):
    env = gymnasium.make("eisim/Placement-v0", render_mode="rgb_array", **SHORT)
    env.reset(seed=0)
    actions = random_actions(env, 24)
    for action in actions[:9]:
        env.step(action)
    twin = duplicate(env)
    for action in actions[9:]:
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert env.unwrapped.summary() == twin.unwrapped.summary()
    assert np.array_equal(env.render(), twin.render())
    for each in (env, twin):
        each.reset()
    assert data_equivalence(env.step(0), twin.step(0), exact=True)


def test_masks_rule_out_exactly_the_moves_that_change_nothing():
    env = make("tiny")
    env.reset(seed=0)
    env.step(env.action_for_move("alarms.classify", "small"))
    assert env.placement == {"alarms.filter": "gateway", "alarms.classify": "small"}
    assert env.action_masks().tolist() == [True, False, True, True, True, True, False]
    assert env.step(6)[4]["moved"] == 0


def test_a_move_costs_downtime():
    def after_a_move(downtime_s):
        env = make("tiny", downtime_s=downtime_s)
        env.reset(seed=0, options={"placement": {"alarms.classify": "small"}})
        env.step(env.action_for_move("alarms.classify", "large"))
        return env.summary()["queries"]["alarms"]["lost_events"]

    # 50 events a second go to `classify`, from the third tick on, and 100 of them can wait.
    assert (after_a_move(0), after_a_move(4)) == pytest.approx((0, 50 * 3.9 - 100))


def test_the_reward_is_that_worked_out_by_hand():
    # `classify` needs 1500 MIPS and has 750, so it drops half, and the rest wait about 2 s behind 50 others.
    vms = [{"id": "gateway", "mips": 1000}, {"id": "large"}, {"id": "small", "mips": 750}]
    keys = {"vms": vms, "links": [], "queries.0.vertices.2.queue_bound": 50, "loss_weight": 3}
    env = make("tiny", **keys)
    env.reset(options={"placement": {"alarms.classify": "small"}})
    for _ in range(4):
        _, reward, _, _, info = env.step(0)
    latency = 0.1 + 50 / 25 + 0.1  # to the next tick, through the queue, and back
    assert env.figures.latency_s == pytest.approx([latency], abs=0.06)
    assert env.figures.load == pytest.approx([0.6002, 0, 2], abs=1e-3)
    assert (info["lost_share"], info["rent"]) == pytest.approx((0.5, 0.05 * 5 / 3600))
    assert reward == pytest.approx(-(1 + 3 * 0.5 + 0.5 * 0.05 / 0.2))


def test_lateness_is_that_worked_out_by_hand():
    # Everything crosses the link twice, and is delivered at the tick after it arrives.
    light = {f"queries.0.vertices.{operator}.ipe": 1000 for operator in (1, 2)}
    env = make("tiny", **{"links.0.delay_s": 1.95, "links.0.bandwidth_mbps": None, **light})
    env.reset(options={"placement": {"alarms.classify": "small"}})
    for _ in range(3):
        _, reward, _, _, info = env.step(0)
    assert env.figures.latency_s == pytest.approx([4], abs=0.01)
    assert info["lost_share"] == 0
    assert reward == pytest.approx(-((1 - 1 / 4) + 0.5 * 0.05 / 0.2), abs=0.001)


def test_load_and_the_greedy_baseline_follow_the_background_work_of_the_last_step():
    # `classify` needs 1500 of the 2000 MIPS, of which other work takes 24 % from 12.5 s to 20 s.
    env = make("tiny", **{"vms.2.background": [{"cpu_share": 0.24, "start_s": 12.5, "end_s": 20}]})
    observation, _ = env.reset(seed=0, options={"placement": {"alarms.classify": "small"}})
    env.step(0)
    loads, would_move = [], []
    for _ in range(4):
        observation, *_ = env.step(0)
        loads.append(env.figures.load[2])
        would_move.append(bool(GreedyRebalancing(env).act(observation)))
        assert env.figures.utilisation[2] == pytest.approx(loads[-1])
    assert loads == pytest.approx([1500 / 2000, 1500 / 1760, 1500 / 1520, 1500 / 2000])
    assert would_move == [False, False, True, False]


def test_the_best_placement_of_an_exhaustive_search_has_the_highest_return():
    env = make("tiny")
    placements = [dict(zip(env.operators, vms, strict=True)) for vms in itertools.product(env.vms, repeat=2)]

    def merit(placement):
        """By the stand-alone simulator: lose nothing, be on time, then pay least."""
        result = cep.simulate(env.scenario, placement={"alarms": "gateway", **placement})
        lost = any(counts.dropped for counts in result.events.values())
        rent = sum(env.scenario.rent_per_hour[vm] for vm in set(placement.values()))
        return lost, result.consumers["alarms.out"].latency > 1, rent

    best = min(placements, key=merit)
    assert best == {"alarms.filter": "gateway", "alarms.classify": "small"}
    highest = play(env, Static(env, best))["reward"]
    rivals = [Static(env, placement) for placement in placements if placement != best]
    assert highest > max(play(env, rival)["reward"] for rival in rivals)
    assert highest >= max(play(env, kind(env))["reward"] for kind in BASELINES.values())


def test_the_baselines_do_what_their_names_say():
    env = make(minutes=20)
    static, dealt, greedy = (play(env, kind(env)) for kind in (Static, RoundRobin, GreedyRebalancing))
    assert static["moves"] == 0
    assert list(dealt["placement"].values()) == ["gateway", "rack", "small", "large", "gateway", "rack"]
    assert greedy["rent"] < static["rent"]
    assert greedy["reward"] > max(static["reward"], dealt["reward"])


def test_frames_and_text_follow_the_placement():
    pictures, text = make("tiny", render_mode="rgb_array"), make("tiny", render_mode="ansi")
    for env in (pictures, text):
        env.reset(seed=0)
    before = pictures.render()
    for env in (pictures, text):
        env.step(env.action_for_move("alarms.classify", "small"))
    assert (before.dtype, before.shape) == (np.uint8, pictures.render().shape)
    assert not np.array_equal(before, pictures.render())
    assert text.render().splitlines()[4].split() == ["small", "74%", "alarms.classify"]


@pytest.mark.parametrize("name", ["default", "tiny"])
def test_a_scenario_survives_a_file(tmp_path, name):
    scenario = load_placement_scenario(name)
    write_document(tmp_path / "scenario.yaml", scenario.model_dump(mode="json"))
    assert make(tmp_path / "scenario.yaml").scenario == scenario == make(scenario).scenario


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenario": "tniy"}, "did you mean 'tiny'"),
        ({"step_s": 0.25}, "step_s.*whole number of ticks"),
        ({"minutes": -1}, "minutes"),
        ({"rent_per_hour": {"huge": 1}}, "rent_per_hour: there is no VM 'huge'"),
        ({"latency_target_s": {"video": 1}}, "query 'meters' has none"),
        ({"vms.0.mips": 0}, "vms.0.mips"),
        ({"devices": 5}, "unknown key 'devices'"),
    ],
)
def test_a_bad_scenario_is_refused_naming_the_key(keys, message):
    with pytest.raises(InputError, match=message):
        make(**keys)


@pytest.mark.parametrize("action", [-1, 7, 1.5, np.nan, [1, 2], None])
def test_a_bad_action_is_refused(action):
    env = make("tiny")
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 6"):
        env.step(action)


@pytest.mark.parametrize("name", ["eisim/Placement-v0", "eisim/Placement-v1"])
def test_more_copies_than_memory_holds_are_refused(name):
    with pytest.raises(InputError, match="num_envs: 1000000000 copies"):
        gymnasium.make_vec(name, 10**9)


@pytest.mark.parametrize("name", ["eisim/Placement-v0", "eisim/Placement-v1"])
def test_the_vector_environment_plays_as_gymnasiums_own_does(name):
    ours, theirs = (
        gymnasium.make_vec(name, 2, mode, scenario="tiny", max_cycles=5) for mode in (None, "sync")
    )
    assert data_equivalence(ours.reset(seed=3), theirs.reset(seed=3), exact=True)
    for actions in np.random.default_rng(0).integers(ours.single_action_space.n, size=(14, 2)):
        assert data_equivalence(ours.step(actions), theirs.step(actions), exact=True)
