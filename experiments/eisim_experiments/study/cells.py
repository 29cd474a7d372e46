"""A cell is one policy on one scenario: trained in turns, then evaluated.

A turn takes the run's files as bytes and gives them back, so workers need no access to the study's folder.
"""

import dataclasses
import hashlib
import json
import re
import tempfile
import time
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.options import ReplayOptions
from eisim_agents.own_networks import register_network
from eisim_agents.problem import Problem
from eisim_env.core.game import Outcome
from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError
from eisim_experiments.benchmark.definition import NOMINAL, DrawnTask
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.benchmark.scoring import Contender
from eisim_experiments.training.evaluation import evaluate_policy, load_run, tuned_baseline
from eisim_experiments.training.history import History, plain_columns
from eisim_experiments.training.loop import StopTraining, one_thread, train
from eisim_experiments.training.seeds import episode_seeds, stratum_key
from eisim_experiments.training.spec import RunSpec

TUNING, FINAL = "tuning", "final"
_LONGEST_NAME = 120


class Episodes(NamedTuple):
    """Those on which a cell is evaluated, if it is not on a benchmark's task."""

    seed: int
    episodes: int

    def seeds(self, scenario: Any) -> list[int]:
        return episode_seeds(scenario, self.seed, self.episodes)


class Labels(NamedTuple):
    """A cell's place in the grid."""

    stage: str
    scenario: str
    vary: dict[str, Any]
    algorithm: str
    tuned: dict[str, Any]
    seed: int | None
    """None for a baseline."""

    @property
    def variant(self) -> str:
        """Names the scenario together with its varied keys."""
        return _file_name([self.scenario, *self.vary.values()])

    @property
    def name(self) -> str:
        tuned = [f"{key}={as_text(value)}" for key, value in self.tuned.items()]
        seed = [] if self.seed is None else [f"seed{self.seed}"]
        return _file_name([self.scenario, *self.vary.values(), self.algorithm, *tuned, *seed])


@dataclasses.dataclass(frozen=True)
class Cell:
    labels: Labels
    spec: RunSpec
    training_episodes: int
    evaluation: Episodes | DrawnTask
    baseline: str | None = None
    candidates: tuple[Labels, ...] = ()
    """Tuning cells, the best of which gives this cell its hyperparameters."""

    @property
    def name(self) -> str:
        return self.labels.name

    @property
    def evaluation_episodes(self) -> int:
        if isinstance(own := self.evaluation, Episodes):
            return own.episodes
        return sum(len(own.seeds(version)) for version in (NOMINAL, *own.shifts))

    def settings(self) -> dict[str, Any]:
        """All that decides the cell's result. A stored cell is taken up only under the same settings."""
        scenario = self.spec.scenario.model_dump(mode="json", exclude_defaults=True)
        for key, value in scenario.items():
            if len(text := json.dumps(value)) > 1000:
                scenario[key] = f"sha256:{hashlib.sha256(text.encode()).hexdigest()}"
        run = {key: value for key, value in self.spec.settings().items() if key in ("env", "seat", "rivals")}
        learning = {**self.spec.settings(), "training_episodes": self.training_episodes}
        del learning["first_seed"]  # a run that has begun keeps its own
        policy = {"algo": self.baseline} if self.baseline else learning
        return {**run, **policy, "scenario": scenario, "evaluation": self._evaluation_settings()}

    def _evaluation_settings(self) -> dict[str, Any]:
        if isinstance(own := self.evaluation, Episodes):
            return own._asdict() | (
                {"stratified_by": key} if (key := stratum_key(self.spec.scenario)) else {}
            )
        return {"seeds": own.seeds(), "low": own.low, "high": own.high, "shifts": list(own.shifts)}


class Turn(NamedTuple):
    """What came of one turn: a run's files, the cell's result, or a failure."""

    files: dict[str, bytes] | None = None
    trained: int = 0
    result: dict[str, Any] | None = None
    error: str | None = None
    details: str = ""
    will_recur: bool = False
    """The error lies in the cell's settings, not in the machine."""
    cpu_s: float = 0
    wall_s: float = 0


