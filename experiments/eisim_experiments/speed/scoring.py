"""Scoring a network on a task of the benchmark, against stepping the same episodes alone."""

from eisim_env import make_batch
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.benchmark.definition import NOMINAL
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.speed.batch import MARKETS
from eisim_experiments.speed.timing import repeated, seconds_per_unit
from eisim_experiments.training.loop import one_thread, train
from eisim_experiments.training.spec import run_spec


def measure_scoring(name: str) -> dict[str, float]:
    task = load_benchmark().tasks[name]
    evaluator, seeds = evaluator_of(task, NOMINAL, False), task.seeds()[:MARKETS]
    players = evaluator.players(train(run_spec(task.scenario(), env=task.game), 1).policy)
    actions = next(evaluator.rollouts.rounds(seeds, players[task.env]))[task.env].actions
    batch = make_batch(task.test_scenario(), MARKETS, game=task.env)

    def step_alone() -> None:
        batch.reset(seeds)
        for step in range(batch.max_cycles):
            batch.advance(actions[:, step])

    with one_thread():
        scoring = repeated(lambda: evaluator.report(players, MARKETS), 1)
        scoring_s, stepping_s = seconds_per_unit(5, scoring, repeated(step_alone, 1))
    return {"ratio": scoring_s / stepping_s, "scoring_s": scoring_s, "stepping_s": stepping_s}
