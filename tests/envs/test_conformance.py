"""What every decision and game must do, alone and beside another."""

import copy
import functools
import gc
import pickle
import signal
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from pettingzoo.test import max_cycles_test

import eisim_env
from eisim_agents import RandomPrice
from eisim_env import InputError
from eisim_env.core.decision import Decision
from eisim_env.core.game import GAMES
from eisim_env.decisions.pricing.decision import Pricing
from eisim_env.envs import offloading
from eisim_env.envs.catalogue import _BUILT_IN, load_game
from eisim_env.envs.registration import MULTI_AGENT_IDS
from tests.decisions.own import Dispatch, Panel
from tests.envs import checks
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

STEPS = 6
SLEEPING = f"{Path(__file__).parents[2] / 'examples' / 'sleeping_servers.py'}:Sleeping"
FAILING = {"failures.servers.mean_up_s": 30, "failures.links.mean_up_s": 300}
DYING = {"device_types.0.battery_wh": 0.004}  # within a few slots
EVERY_PART = {
    "workload": "cep",
    "links": "queued",
    "price_scale": "log",
    "demand.level": {"range": [0.5, 2]},
    "observation.features": [each.__name__ for each in Pricing.features],
    "registry": True,
    "presence": {"daily_profile": [0.5, 1]},
}
FEW, CONTROLS = {"device_agents": 4}, {"controls": ["share", "power", "frequency"]}
SHARED_CITY = {"devices": 60, "radio": "shared", "device_types.0.battery_wh": 0.0004}
# Each is a game, a scenario and keywords.
CASES = {
    "pricing, hybrid": ("pricing", "tiny", {}),
    "pricing, every part": ("pricing", "tiny", {"topology": "decentralized", **EVERY_PART}),
    "pricing, centralized": ("pricing", "city", {"topology": "centralized", "devices": 80, **FAILING}),
    "pricing, levels": ("pricing", "district-cep", {"price_levels": 9, "reward.scope": "shared"}),
    "rivals": ("rivals", "district", {"topology": "decentralized"}),
    "common price": ("common_price", "district", {}),
    "offloading": ("offloading", "tiny", {"topology": "decentralized", **FEW, **DYING}),
    "offloading, queries": (
        "offloading",
        "tiny",
        {"topology": "centralized", "workload": "cep", **FEW, **DYING},
    ),
    "offloading, sellers' policy": (
        "offloading",
        "city",
        {"devices": 80, "sellers": RandomPrice(), **FEW, **FAILING},
    ),
    "offloading, sellers learn": (
        "offloading",
        "city-cep",
        {"devices": 80, "sellers": "learn", **FEW, **DYING},
    ),
    "task offloading": ("task_offloading", "tang-wong", FEW),
    "task offloading, controls": ("task_offloading", "one-cell", FEW | CONTROLS),
    "task offloading, city": ("task_offloading", "city", FEW | SHARED_CITY),
    "next task": ("next_task", "district", {"scheduling": "deadline"}),
    "next task, controls": ("next_task", "one-cell", CONTROLS),
    "placement": ("placement", "default", {}),
    "placement with replicas": ("placement_v1", "tiny", {}),
    "caching": ("caching", "caching", {}),
    "migration": ("migration", "migration", {}),
    "operators": ("operators", "operators", {}),
    "allocation": ("allocation", "allocation", {}),
    "access": ("access", "access", {}),
    "jobs": ("jobs", "jobs", {}),
    "sleeping": (SLEEPING, "district", {"topology": "decentralized"}),
    "every space": (Panel, "tiny", {"topology": "decentralized"}),
    "every space, by heads": (Panel, "tiny", {}),
    "control, pricing": ("pricing", "city", {"devices": 80, "control.overhead_s": 6, **FAILING}),
    "control, heads that talk": (
        "caching",
        "caching",
        {"topology": "hybrid", "control.inference_mi": 9000, "communication.message_size": 2},
    ),
    "control, two levels": (
        ["pricing", "caching"],
        "caching",
        {"levels.pricing": {"topology": "regional", "every_s": 10}, "control": True},
    ),
    "lossy talk": ("access", "access", {"communication": {"observe": True, "loss": 0.3, "delay_steps": 1}}),
    "own tasks": (Dispatch, "tiny", {}),
    "sellers and devices": (
        ["pricing", "task_offloading"],
        "one-cell",
        {**FEW, "task_offloading.slot_s": 0.1, "market.slot_s": 0.2},
    ),
    "dispatchers and sleepers": ([Dispatch, SLEEPING], "tiny", {"devices": 2, "topology": "decentralized"}),
}
# What PettingZoo remarks on spaces that are in order, on two kinds of agent, and on an empty first state.
REMARKS = (
    "Agents have different observation space sizes",
    "Agents have different action space sizes",
    "Observations are different shapes",
    "The class of action spaces is different between two agents",
    "Observation numpy array is all zeros.",
    "Observation is not a NumPy array",
    "Action space for each agent probably should be gymnasium.spaces.box or gymnasium.spaces.discrete",
    "Observation space for each agent probably should be gymnasium.spaces.box or gymnasium.spaces.discrete",
    'We recommend agents to be named in the format <descriptor>_<number>, like "player_0"',
)
every_case = pytest.mark.parametrize("case", CASES)


