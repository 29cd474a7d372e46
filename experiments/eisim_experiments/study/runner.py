"""Hand out turns until every cell is done or has failed."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from eisim_agents.options import resolve_options
from eisim_agents.own_networks import sources_of
from eisim_env.envs.catalogue import game_sources
from eisim_env.errors import InputError
from eisim_experiments.study.cells import Cell, Turn, failed_turn, take_turn
from eisim_experiments.study.folder import CellState, StudyFolder
from eisim_experiments.study.pools import Pool
from eisim_experiments.study.results import ranked

_LOOK_AROUND_S = 5


class Progress(NamedTuple):
    done: int
    failed: int
    cells: int
    share: float
    """Of the study's estimated work, from 0 to 1."""
    seconds_left: float | None
    news: str
    """Says which cell has just ended, if one has."""


class Runner:
    def __init__(
        self, cells: Sequence[Cell], folder: StudyFolder, report: Callable[[Progress], object]
    ) -> None:
        self._cells, self._folder, self._report = cells, folder, report
        self._started, self._manifest = time.monotonic(), folder.manifest()
        self.done = {cell.name for cell in cells if folder.is_done(cell.name)}
        self.failed: dict[str, str] = {}
        self._hopeless: set[str] = set()
        self._states: dict[str, CellState] = {}
        self._costs = _episode_costs(cells)
        self._whole = sum(self._work(cell, 0) for cell in cells)
        left = [cell for cell in cells if cell.name not in self.done]
        self._left = {cell.name: self._work(cell, self._trained_before(cell)) for cell in left}
        self._left_at_start = sum(self._left.values())
        # The longest go first, so that no core is left with one of them at the end.
        left.sort(key=lambda cell: -self._left[cell.name])
        self._ready = deque(cell for cell in left if not cell.candidates)
        self._waiting = [cell for cell in left if cell.candidates]

    def run(self, pool: Pool, turn_s: float) -> None:
        under_way: dict[Future[Turn], Cell] = {}
        self._tell("")
        self._release_tuned()
        while self._ready or under_way:
            while self._ready and len(under_way) < pool.size():
                cell = self._ready.popleft()
                if self._begin(cell):
                    files, networks = self._folder.run_files(cell.name), sources_of(cell.spec.options)
                    call = pool.submit(take_turn, cell, files, turn_s, networks, game_sources(cell.spec.env))
                    under_way[call] = cell
            for call in wait(under_way, _LOOK_AROUND_S, FIRST_COMPLETED).done:
                error = call.exception()
                self._accept(under_way.pop(call), failed_turn(error) if error else call.result())
            self._release_tuned()

    def _begin(self, cell: Cell) -> bool:
        if cell.name not in self._states:
            try:
                self._states[cell.name] = self._folder.begin(cell)
            except InputError as error:
                self._fail(cell, str(error))
                return False
        return True

    def _accept(self, cell: Cell, turn: Turn) -> None:
        state = self._states[cell.name] = self._folder.record(cell, self._states[cell.name], turn)
        self._folder.record_wall_time(self._manifest, time.monotonic() - self._started)
        if turn.error:
            if turn.will_recur:
                self._hopeless.add(cell.name)
            self._fail(cell, turn.error)
        elif turn.result is None:
            self._left[cell.name] = self._work(cell, state.trained)
            self._ready.appendleft(cell)
            self._tell("")
        else:
            self.done.add(cell.name)
            del self._left[cell.name]
            self._tell(f"done {cell.name}")

    def _fail(self, cell: Cell, cause: str) -> None:
        self.failed[cell.name] = cause
        self._left_at_start -= self._left.pop(cell.name)
        self._tell(f"FAILED {cell.name}: {cause}")

    def _release_tuned(self) -> None:
        """A combination that diverges drops out. Any other failure would make the choice depend on luck."""
        for cell in [
            cell for cell in self._waiting if not any(c.name in self._left for c in cell.candidates)
        ]:
            self._waiting.remove(cell)
            missing = {labels.name for labels in cell.candidates} - self.done
            trials = ranked((labels, self._folder.result(labels.name)) for labels in cell.candidates)
            if trials and missing <= self._hopeless:
                self._ready.append(_with_options(cell, trials[0].labels.tuned))
            else:
                self._fail(cell, f"not begun, because its tuning failed in {min(missing)}")

    def _trained_before(self, cell: Cell) -> int:
        state = self._folder.state(cell.name)
        return min(state.trained, cell.training_episodes) if state else 0

    def _work(self, cell: Cell, trained: int) -> float:
        playing, learning = self._costs[cell.labels.variant]
        return (cell.training_episodes - trained) * (playing + learning) + cell.evaluation_episodes * playing

    def _tell(self, news: str) -> None:
        left = sum(self._left.values())
        gained = self._left_at_start - left
        seconds = (time.monotonic() - self._started) * left / gained if gained > 1e-9 * self._whole else None
        share = 1 - left / self._whole
        self._report(Progress(len(self.done), len(self.failed), len(self._cells), share, seconds, news))


def _episode_costs(cells: Sequence[Cell]) -> dict[str, tuple[float, float]]:
    """A guess at playing an episode and at learning from it: 1000 devices cost as much as 4 learners."""
    costs = {}
    for variant, spec in {cell.labels.variant: cell.spec for cell in cells}.items():
        seats, devices = spec.training_problem(), getattr(spec.scenario, "device_count", 0)
        costs[variant] = (
            seats.max_cycles * (1 + devices / 250),
            seats.max_cycles * (2.0 + len(seats.agents)),
        )
    return costs


def _with_options(cell: Cell, options: Mapping[str, Any]) -> Cell:
    resolved = resolve_options(cell.spec.algo, {**cell.spec.options.model_dump(), **options})
    return dataclasses.replace(cell, spec=dataclasses.replace(cell.spec, options=resolved), candidates=())
