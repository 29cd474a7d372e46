"""Small environments in batches, mostly against the steps of Gymnasium's `Pendulum-v1`."""

import functools
import importlib.util
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

import eisim_env
from eisim_agents.options import NUM_ENVS_WITH_STEPS
from eisim_env.scenario.game_presets import GAME_PRESETS
from eisim_experiments import STARTER
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.benchmark.definition import NOMINAL, DrawnTask
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.speed.timing import (
    Figure,
    Work,
    in_fresh_process,
    in_pendulum_steps,
    peak_mb,
    repeated,
    slowdown,
    speedup,
)
from eisim_experiments.training.loop import one_thread, train
from eisim_experiments.training.spec import run_spec

_NUM_ENVS, _PRICE, _RESETS, _KINDS_OF_ACTION = 64, 0.01, 10_000, 32
_TRAINING_STEPS = 50_000


class _Pricing:
    """A call plays a whole episode in each copy, with its reset, and returns the copies' steps.

    Each seller's price is near the best: 0.01 times the market's price level, times 0.7 to 1.4.
    """

    def __init__(self, source: str, num_envs: int = _NUM_ENVS, threads: int = 1, **keys: Any) -> None:
        self.batch = eisim_env.make_batch(source, num_envs, threads=threads, topology="decentralized", **keys)
        self.batch.reset(seed=0)
        self._factors = 2 ** np.random.default_rng(0).uniform(-0.5, 0.5, self.batch.shape)
        self.tasks = self.steps = 0

    def __call__(self) -> float:
        batch, states = self.batch, [game.memory.sim.state for game in self.batch.games]
        levels = np.array([state.parameters.numbers["price_level"] for state in states])
        actions = batch.action_for_price(_PRICE * levels * self._factors)
        for _ in range(batch.max_cycles - 1):
            batch.step(actions)
        self.tasks += sum(int(state.world.cursor["created"][0]) for state in states)
        self.steps += len(batch) * (batch.max_cycles - 1)
        batch.step(actions)
        return len(batch) * batch.max_cycles


def batch() -> Iterator[Figure]:
    for name, target, episodes in (
        ("of district", 1.6, _Pricing("district")),
        ("of district-cep", 3, _Pricing("district-cep")),
        ("with 4 devices", 0.6, _Pricing("tiny", devices=4)),
    ):
        figure = in_pendulum_steps(f"a copy's step, 64 {name}", target, episodes, 9)
        yield figure.with_details(tasks=episodes.tasks / episodes.steps)
    yield in_pendulum_steps("a PettingZoo step with 4 devices", 4, _pettingzoo_steps(), 11)
    yield in_pendulum_steps("a copy's step with ippo's learning", 6, _training(), 3)
    if importlib.util.find_spec("vmas"):
        yield from _vmas()
    two, one = _Pricing("district", threads=2), _Pricing("district")
    yield speedup(
        "64 of district on 2 threads", 1.8, "times one thread's speed", two, one, 15, wall_clock=True
    )


def _pettingzoo_steps() -> Work:
    env = eisim_env.parallel_env("tiny", devices=4, topology="decentralized")
    actions = dict.fromkeys(env.possible_agents, env.action_for_price(_PRICE))

    def step() -> None:
        if not env.agents:
            env.reset()
        env.step(actions)

    return repeated(step, 960)


def _training() -> Work:
    """What `eisim train --steps` does on one core, with its logs and checkpoints."""
    scenario = eisim_env.load_scenario("district", topology="decentralized")
    spec = run_spec(scenario, options={"markets": NUM_ENVS_WITH_STEPS})
    episodes = spec.in_whole_rounds(spec.episodes_for(_TRAINING_STEPS))

    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            train(spec, episodes, folder, plot=False)
        return episodes * scenario.slots

    return work


def _vmas() -> Iterator[Figure]:
    with one_thread():
        for name in ("balance", "navigation"):
            for copies in (_NUM_ENVS, 16 * _NUM_ENVS):
                env = importlib.import_module("vmas").make_env(name, copies, device="cpu", seed=0, n_agents=4)
                steps = repeated(functools.partial(env.step, env.get_random_actions()), 10, copies)
                yield in_pendulum_steps(f"a step of VMAS {name}, {copies} copies", None, steps, 5)


def growth() -> Iterator[Figure]:
    few, many = _Pricing("district"), _Pricing("district", 16 * _NUM_ENVS)
    yield slowdown(
        "a copy's step among 1024", 1.25, "steps among 64", many, lambda: sum(few() for _ in range(4)), 3
    )
    few_mb, many_mb, *after_resets_mb = np.diff(in_fresh_process(_peaks_as_batches_grow))
    few_kb, many_kb = 1024 * few_mb / (4 * _NUM_ENVS), 1024 * many_mb / (16 * _NUM_ENVS)
    details = {"market_kb": many_kb}
    yield Figure("a copy's memory among 1024", many_kb / few_kb, "times that among 256", 1.25, details)
    for which, gained_mb in zip(("first", "second"), after_resets_mb, strict=True):
        yield Figure(f"memory gained in the {which} 10,000 resets", gained_mb, "MB", 5)


