"""What `train` and `evaluate` need to know about an environment."""

import abc
import importlib
import pkgutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eisim_agents.arena import Arena
from eisim_agents.options import ALGORITHMS
from eisim_env.envs.policy import start_episode
from eisim_env.errors import InputError
from eisim_env.scenario import load_scenario, save_scenario
from eisim_env.validation import suggest
from eisim_experiments import problems

Baseline = Callable[[Sequence[int]], Any]
"""Builds a policy, given the seeds on which it will be judged."""


class Outcome(NamedTuple):
    """The figures of one episode, by name. `totals` and `agents` both hold the problem's `score`."""

    totals: dict[str, float]
    agents: dict[str, np.ndarray]
    """One number for each learning agent. The training plot has a panel for each of the first two."""
    steps: dict[str, np.ndarray]
    """Arrays of [steps, agents] for the step log; may be empty."""


class Problem(abc.ABC):
    """An environment with its figures and baselines. A subclass sets `arena` when it is built."""

    score: ClassVar[str]
    """The figure by which policies are compared."""
    algorithms: ClassVar[tuple[str, ...]] = tuple(ALGORITHMS)
    """Those that can train here; the first is the default."""
    default_options: ClassVar[dict[str, Any]] = {}
    """Hyperparameters that suit this problem better than the algorithm's own defaults."""
    has_seats: ClassVar[bool] = False
    """Whether the constructor also takes `seat` and `rivals`."""
    fixed_keys: ClassVar[tuple[str, ...]] = ()
    """Scenario keys that give observations and actions their meaning, so evaluation cannot change them."""
    arena: Arena

    @abc.abstractmethod
    def __init__(self, scenario: Any) -> None: ...

    @staticmethod
    def load_scenario(source: Any, /, **overrides: Any) -> Any:
        """A validated `Model`, from what the user names or from such a model."""
        return load_scenario(source, **overrides)

    @staticmethod
    def save_scenario(scenario: Any, path: Path) -> None:
        save_scenario(scenario, path)

    def play(self, policy: Any, seed: int, after_step: Callable[[], object] | None = None) -> None:
        """Run one episode without learning."""
        observations = self.arena.reset(seed)
        start_episode(policy, seed)
        for _ in range(self.arena.max_cycles):
            observations, _ = self.arena.step(policy.act(observations))
            if after_step:
                after_step()

    @abc.abstractmethod
    def outcome(self) -> Outcome:
        """Of the episode that the arena has just finished."""

    def metrics(self) -> dict[str, float]:
        """Further figures of that episode, which studies keep and training logs do not."""
        return {}

    @abc.abstractmethod
    def baselines(self) -> dict[str, Baseline]: ...

    @abc.abstractmethod
    def frame(self) -> np.ndarray:
        """An RGB picture of this moment."""


def problem_named(name: str) -> type[Problem]:
    names = [module.name for module in pkgutil.iter_modules(problems.__path__)]
    if name not in names:
        raise InputError(f"env: unknown environment '{name}'; {suggest(name, names)}")
    return importlib.import_module(f"{problems.__name__}.{name}").PROBLEM
