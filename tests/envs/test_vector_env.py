import pickle
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics

from eisim_env import InputError
from eisim_env.core.threads import Threads
from tests.adapters.cases import SLOTS, each_case
from tests.scripts import last_numbers, run_example

COPIES = 3
SMALL = {"scenario": "tiny", "max_cycles": SLOTS, "price_scale": "log"}


def make(name="Joint", **options):
    return gymnasium.make_vec(f"eisim/{name}-v0", COPIES, **SMALL | options)


def play(env, steps=2 * SLOTS + 3):
    results = [env.reset(seed=5)]
    for action in np.random.default_rng(0).uniform(-1, 0.2, (steps, *env.action_space.shape)):
        results.append(env.step(action.astype(np.float32)))
        if env.metadata["autoreset_mode"] is AutoresetMode.DISABLED and results[-1][3].any():
            results.append(env.reset(options={"reset_mask": results[-1][3].copy()}))
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", ["Centralized", "Joint", "Seat"])
def test_it_gives_what_gymnasiums_own_vector_env_gives(name, mode):
    ours = make(name, threads=2, autoreset_mode=mode)
    theirs = make(name, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    assert type(ours) is not type(theirs)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    for env in (ours, theirs):
        env.envs[1].unwrapped.max_cycles = SLOTS - 2
    assert data_equivalence(play(ours), play(theirs), exact=True)


@each_case
def test_results_do_not_depend_on_the_number_of_threads(case):
    one, three = (play(make(threads=threads, handover=True, links="queued", **case)) for threads in (1, 3))
    assert data_equivalence(one, three, exact=True)


def test_rivals_that_share_a_generator_do_not_race():
    def run(threads):
        rng = np.random.default_rng(0)
        return play(make("Seat", threads=threads, rivals=lambda observation: rng.uniform(-1, 0)))

    assert data_equivalence(run(1), run(3), exact=True)


class Undercutter:
    def attach(self, game):
        self.game = game

    def act(self, observations):
        return self.game.feature("cheapest_rival_price") - 0.1


def test_each_copy_has_its_own_rivals():
    together, alone = (
        make("Seat", rivals=Undercutter()),
        gymnasium.make("eisim/Seat-v0", rivals=Undercutter(), **SMALL),
    )
    together.reset(seed=0)
    alone.reset(seed=0)
    actions = np.array([[-0.5], [0.5], [0.9]], np.float32)
    for _ in range(SLOTS):
        assert together.step(actions)[1][0] == alone.step(actions[0])[1]


def test_gymnasiums_wrappers_count_whole_episodes():
    env = NormalizeObservation(RecordEpisodeStatistics(make(max_episode_steps=3)))
    endings = [result[4]["episode"]["l"].tolist() for result in play(env, 8)[1:] if result[3].any()]
    assert endings == [[3] * COPIES] * 2


def test_arrays_are_fresh_and_inside_the_space():
    env = make()
    first, second = play(env, 2)[1:]
    assert first[0] in env.observation_space
    assert not any(np.shares_memory(a, b) for a, b in zip(first[:4], second[:4], strict=True))


def test_a_pickled_env_continues_identically():
    env = make("Seat", threads=2)
    play(env, 2)
    twin, action = pickle.loads(pickle.dumps(env)), np.full((COPIES, 1), -0.5)
    for _ in range(2 * SLOTS):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_one_envs_autoreset_mode_is_not_anothers():
    first, _ = make(), make(autoreset_mode="SameStep")
    assert first.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("options", [{"threads": 0}, {"threads": "2"}, {"autoreset_mode": "same"}])
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        make(**options)


def test_bad_steps_are_refused_before_any_copy_moves():
    env = make("Seat", seat=1, autoreset_mode="Disabled")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(COPIES))
    env.set_attr("max_cycles", [2, 2, 1])
    env.reset(seed=np.int64(0))
    with pytest.raises(InputError, match="seller_1 in copy 2: the action is NaN"):
        env.step([0, 0, np.nan])
    env.step(np.zeros(COPIES))
    with pytest.raises(gymnasium.error.ResetNeeded, match="copy 2"):
        env.step(np.zeros(COPIES))
    assert [summary["end_clock_s"] for summary in env.call("summary")] == [5] * COPIES


def test_jobs_run_side_by_side_and_a_failure_reaches_the_caller():
    threads, meeting = Threads(2), threading.Barrier(2, timeout=30)
    assert sorted(threads.map(lambda index: meeting.wait(), 2)) == [0, 1]

    def fail_on_the_other_thread(index):
        meeting.wait()
        return 1 / (threading.current_thread() is threading.main_thread())

    with pytest.raises(ZeroDivisionError):
        threads.map(fail_on_the_other_thread, 2)
    assert threads.map(abs, 3) == [0, 1, 2]
    threads.close()


def test_the_example_finds_that_undercutting_a_little_pays_best(tmp_path):
    profits = last_numbers(run_example("gymnasium_vector.py", tmp_path), "price")
    assert np.geomspace(0.001, 0.02, 8)[np.argmax(profits)] == pytest.approx(0.007, abs=0.003)


def test_gymnasiums_processes_give_the_same_results():
    processes = make("Seat", vectorization_mode="async")
    try:
        assert data_equivalence(play(processes), play(make("Seat")), exact=True)
    finally:
        processes.close()
