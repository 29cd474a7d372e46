"""A policy is scored as it was written, or refused; and it learns nothing but its observations."""

import functools
from typing import ClassVar

import gymnasium
import numpy as np
import pytest

from eisim_agents import play_episode
from eisim_agents.episodes import Round, as_player
from eisim_env import InputError, parallel_env
from eisim_experiments.benchmark import load_benchmark, score
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.benchmark.local_view import decentralized

LONE, TEAM = "district-centralized", "district-hybrid-team"
TASKS = load_benchmark("eisim-v2").tasks
GLOBAL_MEMORY, GENERATOR = [-0.3], np.random.default_rng(0)


def played(policy, task=TEAM, count=4, **options):
    evaluator = evaluator_of(TASKS[task], "nominal", False)
    return evaluator.by_episode(evaluator.players(policy, **options), count)


def follow(memory, observation):
    memory[0] = min(1, max(-1, memory[0] + 0.2 * (observation[3] - 0.15)))
    return memory[0]


class OnInstance:
    def __init__(self):
        self.memory = [-0.3]

    def __call__(self, observation):
        return follow(self.memory, observation)


def in_closure():
    memory = [-0.3]
    return lambda observation: follow(memory, observation)


def in_default():
    def act(observation, memory=[-0.3]):  # noqa: B006
        return follow(memory, observation)

    return act


def in_global(observation):
    return follow(GLOBAL_MEMORY, observation)


class HoldsClosure:
    def __init__(self):
        self.step = in_closure()

    def __call__(self, observation):
        return self.step(observation)


@pytest.mark.parametrize(
    "make",
    [
        OnInstance,
        in_closure,
        in_default,
        lambda: in_global,
        lambda: functools.partial(follow, [-0.3]),
        HoldsClosure,
    ],
)
def test_a_memory_is_each_seats_and_each_episodes_own_wherever_it_is_kept(make):
    evaluator, expected = evaluator_of(TASKS[TEAM], "nominal", False), []
    env = parallel_env(evaluator.game.scenario)
    for seed in evaluator.seeds[:2].tolist():
        (observations, _), memories = env.reset(seed=seed), {agent: [-0.3] for agent in env.agents}
        while env.agents:
            observations = env.step(
                {name: follow(memories[name], row) for name, row in observations.items()}
            )[0]
        expected.append(env.summary()["total_profit"])
    policy, trials = make(), evaluator.trials(2)
    for player in (decentralized(policy, env.game), as_player(policy)):
        assert evaluator.by_trial({"pricing": player}, trials)["profit"] == pytest.approx(expected, rel=1e-3)
    assert [play_episode(env, policy, seed).profit for seed in evaluator.seeds[:2]] == pytest.approx(
        expected, rel=1e-3
    )


def test_each_rival_has_a_memory_of_its_own_and_a_function_without_one_stays_live():
    def prices(rivals, change=lambda: None):
        env, seen = gymnasium.make("eisim/Seat-v0", rivals=rivals, max_cycles=5), []
        for seed in (0, 0):
            env.reset(seed=seed)
            seen += [
                (env.step(np.float32([0])), env.unwrapped.game.feature("price")[1:])[1] for _ in range(5)
            ]
            change()
        return np.reshape(seen, (2, 5, 2))

    first, second = prices(in_closure())
    assert first[0] == pytest.approx([-0.33, -0.33])
    assert first.tolist() == second.tolist()
    weights = [0.25]
    assert prices(lambda _: weights[0], lambda: weights.insert(0, 0.5))[:, 0, 0].tolist() == [0.25, 0.5]


def test_a_memory_that_cannot_be_copied_is_refused():
    class OnClass:
        memory: ClassVar = [-0.3]

        def __call__(self, observation):
            return follow(self.memory, observation)

    with pytest.raises(InputError, match="copies share a memory"):
        played(OnClass())


def test_random_policies_are_not_taken_for_shared_memories_and_their_seats_draw_apart():
    evaluator = evaluator_of(TASKS[TEAM], "nominal", False)
    for policy in (lambda _: GENERATOR.uniform(-1, 1), lambda _: np.random.default_rng().uniform(-1, 1)):
        prices = evaluator.rollouts.play(evaluator.seeds[:2], evaluator.players(policy)["pricing"]).prices
        assert len(np.unique(prices[:, 0])) == 6


class Pooling:
    def act(self, observations):
        return observations[:, 6] + 0.2 * (observations[:, 3].mean() - 0.15)


class Talking:
    def act(self, observations):
        return np.zeros((len(observations), 2))


class TensorDictModule:
    in_keys, out_keys = ("observation",), ("action",)

    def __call__(self, tensordict):
        return tensordict.set("action", 0)


@pytest.mark.parametrize(
    ("policy", "words"),
    [(Pooling(), "other agents' rows"), (Talking(), "3 actions"), (TensorDictModule(), "of TorchRL")],
)
def test_what_cannot_be_scored_is_refused_with_the_cause(policy, words):
    with pytest.raises(InputError, match=words):
        score(policy, TEAM)


@pytest.mark.parametrize("level", [17, np.int64(17), 17.0])
def test_price_levels_are_never_clipped_to_the_cap(level):
    for play in (played, lambda policy: play_episode(parallel_env(), policy, 0)):
        with pytest.raises(InputError, match=r"17 is a price level.*price_levels"):
            play(lambda _: level)
    assert played(lambda _: int(level), price_levels=31) == pytest.approx(played(lambda _: 2 * 17 / 30 - 1))


class Dice:
    seeds: ClassVar = []

    def __init__(self, spread=0.3):
        self.spread = spread

    def reset(self, seed):
        self.seeds.append(seed)
        self.rng = np.random.default_rng(seed)

    def act(self, observations):
        return self.rng.normal(0, self.spread, len(observations))


def seeds_of(policy):
    evaluator = evaluator_of(TASKS[LONE], "nominal", False)
    players = evaluator.players(policy)
    Dice.seeds.clear()
    return evaluator.by_episode(players, 64).tolist(), list(Dice.seeds)


def test_seeds_differ_by_episode_and_repeat_for_one_policy_but_not_for_another():
    first, again, other = seeds_of(Dice()), seeds_of(Dice()), seeds_of(Dice(0.31))
    assert first == again
    assert len({*first[1], *other[1]}) == 128


class Blind:
    """Takes its seed for the place of its episode among the stratified ones, and prices for that band."""

    def attach(self, game):
        self.game = game

    def reset(self, seed):
        quantile = ((64 + 79 * seed) % 128 + 0.5) / 128
        self.action = float(self.game.action_for_price(0.0085 * 0.125 * 80 ** (1 - (1 - quantile) ** 0.5)))

    def act(self, observations):
        return np.full(len(observations), self.action)


def test_a_blind_policy_gains_nothing_from_its_seed():
    assert score(Blind(), LONE, shifts=False)["score"] < 0


def test_the_order_in_which_seats_begin_and_act_is_not_that_of_their_markets():
    evaluator, firsts = evaluator_of(TASKS[LONE], "nominal", False), []

    def counting(observation):
        firsts.append(observation[0])
        return 0.0

    player = decentralized(counting, evaluator.game)
    act = player(Round(evaluator.rollouts._batch(64).games, slice(0, 64), np.ones((64, 1), bool))).act
    firsts.clear()
    act(np.arange(64, dtype=np.float32).reshape(64, 1, 1).repeat(9, axis=-1))
    assert sorted(firsts) == list(range(64))
    assert abs(np.corrcoef(firsts, range(64))[0, 1]) < 0.4
