"""A cell is one policy on one scenario: trained in turns, then judged.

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
from typing import Any, NamedTuple, Protocol

from eisim_agents.own_networks import register_network
from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError
from eisim_experiments.training.evaluation import load_run
from eisim_experiments.training.history import History
from eisim_experiments.training.loop import StopTraining, one_thread, train
from eisim_experiments.training.spec import RunSpec

TUNING, FINAL = "tuning", "final"
_LONGEST_NAME = 120


class Judge(Protocol):
    """Measures a trained policy, or the baseline of that name."""

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]: ...

    @property
    def keeps_training(self) -> bool:
        """Whether the cell's result also holds the figures of every training episode."""

    def settings(self, spec: RunSpec) -> dict[str, Any]:
        """All that decides its result, as plain values."""

    @property
    def episodes(self) -> int:
        """About how many it plays."""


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
    judge: Judge
    baseline: str | None = None
    candidates: tuple[Labels, ...] = ()
    """Tuning cells, the best of which gives this cell its hyperparameters."""

    @property
    def name(self) -> str:
        return self.labels.name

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
        return {**run, **policy, "scenario": scenario, "evaluation": self.judge.settings(self.spec)}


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
    """Go on from the run in `files`: train for about `seconds`, or judge the policy once it is trained.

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
        return Turn(result=_judged(cell, cell.baseline))
    for name, content in files.items():
        (folder / name).write_bytes(content)
    counts: list[int] = []
    deadline = time.monotonic() + seconds

    def watch(history: History) -> None:
        counts.append(len(history))
        if len(counts) > 1 and time.monotonic() >= deadline:
            raise StopTraining

    train(cell.spec, cell.training_episodes, folder, resume=True, step_logs=False, plot=False, progress=watch)
    if len(counts) > 1:
        written = [path for path in folder.rglob("[!.]*") if path.is_file()]
        return Turn({path.relative_to(folder).as_posix(): path.read_bytes() for path in written}, counts[-1])
    run = load_run(folder)
    training = run.history.to_dict() if cell.judge.keeps_training else None
    return Turn(trained=len(run.history), result=_judged(cell, run.policy, training=training))


def _judged(cell: Cell, policy: Any, **more: Any) -> dict[str, Any]:
    score = cell.spec.training_problem().game.score
    return {"score": score, **more, "evaluation": cell.judge(cell.spec, policy)}


def _file_name(parts: list[Any]) -> str:
    """Safe on any file system. A name that had to be altered gets a digest, so that it stays unique."""
    text = "_".join(map(as_text, parts))
    safe = re.sub(r"[^a-z0-9_.=-]+", "-", text.lower()).strip(".-")[:_LONGEST_NAME]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")
