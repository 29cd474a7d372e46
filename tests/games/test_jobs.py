"""The game of jobs. On the street, a device runs 1000 MI a second, and a server ten times as many."""

import heapq
import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_agents import play_episode
from eisim_agents.baselines import RandomActions
from eisim_agents.rules.jobs import BASELINES
from eisim_env import InputError, load_scenario
from tests.edge.towns import street, task
from tests.games.playing import leads_of_a_short_training, returns

S_PER_KB, LATENCY_S = 8e3 / 4e6, 0.002
SLOW_LINK = {"links": "queued", "access.wifi.bandwidth_mbps": 4, "servers": "a"}


def game_on(tasks, keeps=True, game="jobs", max_cycles=None, options=None, **keys):
    scenario = street(
        tasks,
        **{} if max_cycles else {"minutes": 0.5},
        **{"workload.keep_results": keeps, **SLOW_LINK, **keys},
    )
    return eisim_env.parallel_env(scenario, game=game, max_cycles=max_cycles, **options or {}).game


def follow(game, actions):
    """Each agent's return, when all take those actions in turn."""
    game.reset(seed=0)
    actions, total = iter(actions), 0
    while not game.is_over:
        total = total + game.step(np.full(len(game.agents), next(actions))).rewards
    return total.tolist()


def chain(count=3, deadline_s=10, time_s=1, device=0, **first):
    job = {"job": str(time_s), "container_kb": 1}
    rows = [
        task(time_s, device, 1000, 100, 100, deadline_s, **job, task=str(n), after=str(n - 1) if n else "")
        for n in range(count)
    ]
    return [rows[0] | first, *rows[1:]]


def random_graph(seed, count=6):
    rng, rows = np.random.default_rng(seed), []
    for number in range(count):
        after = np.flatnonzero(rng.random(number) < 0.45)
        input_kb = sum(rows[each]["output_kb"] for each in after) + rng.uniform(1, 30 if len(after) else 300)
        names = {"job": "j", "task": str(number), "after": " ".join(map(str, after))}
        rows.append(task(1, 0, rng.uniform(50, 500), input_kb, rng.uniform(10, 200), 20, **names))
    return rows


def schedule(rows, plan, keeps):
    """The makespan, and the order in which tasks become ready. Every resource serves in order of arrival."""
    befores = [[int(name) for name in row["after"].split()] for row in rows]
    kept = [keeps and plan[n] and any(n in each for each in befores) for n in range(len(rows))]

    def stages(n):
        row, on_server = rows[n], [rows[each]["output_kb"] for each in befores[n] if kept[each]]
        if not plan[n]:
            yield from (("down", kb * S_PER_KB, LATENCY_S) for kb in on_server)
            yield "device", row["length_mi"] / 1000, 0
            return
        yield "up", (row["input_kb"] - sum(on_server)) * S_PER_KB, LATENCY_S
        yield "server", row["length_mi"] / 10_000, 0
        if not kept[n]:
            yield "down", row["output_kb"] * S_PER_KB, LATENCY_S

    order = [n for n in range(len(rows)) if not befores[n]]
    events, free_s, ended = [(0.0, n, stages(n)) for n in order], {}, set()
    while events:
        now_s, n, rest = heapq.heappop(events)
        if stage := next(rest, None):
            resource, busy_s, latency_s = stage
            free_s[resource] = max(free_s.get(resource, 0), now_s) + busy_s
            heapq.heappush(events, (free_s[resource] + latency_s, n, rest))
            continue
        ended.add(n)
        for after in (each for each in range(len(rows)) if n in befores[each] and ended >= {*befores[each]}):
            order.append(after)
            heapq.heappush(events, (now_s, after, stages(after)))
    return now_s, order


