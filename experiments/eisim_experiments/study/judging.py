"""How a study measures a policy."""

import dataclasses
from typing import Any

import numpy as np

from eisim_env.envs.protocol import Outcome
from eisim_experiments.training.evaluation import evaluate_policy
from eisim_experiments.training.history import plain_columns
from eisim_experiments.training.spec import RunSpec

PERCENTS = np.arange(101)


@dataclasses.dataclass(frozen=True)
class Evaluate:
    """Every figure of each episode, and the percentiles of prices and observations over all of them."""

    seeds: range

    keeps_training = True

    @property
    def episodes(self) -> int:
        return len(self.seeds)

    def settings(self) -> dict[str, Any]:
        return {"seed": self.seeds.start, "episodes": len(self.seeds)}

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        problem = spec.problem()
        if isinstance(policy, str):
            policy = problem.baselines()[policy](self.seeds)
        samples: dict[str, list[np.ndarray]] = {}

        def keep_samples(outcome: Outcome) -> None:
            for name, values in outcome.steps.items():
                if name == "price" or name.startswith("observed_"):
                    samples.setdefault(name, []).append(values)

        history = evaluate_policy(problem, policy, self.seeds, with_metrics=True, watch=keep_samples)
        percentiles = {name: np.percentile(values, PERCENTS) for name, values in samples.items()}
        return {
            "seeds": list(self.seeds),
            **history.to_dict(),
            "percentiles": plain_columns(percentiles),
        }
