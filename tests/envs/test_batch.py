import copy
import gc
import threading
import time

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import eisim_env
from eisim_agents import LoadFollowing
from eisim_env import InputError
from eisim_env.decisions.pricing.decision import Pricing
from eisim_env.edge import summarize
from eisim_env.envs.policy import as_policy, start_episode
from eisim_env.envs.pricing import PricingGame
from eisim_env.workloads.arrivals import make_arrivals
from tests.edge.mixed import Mixed
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

STEPS = 4


class Bursts:
    def __init__(self, scenario, population, rng):
        self._rng, self._devices = rng, len(population)

    def arrivals(self, start_s, end_s, positions_m):
        count = self._rng.choice([0, 20, 1500])
        sizes = {"input_kb": 100, "output_kb": 10, "deadline_s": 1, "length_mi": abs(positions_m[0, 0])}
        device = self._rng.integers(self._devices, size=count)
        return make_arrivals(time_s=self._rng.uniform(start_s, end_s, count), device=device, **sizes)


class Drifting:
    def __init__(self, scenario, population, rng):
        self._start_m, self._mps = population.positions_m, rng.normal(0, 3, (len(population), 1, 2))

    def positions(self, times_s):
        return self._start_m[:, None] + self._mps * times_s[:, None]


CASES = {
    "district": (
        "district",
        {"topology": "decentralized", "observation.features": [each.__name__ for each in Pricing.features]},
    ),
    "district-cep": ("district-cep", {"price_levels": 9, "split": "test", "reward.scope": "shared"}),
    "built anew": ("district", {"devices": {"choices": [3, 40]}, "topology": "centralized"}),
    "source": ("district", {"task_source": Bursts}),
    "mobility and source": ("tiny", {"task_source": Bursts, "mobility_model": Drifting}),
    "functions": (
        "tiny",
        {"observation_fn": lambda game: game.feature("load"), "reward_fn": lambda game: game.figures.load},
    ),
    "placement": ("tiny", {"game": "placement"}),
}


def actions_for(batch, rng):
    space = batch.action_space
    return rng.uniform(-1, 0.2, batch.shape) if space.shape else rng.integers(space.n, size=batch.shape)


def assert_plays_as_single_games(batch, games, steps=2 * STEPS + 1):
    rng, seen = np.random.default_rng(0), batch.reset(seed=11)
    assert seen.tolist() == [game.reset(11 + market).tolist() for market, game in enumerate(games)]
    for _ in range(steps):
        step = batch.step(actions := actions_for(batch, rng))
        for market, game in enumerate(games):
            own = game.step(actions[market])
            assert (step.rewards[market].tolist(), step.truncated[market]) == (
                own.rewards.tolist(),
                own.truncated,
            )
            assert step.final_observations[market].tolist() == own.observations.tolist()
            for name, values in game.step_figures().items():
                assert step.figures[name][market].tolist() == values.tolist()
            assert (
                step.observations[market].tolist()
                == (game.reset() if own.truncated else own.observations).tolist()
            )
        assert batch.states().tolist() == [game.state().tolist() for game in games]
    assert [batch.summary(market) for market in range(len(games))] == [game.summary() for game in games]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("markets", "threads"), [(1, 1), (5, 3), (17, 2)])
def test_a_market_equals_the_single_environment_with_its_seed(case, markets, threads):
    source, options = CASES[case][0], {"max_cycles": STEPS, **CASES[case][1]}
    with eisim_env.make_batch(source, markets, threads=threads, **options) as batch:
        assert_plays_as_single_games(
            batch, [eisim_env.parallel_env(source, **options).game for _ in range(markets)]
        )


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60))]
)
def test_a_fast_batch_equals_fresh_plain_games_with_every_feature_mixed(seed):
    case = Mixed(seed)
    options = {"max_cycles": STEPS, "price_scale": "log", **case.rules}
    plain = PricingGame(case.scenario(shortcuts=False), **options)
    batch = eisim_env.make_batch(case.scenario(), 2, threads=2, **options)
    rng = np.random.default_rng(seed)
    for first in (0, 2):
        batch.reset(seed=first)
        plain.reset(first + 1)
        for _ in range(STEPS):
            step = batch.advance(actions := actions_for(batch, rng))
            own = plain.step(actions[1])
            assert step.rewards[1] == pytest.approx(own.rewards, rel=1e-9)
            assert step.observations[1] == pytest.approx(own.observations, rel=1e-6)
        assert batch.summary(1)["tasks_succeeded"] == summarize(plain.simulation)["tasks_succeeded"]


