"""Train, in memory or into a run folder."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from eisim_agents.algorithms import RunPolicy, make_learner
from eisim_agents.checkpoint import save_checkpoint
from eisim_agents.learner import Learner
from eisim_env.core.game import Outcome
from eisim_env.errors import InputError
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History, by_group, outcome_of
from eisim_experiments.training.spec import RunSpec

_LEAST_PAUSE_S, _PAUSE_IN_SAVES = 5, 30
_GROUP_STRIDE = 2**62
"""Above any run's seed, so that no two groups' learners have the same."""
_CURVE_STEPS = [first * 10**power for power in range(4, 10) for first in (1, 2, 5)]
"""The policy is kept as each of these is reached, so that a learning curve can be measured later."""


class StopTraining(Exception):  # noqa: N818
    """Ends a run between two rounds, with all that it has done saved."""


class Trained(NamedTuple):
    policy: RunPolicy
    history: History


class _Run:
    """A learner for each group of agents. The first group's is the run's own."""

    def __init__(self, spec: RunSpec) -> None:
        self.spec, self.batch = spec, spec.batch()
        self._first = next(iter(self.batch.groups))
        self._make_learners({})
        self.history = History(list(self.batch.groups[self._first].agents))
        self.earlier: list[dict[str, Any]] = []

    @property
    def steps(self) -> int:
        return len(self.history) * self.batch.max_cycles

    def train_round(self) -> Outcome:
        """Returns the first copy's."""
        first, before = len(self.history), self.steps
        seeds = [self.spec.seed_of(episode) for episode in range(first, first + len(self.batch))]
        others = dict(self.learners)
        table, learning = others.pop(self._first).train_round(self.batch, seeds, others)
        outcomes = [outcome_of(table, env) for env in range(len(self.batch))]
        self.history.add(
            [each.totals | by_group(learning) for each in outcomes], [each.agents for each in outcomes]
        )
        for steps in _CURVE_STEPS:
            if before < steps <= self.steps:
                self.earlier.append({"steps": steps, **self._policies()})
        return outcomes[0]

    def trained(self) -> Trained:
        return Trained(RunPolicy.stored_in(self._outcome(), "policy"), self.history)

    def save(self, folder: RunFolder, with_learners: bool = True) -> None:
        others = {name: learner.state() if with_learners else None for name, learner in self.learners.items()}
        learners = {"learner": others.pop(self._first), "group_learners": others}
        save_checkpoint(folder.checkpoint, {**self._outcome(), "history": vars(self.history), **learners})

    def restore(self, folder: RunFolder) -> None:
        try:
            with folder.open_checkpoint(self.spec) as checkpoint:
                self.history, self.earlier = History(**checkpoint["history"]), checkpoint.get("earlier", [])
                if checkpoint["learner"] is None:
                    raise InputError("the run is finished, and has kept only its policy")
                states = {self._first: checkpoint["learner"], **checkpoint.get("group_learners", {})}
                self._make_learners(states)
                for name, learner in self.learners.items():
                    learner.restore(states[name])
        except InputError as error:
            raise InputError(f"{error}. If you remove the file, the run starts again") from None

    def _make_learners(self, stored: Mapping[str, Any]) -> None:
        spec, options = self.spec, {self._first: self.spec.options, **self.spec.group_options}
        try:
            self.learners: dict[str, Learner] = {
                name: make_learner(
                    spec.algo, own, self.batch, spec.seed + place * _GROUP_STRIDE, name, stored.get(name)
                )
                for place, (name, own) in enumerate(options.items())
            }
        except MemoryError:
            raise InputError(
                f"{spec.algo}: not enough memory; lower replay_size, markets or hidden"
            ) from None

    def _policies(self) -> dict[str, Any]:
        others = {name: learner.policy_state() for name, learner in self.learners.items()}
        return {"policy": others.pop(self._first), "group_policies": others}

    def _outcome(self) -> dict[str, Any]:
        """The part of a checkpoint that a `RunPolicy` reads."""
        return {"run": self.spec.to_dict(), "steps": self.steps, "earlier": self.earlier, **self._policies()}