def make(factory, case, *arguments, **more):
    game, scenario, options = CASES[case]
    return factory(scenario, *arguments, game=game, **{"max_cycles": STEPS} | copy.deepcopy(options) | more)


def batch_for(case, markets, threads=1, **more):
    return make(eisim_env.make_batch, case, markets, threads=threads, **more)


def by_group(batch, values):
    return values if batch.by_group else dict.fromkeys(batch.groups, values)


def as_given(batch, actions):
    return actions if batch.by_group else next(iter(actions.values()))


def stacked(space, rows):
    if isinstance(space, Dict):
        return {
            key: stacked(part, [[own[key] for own in row] for row in rows]) for key, part in space.items()
        }
    return np.array(rows)


def drawn_actions(batch, step):
    """By group, market and agent. They depend on the step and the market's number alone."""
    actions = {}
    for name, group in batch.groups.items():
        space, actions[name] = copy.deepcopy(group.action_space), []
        for market in range(len(batch)):
            space.seed(1000 * step + market)
            actions[name].append([checks.mild_action(space) for _ in group.agents])
    return actions


def step_of(batch, step):
    actions = drawn_actions(batch, step)
    return batch.step(
        as_given(
            batch, {name: stacked(batch.groups[name].action_space, rows) for name, rows in actions.items()}
        )
    )


def episodes_of(batch, seed=11, steps=2 * STEPS + 1):
    return [batch.reset(seed=seed), *(step_of(batch, step) for step in range(steps)), batch.summary(0)]


def test_every_built_in_game_and_decision_is_a_case():
    games = {load_game(game) for game, _, _ in CASES.values()}
    assert games >= set(_BUILT_IN.values())
    ours = [
        kind
        for kind in GAMES.values()
        if issubclass(kind, Decision) and kind.__module__.startswith("eisim_env")
    ]
    assert {kind.name for kind in ours} - {"decision", "devicedecision"} <= {
        kind.name for game in games for kind in getattr(game, "decisions", ())
    }


@every_case
def test_pettingzoos_tests_pass(case):
    parallel, aec = (functools.partial(make, form, case) for form in (eisim_env.parallel_env, eisim_env.env))
    checks.passes_pettingzoos_tests(parallel, aec, REMARKS)


@pytest.mark.parametrize(
    "case", ["pricing, every part", "offloading, sellers' policy", "task offloading", "placement", "sleeping"]
)
def test_pettingzoos_render_test_passes(case):
    checks.passes_pettingzoos_render_test(functools.partial(make, eisim_env.env, case))


@every_case
def test_gymnasiums_checker_passes_or_the_cause_is_given(case):
    game = make(eisim_env.parallel_env, case).game
    if len(game.in_batch()[0].groups) > 1:
        with pytest.raises(InputError, match="one learner cannot play several kinds of agent"):
            eisim_env.SingleAgentEnv(game)
    else:
        with checks.no_warnings():
            gymnasium.utils.env_checker.check_env(eisim_env.SingleAgentEnv(game), skip_render_check=True)