@pytest.mark.parametrize("rivals", [0.004, LoadFollowing(), lambda row: -0.3 - row[0] / 9])
def test_one_seat_of_each_market_meets_its_own_rivals(rivals):
    options = {"max_cycles": STEPS, "topology": "decentralized"}
    batch, rng = (
        eisim_env.make_batch("district", 3, seat=2, rivals=rivals, **options),
        np.random.default_rng(0),
    )
    games = [PricingGame("district", **options) for _ in range(3)]
    policies = [as_policy(copy.deepcopy(rivals), game) for game in games]
    batch.reset(seed=11)
    seen = [game.reset(11 + market) for market, game in enumerate(games)]
    for market, policy in enumerate(policies):
        start_episode(policy, 11 + market)
    for _ in range(STEPS):
        step = batch.advance(actions := actions_for(batch, rng))
        for market, game in enumerate(games):
            everyone = np.array(policies[market].act(seen[market]), float).ravel()
            everyone[2] = actions[market, 0]
            seen[market], rewards, *_ = game.step(everyone)
            np.testing.assert_equal(
                [step.observations[market, 0], step.rewards[market, 0]], [seen[market][2], rewards[2]]
            )


def test_a_subclass_keeps_its_own_step():
    class Doubled(PricingGame):
        def advance(self, actions):
            return 2 * super().advance(actions)

    batch = eisim_env.make_batch("tiny", 2, game=Doubled, max_cycles=STEPS)
    assert_plays_as_single_games(batch, [Doubled("tiny", max_cycles=STEPS) for _ in range(2)])


def test_markets_of_different_lengths_end_and_start_on_their_own():
    batch = eisim_env.make_batch("tiny", 3, max_cycles=STEPS)
    games = [PricingGame("tiny", max_cycles=steps) for steps in (STEPS, 1, 3)]
    batch.games[1].max_cycles, batch.games[2].max_cycles = 1, 3
    assert_plays_as_single_games(batch, games)


def test_results_and_a_simulation_that_was_asked_for_outlive_later_steps():
    batch = eisim_env.make_batch("district", 2, max_cycles=STEPS)
    batch.reset(seed=0)
    simulation, steps = batch.games[0].simulation, [batch.step(np.zeros(batch.shape)) for _ in range(STEPS)]
    kept, summary = copy.deepcopy(steps), summarize(simulation)
    batch.step(np.ones(batch.shape))
    np.testing.assert_equal(steps, kept)
    assert (summarize(simulation), summary["end_clock_s"]) == (summary, 5 * STEPS)


def test_what_is_refused_moves_no_market():
    batch = eisim_env.make_batch("tiny", 3, max_cycles=1)
    with pytest.raises(ResetNeeded):
        batch.step(np.zeros((3, 2)))
    batch.reset(seed=[4, 4, 9])
    for wrong, words in (
        (np.zeros(5), "expected 6 numbers"),
        (np.zeros((2, 3)), "a row for each copy"),
        ([[0, 0], [0, 0], [0, np.nan]], "seller_1 in copy 2: the action is NaN"),
    ):
        with pytest.raises(InputError, match=words):
            batch.step(wrong)
    step = batch.advance(np.full((3, 2), -0.99), due=np.array([True, True, False]))
    assert step.rewards[0].tolist() == step.rewards[1].tolist() != step.rewards[2].tolist() == [0, 0]
    with pytest.raises(ResetNeeded, match="copy 0 is over"):
        batch.step(np.zeros((3, 2)))
    assert [game.steps for game in batch.games] == [1, 1, 0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"markets": 0}, "markets: must be"),
        ({"threads": 0}, "threads: must be"),
        ({"render_mode": "human"}, "render_mode"),
    ],
)
def test_wrong_arguments_are_named(options, words):
    with pytest.raises(InputError, match=words):
        eisim_env.make_batch("tiny", **options)


def test_threads_end_with_their_batch():
    gc.collect()
    before, batch = set(threading.enumerate()), eisim_env.make_batch("tiny", 4, threads=3)
    batch.step(0 * batch.reset(seed=0)[..., 0])
    started = set(threading.enumerate()) - before
    del batch
    deadline = time.monotonic() + 10
    while any(thread.is_alive() for thread in started) and time.monotonic() < deadline:
        gc.collect()
    assert [thread.is_alive() for thread in started] == [False, False]


def test_the_vector_environments_step_in_one_call(monkeypatch):
    from eisim_env.adapters.sb3 import make_vec_env

    monkeypatch.setattr(PricingGame, "advance", None)
    for env in (
        gymnasium.make_vec("eisim/Joint-v0", 3, scenario="district"),
        gymnasium.make_vec("eisim/Seat-v0", 3, scenario="district"),
        make_vec_env("district", 3),
    ):
        env.reset()
        env.step(np.zeros((env.num_envs, env.action_space.shape[-1])))
        assert [game.steps for game in env.batch.games] == [1, 1, 1]


def test_the_number_of_copies_also_goes_by_its_usual_name():
    assert len(eisim_env.make_batch("tiny", num_envs=3)) == 3
    with pytest.raises(InputError, match="given twice"):
        eisim_env.make_batch("tiny", 2, num_envs=3)
