"""Fixed tasks, budgets and seeds on which any policy is scored."""

from eisim_experiments.analysis.nash import exploitability
from eisim_experiments.benchmark.catalogue import load_benchmark
from eisim_experiments.benchmark.marl_eval import to_marl_eval
from eisim_experiments.benchmark.scoring import score, tuning_score

__all__ = ["exploitability", "load_benchmark", "score", "to_marl_eval", "tuning_score"]