@every_case
def test_one_seed_gives_one_result_and_a_copy_continues_identically(case):
    checks.one_seed_gives_one_result(functools.partial(make, eisim_env.parallel_env, case), steps=8)
    checks.copies_continue_identically(functools.partial(make, eisim_env.parallel_env, case), steps=6)


@every_case
def test_each_market_of_a_batch_equals_the_single_environment(case):
    batch, envs = batch_for(case, 3, threads=2), [make(eisim_env.parallel_env, case) for _ in range(3)]

    def row(values, name, market, index):
        own = by_group(batch, values)[name]
        return (
            {key: part[market, index] for key, part in own.items()}
            if isinstance(own, dict)
            else own[market, index]
        )

    def assert_agrees(values, market, by_agent):
        for name, group in batch.groups.items():
            for index, agent in enumerate(group.agents):
                if agent in by_agent:
                    np.testing.assert_equal(row(values, name, market, index), by_agent[agent])

    seen = batch.reset(seed=11)
    for market, env in enumerate(envs):
        assert_agrees(seen, market, env.reset(seed=11 + market)[0])
    for count in range(2 * STEPS + 1):
        actions, step = drawn_actions(batch, count), step_of(batch, count)
        for market, env in enumerate(envs):
            given = {
                agent: action
                for name, group in batch.groups.items()
                for agent, action in zip(group.agents, actions[name][market], strict=True)
            }
            seen, rewards, ends, cuts, infos = env.step({agent: given[agent] for agent in env.agents})
            for values, by_agent in (
                (step.final_observations, seen),
                (step.rewards, rewards),
                (step.terminated, ends),
            ):
                assert_agrees(values, market, by_agent)
            for name, group in batch.groups.items():
                assert {by_group(batch, step.truncated)[name][market]} == set(cuts.values())
                for figure, values in by_group(batch, step.figures)[name].items():
                    own = {agent: infos[agent][figure] for agent in group.agents if agent in infos}
                    assert_agrees(as_given(batch, dict.fromkeys(batch.groups, values)), market, own)
            states = [rows[market] for rows in by_group(batch, step.final_states).values()]
            assert np.concatenate(states).tolist() == env.state().tolist()
            assert env.state_space.contains(env.state())
            assert_agrees(step.observations, market, seen if env.agents else env.reset()[0])
    np.testing.assert_equal([batch.summary(market) for market in range(3)], [env.summary() for env in envs])


@pytest.mark.parametrize("case", [case for case in CASES if "placement" not in case])
def test_the_fast_mode_equals_the_plain_one(case):
    fast, plain = batch_for(case, 2), batch_for(case, 2, shortcuts=False)
    for batch in (fast, plain):
        batch.reset(seed=3)
    for count in range(STEPS + 2):
        ours, theirs = step_of(fast, count), step_of(plain, count)
        for field, rtol in (("rewards", 1e-9), ("final_states", 1e-5), ("is_due", 0)):
            for name, values in by_group(fast, getattr(ours, field)).items():
                np.testing.assert_allclose(
                    values, by_group(plain, getattr(theirs, field))[name], rtol, atol=rtol
                )


@every_case
@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda batch: pickle.loads(pickle.dumps(batch))], ids=["deepcopy", "pickle"]
)
def test_a_copy_of_a_batch_continues_identically(case, duplicate):
    batch = batch_for(case, 3, threads=2)
    episodes_of(batch, steps=2)
    other = duplicate(batch)
    for count in range(STEPS):
        np.testing.assert_equal(step_of(batch, count), step_of(other, count))


def spoilt(space, rows):
    """Actions of which only the very last is wrong."""
    if isinstance(space, Dict):
        key, part = next(iter(space.items()))
        return rows | {key: spoilt(part, rows[key])}
    rows = rows.astype(float if isinstance(space, Box) else int)
    rows.flat[-1] = np.nan if isinstance(space, Box) else 10**6
    return rows