def take_turn(
    cell: Cell,
    files: Mapping[str, bytes],
    seconds: float,
    networks: Sequence[Any] = (),
    games: Sequence[Any] = (),
) -> Turn:
    """Go on from the run in `files`: train for about `seconds`, or evaluate the policy once it is trained.

    `networks` and `games` are those that the study's caller has named, which a worker imports too.
    """
    cpu, wall = time.process_time(), time.monotonic()
    try:
        with tempfile.TemporaryDirectory(prefix="eisim-cell-") as scratch, one_thread():
            for network in networks:
                register_network(network)
            for game in games:
                load_game(game)
            turn = _work(cell, files, Path(scratch), seconds)
    except InputError as error:
        turn = Turn(error=str(error).replace(scratch, cell.name), will_recur=True)
    except Exception as error:
        turn = failed_turn(error)
    return turn._replace(cpu_s=time.process_time() - cpu, wall_s=time.monotonic() - wall)


def failed_turn(error: BaseException) -> Turn:
    cause = getattr(error, "cause", None) or error  # Ray wraps what a task raised
    summary = f"{type(cause).__name__}: {cause}".strip().splitlines()[0]
    return Turn(error=summary, details="".join(traceback.format_exception(error)))


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _work(cell: Cell, files: Mapping[str, bytes], folder: Path, seconds: float) -> Turn:
    if cell.baseline:
        return Turn(result=result_of(cell, cell.baseline))
    for name, content in files.items():
        (folder / name).write_bytes(content)
    if not files or len((run := load_run(folder)).history) < cell.training_episodes:
        return _train(cell, folder, seconds)
    # A benchmark's thousands of episodes are too many for a report; the run's own logs have them.
    training = run.history.to_dict() if isinstance(cell.evaluation, Episodes) else None
    return Turn(trained=len(run.history), result=result_of(cell, run.policy, training=training))


def _train(cell: Cell, folder: Path, seconds: float) -> Turn:
    counts: list[int] = []
    deadline = time.monotonic() + seconds

    def watch(history: History) -> None:
        counts.append(len(history))
        if len(counts) > 1 and time.monotonic() >= deadline:
            raise StopTraining

    # A benchmark has hundreds of runs, each of which would keep a replay of up to a gigabyte.
    is_small = isinstance(cell.evaluation, Episodes) or not isinstance(cell.spec.options, ReplayOptions)
    options: dict[str, Any] = {
        "step_logs": False,
        "plot": False,
        "progress": watch,
        "keep_learners": is_small,
    }
    train(cell.spec, cell.training_episodes, folder, resume=True, checkpoint_every=10**9, **options)
    written = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return Turn({path.relative_to(folder).as_posix(): path.read_bytes() for path in written}, counts[-1])


def result_of(cell: Cell, policy: Any, **more: Any) -> dict[str, Any]:
    """Of a trained policy, or of the baseline of that name."""
    problem, own = cell.spec.training_problem(), cell.evaluation
    if isinstance(own, DrawnTask) and cell.labels.stage == TUNING:
        evaluator = evaluator_of(own, TUNING, False)
        returns = evaluator.by_episode(evaluator.players(policy)).tolist()
        return {"score": own.metric, **more, "evaluation": {"totals": {own.metric: returns}}}
    if isinstance(own, DrawnTask):
        measured = Contender(own, policy).measure() | {"is_on_track": own.is_home_of(cell.spec)}
    else:  # hyperparameters are chosen on the training maps, so that the test maps stay unseen
        judged = problem if cell.labels.stage == TUNING else problem.on_other_split()
        measured = _evaluate(judged, policy, own.seeds(cell.spec.scenario))
    return {"score": problem.game.score, **more, "evaluation": measured}


def _evaluate(problem: Problem, policy: Any, seeds: list[int]) -> dict[str, Any]:
    """Every metric of each episode, and the percentiles of prices and observations over all of them."""
    if isinstance(policy, str):
        policy = tuned_baseline(problem, policy, seeds)
    samples: dict[str, list[np.ndarray]] = {}

    def keep_samples(outcome: Outcome) -> None:
        for name, values in outcome.steps.items():
            if name == "price" or name.startswith("observed_"):
                samples.setdefault(name, []).append(values)

    history = evaluate_policy(problem, policy, seeds, with_metrics=True, watch=keep_samples)
    percentiles = {name: np.percentile(values, range(101)) for name, values in samples.items()}
    return {"seeds": seeds, **history.to_dict(), "percentiles": plain_columns(percentiles)}


def _file_name(parts: list[Any]) -> str:
    """Safe on any file system. A name that had to be altered gets a digest, so that it stays unique."""
    text = "_".join(map(as_text, parts))
    safe = re.sub(r"[^a-z0-9_.=-]+", "-", text.lower()).strip(".-")[:_LONGEST_NAME]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")