@pytest.mark.parametrize("keeps", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_every_plan_has_the_makespan_of_its_schedule_and_none_beats_the_enumerated(seed, keeps):
    rows = random_graph(seed)
    game, makespans_s = game_on(rows, keeps), []
    for plan in itertools.product((0, 1), repeat=len(rows)):
        makespan_s, order = schedule(rows, plan, keeps)
        (earned,) = follow(game, [plan[n] for n in order])
        assert game.summary()["mean_makespan_s"] == approx(makespan_s)
        assert earned == approx(-len(rows) * 0.8 * makespan_s / 20)
        makespans_s.append(makespan_s)
    played = {
        name: play_episode(game, each(), 0).summary["mean_makespan_s"] for name, each in BASELINES.items()
    }
    assert played["enumeration"] == approx(min(makespans_s))
    assert min(played.values()) == approx(min(makespans_s))
    assert (played["local"], played["remote"]) == approx((makespans_s[0], makespans_s[-1]))


def test_heft_places_the_task_with_the_longest_path_first():
    """`long` takes the device, so that `short` is sent. Greedy gives it to `short`, which is first."""
    rows = [
        task(1, 0, length_mi, input_kb, 0, 20, job="j", task=name)
        for name, length_mi, input_kb in (("short", 500, 300), ("long", 1000, 1000))
    ]
    heft, greedy = (play_episode(game_on(rows), BASELINES[name](), 0) for name in ("heft", "earliest_finish"))
    assert (heft.summary["mean_makespan_s"], greedy.summary["mean_makespan_s"]) == approx((1, 1.5))


@pytest.mark.parametrize("keeps", [False, True])
def test_the_finish_that_an_agent_sees_is_when_its_task_ends(keeps):
    game = game_on(chain(), keeps)
    game.reset(seed=0)
    for action in (1, 1, 0):
        seen = game.feature("nearest_1_finish" if action else "local_finish")[0]
        game.step(np.array([action]))
        assert game.ended_tasks()["delay_s"] == approx([10 / 4 * seen / (1 - seen)])


def test_a_late_lost_or_unfinished_job_costs_the_most():
    assert follow(game_on(chain(deadline_s=3.001)), [0] * 3) == approx([-3 * 0.8 * 3 / 3.001])
    assert follow(game_on(chain(deadline_s=2.9)), [0] * 3) == approx([-3])
    assert follow(game_on(chain(container_kb=2e4), server={"ram_mb": 10}), [1]) == approx([-3])
    assert follow(game_on(chain(), max_cycles=2), [1, 1]) == approx([-3])
    assert follow(game_on(chain(), device={"battery_wh": 1.5 / 3600}), [0] * 3) == approx([-3])


def test_a_task_of_no_job_counts_as_a_job():
    rows = [task(time_s, 0, 1000, deadline_s=4) | {"job": "", "task": "", "after": ""} for time_s in (5, 9)]
    rows = [*({key: row[key] for key in rows[0]} for row in chain(1, deadline_s=4)), *rows]
    assert follow(game_on(rows), [0] * 3) == approx([-3 * 0.8 / 4])
    rows.append(rows[-1] | {"time_s": 9.5})
    assert follow(game_on(rows, max_cycles=3), [0] * 3) == approx([-2 * 0.8 / 4 - 1])


@pytest.mark.parametrize("name", ["jobs", "task_offloading", "next_task"])
@pytest.mark.parametrize("jobs", [1, 3])
def test_losing_first_tasks_is_worse_than_running_all_slowly(name, jobs):
    """The first task's container does not fit the server. `task_offloading` has a step each 0.1 s."""
    rows = [row for n in range(jobs) for row in chain(deadline_s=3.5, time_s=1 + 4 * n, container_kb=2e4)]
    game = game_on(rows, game=name, server={"ram_mb": 10})
    (slowly,), completed = follow(game, itertools.repeat(0)), game.summary()["jobs_completed"]
    (losing,) = follow(game, itertools.repeat(1))
    assert (completed, game.summary()["jobs_completed"]) == (jobs, 0)
    assert losing < slowly


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, [-0.4, -0.4]), ({"team_share": 0}, [-0.72, -0.08]), ({"one_agent": True}, [-0.8])],
)
def test_the_reward_is_the_teams_or_ones_own(options, expected):
    game = game_on([*chain(3), *chain(1, time_s=2.5, device=1)], at=(0, 0), options=options)
    assert follow(game, itertools.repeat(0)) == approx(expected)


def test_a_device_out_of_range_can_only_run_its_task():
    game = game_on(chain(), at=(390,))
    game.reset(seed=0)
    assert game.action_masks().tolist() == [[True, False]]
    assert follow(game, [1] * 3) == follow(game, [0] * 3)


def test_a_scenario_without_jobs_is_refused():
    with pytest.raises(InputError, match="tiny has no jobs"):
        eisim_env.parallel_env("tiny", game="jobs")


def test_the_layers_are_those_of_mobile_net():
    layers = load_scenario("split-inference").workload.jobs.layers
    assert sum(layer.length_mi for layer in layers) == approx(300, rel=0.01)
    shapes = ((112, 16), (56, 24), (28, 32), (14, 64), (14, 96), (7, 160), (7, 320), (1, 1000))
    assert [1000 * layer.output_kb for layer in layers] == approx([side**2 * width for side, width in shapes])