@every_case
def test_a_bad_action_is_named_and_moves_nothing(case):
    batch, untouched = batch_for(case, 2), batch_for(case, 2)
    good = {
        name: stacked(batch.groups[name].action_space, rows) for name, rows in drawn_actions(batch, 0).items()
    }
    with pytest.raises(ResetNeeded):
        batch.step(as_given(batch, good))
    for each in (batch, untouched):
        each.reset(seed=0)
    for name, group in batch.groups.items():
        for wrong, words in (
            (spoilt(group.action_space, good[name]), f"{group.agents[-1]} in copy 1"),
            ("up", "action"),
            (None, "action"),
        ):
            with pytest.raises(InputError, match=words):
                batch.step(as_given(batch, good | {name: wrong}))
    np.testing.assert_equal(step_of(batch, 0), step_of(untouched, 0))


@every_case
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer that raises a signal")
def test_after_ctrl_c_with_threads_a_reset_mends_the_batch(case):
    batch = batch_for(case, 8, threads=3)
    expected = episodes_of(batch, steps=2)
    actions = as_given(
        batch,
        {
            name: stacked(batch.groups[name].action_space, rows)
            for name, rows in drawn_actions(batch, 0).items()
        },
    )
    gc.collect()  # or the signal may strike in a finalizer of an earlier test's garbage, which pytest reports
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for after_s in np.linspace(0.001, 0.01, 6):
            with pytest.raises(KeyboardInterrupt):  # noqa: PT012
                # Python drops a signal that strikes in a finalizer, and one presses again.
                signal.setitimer(signal.ITIMER_VIRTUAL, after_s, 1)
                for _ in range(100_000):
                    batch.step(actions)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            np.testing.assert_equal(episodes_of(batch, steps=2), expected)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)


@pytest.mark.parametrize("name", MULTI_AGENT_IDS)
def test_each_pettingzoo_id_passes_with_no_options(name):
    parallel, aec = (
        functools.partial(checks.make_by_id, form, name, max_cycles=3) for form in ("parallel", "aec")
    )
    checks.passes_pettingzoos_tests(parallel, aec, REMARKS)


GYMNASIUM_IDS = [
    name for name in gymnasium.registry if name.startswith("eisim/") and name not in MULTI_AGENT_IDS
]
PRICING_IDS = [f"eisim/{name}-v0" for name in ("Centralized", "Joint", "Seat")]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in GYMNASIUM_IDS),
        *((name, {"scenario": "tiny", **EVERY_PART}) for name in PRICING_IDS),
        *((name, {"scenario": "city-cep", "devices": 80, **FAILING}) for name in PRICING_IDS),
        ("eisim/TaskOffloading-v0", CONTROLS),
        ("eisim/TaskOffloading-v0", {"scenario": "city", **SHARED_CITY}),
    ],
)
def test_each_gymnasium_id_passes(name, options):
    make_one = functools.partial(
        gymnasium.make, gymnasium.spec(name), max_cycles=STEPS, render_mode="rgb_array", **options
    )
    checks.passes_both_check_envs(make_one, render=not options)
    checks.one_seed_gives_one_result(make_one, steps=8)
    checks.copies_continue_identically(make_one, steps=6)


def quickest(option):
    return option.delay_s


def least_work(candidate):
    return candidate.waiting_mi


def test_a_copy_keeps_the_users_rules():
    rules = {"offloading_rule": quickest, "allocation_rule": least_work}
    checks.copies_continue_identically(lambda: eisim_env.parallel_env("tiny", max_cycles=5, **rules))


def test_max_cycles_is_the_only_horizon():
    for module in (eisim_env, offloading):
        max_cycles_test(module)
    env = eisim_env.parallel_env("tiny", minutes=0.5, max_cycles=9)
    env.reset(seed=0)
    offloaded = []
    while env.agents:
        *_, terminations, _, infos = env.step(dict.fromkeys(env.agents, -1))
        offloaded.append(sum(info["offloaded_tasks"] for info in infos.values()))
    assert len(offloaded) == 9
    assert min(offloaded) > 100
    assert not any(terminations.values())