class _Checkpoints:
    """Every so many episodes. Left to itself: after each if there is one copy, and else by the clock."""

    def __init__(self, run: _Run, folder: RunFolder, every: int | None) -> None:
        self._run, self._folder = run, folder
        self._every = every or (1 if run.spec.options.markets == 1 else 0)
        self._saved, self._due_s = len(run.history), time.monotonic()

    def save_if_due(self) -> None:
        done, every = len(self._run.history), self._every
        if done // every > self._saved // every if every else time.monotonic() >= self._due_s:
            self.save()

    def save(self, with_learners: bool = True) -> None:
        if len(self._run.history) > self._saved:
            start_s = time.monotonic()
            self._run.save(self._folder, with_learners)
            self._saved, now_s = len(self._run.history), time.monotonic()
            self._due_s = now_s + max(_LEAST_PAUSE_S, _PAUSE_IN_SAVES * (now_s - start_s))


def train(
    spec: RunSpec,
    episodes: int,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    checkpoint_every: int | None = None,
    step_logs: bool = True,
    plot: bool = True,
    keep_learners: bool = True,
    progress: Callable[[History], object] | None = None,
) -> Trained:
    """Train, and return the `policy` and the `history` of its episodes.

    The result is the same with or without a folder, and however often it is resumed.

    Args:
        spec: From `run_spec`.
        episodes: How many in all; the last round is finished. `spec.episodes_for(steps)` converts from steps.
        out: A folder for the checkpoint, logs and plot.
        resume: Continue the run in `out`, or start it if there is none.
        checkpoint_every: Episodes between checkpoints; 1, or some seconds with several copies.
        step_logs: Also log each step's figures.
        plot: Draw `training.png` at the end.
        keep_learners: Without them, a finished run's checkpoint is small, and cannot be trained further.
        progress: Gets the history before the first round and after each. It can raise `StopTraining`.
    """
    for name, count in (("episodes", episodes), ("checkpoint_every", checkpoint_every)):
        if count is not None and count < 1:
            raise InputError(f"{name}: must be at least 1, not {count}")
    if out is not None and resume:
        spec = RunFolder(out).continued(spec)
    with one_thread():
        run = _Run(spec)
        total = spec.in_whole_rounds(episodes)
        if out is None:
            for _ in _rounds(run, total, progress):
                pass
            return run.trained()

        from eisim_experiments.training.logs import RunLogs

        folder = RunFolder(out)
        with folder.claim(spec, resume=resume):
            if folder.checkpoint.exists():
                run.restore(folder)
            if len(run.history) > total:
                raise InputError(
                    f"{out}: {len(run.history)} episodes are already done; ask for that many or more"
                )
            logs = RunLogs(folder.path, run.history, spec.seed_of, spec.options.markets)
            checkpoints = _Checkpoints(run, folder, checkpoint_every)
            for outcome in _rounds(run, total, progress):
                logs.add_latest(outcome.steps if step_logs else {})
                checkpoints.save_if_due()
            checkpoints.save(keep_learners or len(run.history) < total)
            if plot and len(run.history):
                from eisim_experiments.plots.common import save
                from eisim_experiments.plots.run import plot_training

                save(plot_training(run.history, spec), folder.path / "training.png")
        return run.trained()


def untrained_policy(spec: RunSpec) -> RunPolicy:
    return _Run(spec).trained().policy


def _rounds(run: _Run, episodes: int, progress: Callable[[History], object] | None) -> Iterator[Outcome]:
    with run.batch, contextlib.suppress(StopTraining):
        while True:
            if progress:
                progress(run.history)
            if len(run.history) >= episodes:
                return
            yield run.train_round()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more threads, and their sums would depend on how many.

    NumPy's BLAS is held too: on a busy machine its threads wait for each other, and slow DDPG fivefold.
    """
    import torch
    from threadpoolctl import threadpool_limits

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)
