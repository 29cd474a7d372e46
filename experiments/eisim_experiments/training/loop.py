"""Train, in memory or into a run folder."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from eisim_agents.algorithms import RunPolicy, make_learner
from eisim_agents.learner import StorablePolicy
from eisim_env.envs.protocol import Outcome
from eisim_env.errors import InputError
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History
from eisim_experiments.training.spec import RunSpec


class Trained(NamedTuple):
    policy: StorablePolicy
    history: History


class _Run:
    def __init__(self, spec: RunSpec) -> None:
        self.spec = spec
        self.problem = spec.problem()
        try:
            self.learner = make_learner(spec.algo, spec.options, self.problem, spec.seed)
        except MemoryError:
            raise InputError(f"{spec.algo}: not enough memory; lower replay_size or hidden") from None
        self.history = History(list(self.problem.agents))

    def train_episode(self) -> Outcome:
        learning = self.learner.train_episode(self.problem, self.spec.seed + len(self.history))
        outcome = self.problem.outcome()
        self.history.add({**outcome.totals, **learning}, outcome.agents)
        return outcome

    def trained(self) -> Trained:
        return Trained(RunPolicy(self.learner.policy(), self.spec.to_dict(), "policy"), self.history)

    def save(self, folder: RunFolder) -> None:
        learned = {"policy": self.learner.policy().state(), "learner": self.learner.state()}
        folder.write_checkpoint(self.spec, {"history": vars(self.history), **learned})

    def restore(self, folder: RunFolder) -> None:
        with folder.open_checkpoint(self.spec) as checkpoint:
            self.history = History(**checkpoint["history"])
            self.learner.restore(checkpoint["learner"])


def train(
    spec: RunSpec,
    episodes: int,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    checkpoint_every: int = 1,
    step_logs: bool = True,
    plot: bool = True,
    progress: Callable[[History], object] | None = None,
) -> Trained:
    """Train until `episodes` are done in all. With `out`, that folder gets the checkpoint, logs and plot.

    `resume` continues the run in `out`, or starts it if there is none. `progress` is called before the first
    episode and after each. The result is the same with or without a folder, and however often it is resumed.
    """
    for name, count in (("episodes", episodes), ("checkpoint_every", checkpoint_every)):
        if count < 1:
            raise InputError(f"{name}: must be at least 1, not {count}")
    with one_thread():
        run = _Run(spec)
        if out is None:
            for _ in _episodes(run, episodes, progress):
                pass
            return run.trained()

        from eisim_experiments.training.logs import RunLogs

        folder = RunFolder(out)
        with folder.claim(spec, resume=resume):
            if folder.checkpoint.exists():
                run.restore(folder)
            if len(run.history) > episodes:
                raise InputError(
                    f"{out}: {len(run.history)} episodes are already done; ask for that many or more"
                )
            logs = RunLogs(folder.path, run.history, spec.seed)
            for outcome in _episodes(run, episodes, progress):
                logs.add_latest(outcome.steps if step_logs else {})
                if len(run.history) % checkpoint_every == 0 or len(run.history) == episodes:
                    run.save(folder)
            if plot:
                from eisim_experiments.training.plots import plot_training

                plot_training(run.history, spec, folder.path / "training.png")
        return run.trained()


def _episodes(run: _Run, episodes: int, progress: Callable[[History], object] | None) -> Iterator[Outcome]:
    while True:
        if progress:
            progress(run.history)
        if len(run.history) >= episodes:
            return
        yield run.train_episode()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more threads, and their sums would depend on how many."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
