"""How a study measures a policy."""

import dataclasses
from typing import Any

import numpy as np

from eisim_env.core.game import Outcome
from eisim_experiments.training.evaluation import evaluate_policy, tuned_baseline
from eisim_experiments.training.history import plain_columns
from eisim_experiments.training.seeds import episode_seeds, stratum_key
from eisim_experiments.training.spec import RunSpec

PERCENTS = np.arange(101)


@dataclasses.dataclass(frozen=True)
class Evaluate:
    """Every figure of each episode, and the percentiles of prices and observations over all of them."""

    first_seed: int
    episodes: int
    is_tuning: bool = False
    """Hyperparameters are chosen on the training maps, so that the test maps stay unseen."""

    keeps_training = True

    def seeds(self, spec: RunSpec) -> list[int]:
        return episode_seeds(spec.scenario, self.first_seed, self.episodes)

    def settings(self, spec: RunSpec) -> dict[str, Any]:
        drawn = {"stratified_by": key} if (key := stratum_key(spec.scenario)) else {}
        return {"seed": self.first_seed, "episodes": self.episodes, **drawn}

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        problem, seeds = spec.training_problem() if self.is_tuning else spec.problem(), self.seeds(spec)
        if isinstance(policy, str):
            policy = tuned_baseline(problem, policy, seeds)
        samples: dict[str, list[np.ndarray]] = {}

        def keep_samples(outcome: Outcome) -> None:
            for name, values in outcome.steps.items():
                if name == "price" or name.startswith("observed_"):
                    samples.setdefault(name, []).append(values)

        history = evaluate_policy(problem, policy, seeds, with_metrics=True, watch=keep_samples)
        percentiles = {name: np.percentile(values, PERCENTS) for name, values in samples.items()}
        return {
            "seeds": seeds,
            **history.to_dict(),
            "percentiles": plain_columns(percentiles),
        }