def _peaks_as_batches_grow() -> list[float]:
    """Batches are added to those that exist, so that the peak follows the memory in use."""
    batches, peaks_mb = [], []
    for num_envs in (_NUM_ENVS, 4 * _NUM_ENVS, 16 * _NUM_ENVS):
        batches.append(_Pricing("district", num_envs))
        batches[-1]()
        peaks_mb.append(peak_mb())
    first = batches[0].batch
    first.max_cycles = 10
    for _ in range(2):  # in the first, each copy's arrays grow to suit the busiest draws
        for _ in range(_RESETS // _NUM_ENVS * first.max_cycles + first.max_cycles):
            first.step(np.zeros(first.shape))
        peaks_mb.append(peak_mb())
    return peaks_mb


def decisions() -> Iterator[Figure]:
    for case, source, game, target in (
        ("task offloading", "one-cell", "task_offloading", 1.5),
        ("task offloading", "tang-wong", "task_offloading", 3),
        ("one agent, task by task", "one-cell", "next_task", 0.6),
        ("placement with replicas", "default", "placement_v1", 30),
        *((game, source, game, 3) for source, (game, _) in GAME_PRESETS.items()),
    ):
        yield in_pendulum_steps(f"{case}, 64 of {source}", target, _episodes(source, game), 7)

    # All servers stay on, and pricing has the example's price, so that both run the same tasks.
    example = f"{STARTER / 'examples' / 'sleeping_servers.py'}:Sleeping"
    sleeping = _episodes("district", example, action=1, topology="decentralized")
    pricing = _episodes("district", "pricing", action=_PRICE, topology="decentralized")
    yield slowdown("sleeping servers, 64 of district", 1.3, "pricing steps", sleeping, pricing, 7)

    # Pricing has the prices that the sellers charge in offloading.
    env = eisim_env.parallel_env("congested")
    prices = np.resize(np.array(env.scenario.offloading.prices), len(env.possible_agents))
    by_slot, pricing = (
        _episodes("congested", "offloading_v1"),
        _episodes("congested", "pricing", action=prices),
    )
    yield slowdown("offloading by slot, 64 of congested", 1.3, "pricing steps", by_slot, pricing, 3)

    # All devices choose the nearest seller, whose queue then grows for ever.
    long, short = (_episodes("congested", "offloading_v1", 4, 1, max_cycles=steps) for steps in (600, 60))
    yield slowdown("a step of that among 600, overloaded", 1.25, "steps among 60", long, short, 3)


def _episodes(source: str, game: str, num_envs: int = _NUM_ENVS, action: Any = None, **options: Any) -> Work:
    """With random actions, unless one is given. In pricing, that is a price."""
    batch = eisim_env.make_batch(source, num_envs, game=game, threads=1, **options)
    batch.reset(seed=0)
    shape = (_KINDS_OF_ACTION, *batch.shape)
    if action is None:
        batch.action_space.seed(0)
        actions = np.reshape([batch.action_space.sample() for _ in range(np.prod(shape))], (*shape, -1))
    else:
        actions = np.full(shape, batch.action_for_price(action) if game == "pricing" else action)

    def work() -> float:
        for step in range(batch.max_cycles):
            batch.step(actions[step % _KINDS_OF_ACTION])
        return num_envs * batch.max_cycles

    return work


def scoring() -> Iterator[Figure]:
    for name in ("access", "operators-low", "caching", "offloading-100", "pricing-hybrid"):
        yield _scoring_against_stepping(load_benchmark().tasks[name])


def _scoring_against_stepping(task: DrawnTask) -> Figure:
    evaluator, seeds = evaluator_of(task, NOMINAL, False), task.seeds()[:_NUM_ENVS]
    players = evaluator.players(train(run_spec(task.scenario(), env=task.game), 1).policy)
    actions = next(evaluator.rollouts.rounds(seeds, players[task.env]))[task.env].actions
    batch = eisim_env.make_batch(task.test_scenario(), _NUM_ENVS, game=task.env)

    def step_alone() -> float:
        batch.reset(seeds)
        for step in range(batch.max_cycles):
            batch.advance(actions[:, step])
        return 1

    score = repeated(lambda: evaluator.report(players, _NUM_ENVS), 1)
    with one_thread():
        return slowdown(f"scoring a network on {task.name}", 4, "times stepping alone", score, step_alone, 5)