def test_the_best_split_comes_later_on_a_slower_link():
    jobs, splits = load_scenario("split-inference").workload.jobs, []
    inputs_kb = [jobs.input_kb.min, *(layer.output_kb for layer in jobs.layers)]
    rows = [
        row | {"input_kb": input_kb, **dict(layer)}
        for row, input_kb, layer in zip(chain(8), inputs_kb, jobs.layers, strict=False)
    ]
    for mbps in (30, 6, 2, 0.5):
        game = game_on(rows, **{"access.wifi.bandwidth_mbps": mbps})
        splits.append(play_episode(game, BASELINES["enumeration"](), 0).summary["tasks_local"])
    assert splits == [0, 3, 4, 8]


def mean_return(preset, policy, copies):
    return returns(preset, policy, copies, split="test").mean()


@pytest.mark.parametrize("preset", ["jobs", "split-inference"])
def test_rules_beat_blind_policies_and_planning_beats_greed(preset):
    names = ("local", "remote", "earliest_finish", "enumeration")
    local, remote, greedy, planned = (mean_return(preset, BASELINES[name](), 4) for name in names)
    assert max(local, remote, mean_return(preset, RandomActions(), 4)) < greedy < planned


JOBS = {"rate_per_s": 0.3, "deadline_s": 2, "tasks": 5}
FAILING = {"mean_up_s": 10, "mean_down_s": 3}
MIXES = {
    "pricing": {"game": ["jobs", "pricing"], "topology": "decentralized"},
    "centralized": {"topology": "centralized", "one_agent": True, "drain": True},
    "hybrid": {"topology": "hybrid", "cloud": {"price": 0.001}},
    "moving": {"device_types.0.speed_mps": 20, "device_types.0.pause_s": 0},
    "failures": {"failures": {"servers": FAILING, "links": FAILING}},
    "sharing": {"links": "shared", "radio": "shared", "scheduling": "shared_by_device", "drop_late": True},
    "applications": {"workload.applications": [{"rate_per_s": 1}]},
    "cep": {"workload.applications": list(load_scenario("tiny", workload="cep").full_workload.applications)},
}


@pytest.mark.parametrize("mix", MIXES)
def test_a_mix_plays_like_the_plain_mode_and_the_costs_add_up(mix):
    runs = []
    for shortcuts in (True, False):
        keys = {"game": ["jobs"], "workload": {"jobs": JOBS, "keep_results": True}, **MIXES[mix]}
        env = eisim_env.parallel_env("tiny", devices=6, minutes=0.3, shortcuts=shortcuts, **keys)
        env.reset(seed=1)
        rng, steps, total = np.random.default_rng(0), [], 0
        while env.agents:
            actions = {
                agent: rng.integers(space.n) if hasattr(space, "n") else rng.uniform(-1, 0, 1).astype("f4")
                for agent, space in ((each, env.action_space(each)) for each in env.agents)
            }
            seen, rewards, *_ = env.step(actions)
            assert all(env.observation_space(agent).contains(row) for agent, row in seen.items())
            total += sum(rewards[agent] for agent in env.game.decision.agent_names)
            steps.append((rewards, env.game.ended_tasks()))
        runs.append(steps)
    np.testing.assert_equal(*runs)
    jobs = env.game.simulation.world.jobs.jobs
    jobs = jobs[jobs["has_begun"] & (jobs["began_s"] < env.game.memory.sim.progress["now_s"][0])]
    is_in_time = (jobs["tasks_left"] == 0) & ~jobs["has_failed"] & (jobs["ended_s"] <= jobs["due_s"])
    of_jobs = 5 * np.where(is_in_time, 0.8 * (jobs["ended_s"] - jobs["began_s"]) / 2, 1).sum()
    assert is_in_time.any()
    assert -total > of_jobs if mix == "applications" else -total == approx(of_jobs)
    if mix != "pricing":
        played = [play_episode(env, {"jobs": BASELINES[name]()}, 1) for name in ("heft", "enumeration")]
        assert min(each.summary["jobs_completed"] for each in played) > 0


def test_the_picture_shows_local_and_sent_tasks():
    game = game_on(chain())
    game.reset(seed=0)
    blank = game.frame()
    follow(game, [0, 1, 1])
    colours = set(map(tuple, game.frame()[40:70].reshape(-1, 3).tolist()))
    assert {(70, 130, 180), (255, 140, 0)} <= colours
    assert blank.shape == game.frame().shape


@pytest.mark.slow
def test_a_short_training_beats_random_actions():
    assert min(leads_of_a_short_training("jobs", 40_000, ["random"])) > 0
