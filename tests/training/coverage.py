"""How often the default interval of `eisim evaluate` holds the true mean: that over all sets of seeds.

python -m tests.training.coverage RUN
"""

import sys

import numpy as np

from eisim_experiments.training import compare, load_run
from eisim_experiments.training.loop import one_thread
from eisim_experiments.training.seeds import FIRST_SEED, judging_seeds

_SEEDS_OF_A_SET = 10_000


def coverage(problem, policy, baseline, sets=200):
    """For the policy's score, its profit if that is another figure, and its lead over the baseline."""
    found = {}
    for number in range(sets):
        seeds = judging_seeds(problem.game.scenario, first=FIRST_SEED + number * _SEEDS_OF_A_SET)
        result = compare(problem, policy, seeds, [baseline])
        figures = result | {
            key: value for key, value in result["baselines"][baseline].items() if "lead" in key
        }
        for name in {result["score"], "profit", "policy_lead"} & figures.keys():
            found.setdefault(name, []).append((figures[name], *figures[f"{name}_ci95"]))
    columns = {name: np.transpose(rows) for name, rows in found.items()}
    return {
        name: float(np.mean((low <= means.mean()) & (means.mean() <= high)))
        for name, (means, low, high) in columns.items()
    }


if __name__ == "__main__":
    run = load_run(sys.argv[1])
    with one_thread():
        print(coverage(run.problem({}), run.policy, "random"))
