"""The files of a study. Only the process that runs the study writes here, and every write is atomic."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from eisim_agents.checkpoint import FILE_NAME as CHECKPOINT
from eisim_agents.options import ALGORITHMS
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_env.files.atomic import write_bytes, write_text
from eisim_env.files.documents import write_document
from eisim_env.files.earlier import set_aside
from eisim_env.files.locking import locked, refuse_other_files, remove_drafts
from eisim_env.files.versions import read_stored
from eisim_env.validation import Model, ModelT
from eisim_experiments.study.cells import Cell, Labels, Turn
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.spec import differences

FORMAT_VERSION = 1


class Manifest(Model):
    format_version: Literal[1] = 1
    name: str
    benchmark: str | None
    cells: list[Labels]
    wall_s: float = 0
    """Summed over all sittings."""


class CellState(Model):
    format_version: Literal[1] = 1
    settings: dict[str, Any]
    trained: int = 0
    cpu_s: float = 0
    wall_s: float = 0
    error: str | None = None


class _Figures(Model):
    agent_names: list[str]
    totals: dict[str, list[float | None]]
    agents: dict[str, list[list[float | None]]]


class _Result(Model):
    format_version: Literal[1] = 1
    score: str
    settings: dict[str, Any]
    training: _Figures | None = None
    evaluation: dict[str, Any]


def _read_of_cell(model: type[ModelT], path: Path) -> ModelT:
    try:
        return read_stored(model, path, FORMAT_VERSION)
    except InputError as error:
        raise InputError(
            f"{error}. If the file is damaged, remove it, and the study makes it again"
        ) from None


class StudyFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._manifest = self.path / "study.json"

    def cell_path(self, name: str) -> Path:
        return self.path / "cells" / name

    def scenario_path(self, labels: Labels) -> Path:
        return self.path / "scenarios" / f"{labels.variant}.yaml"

    def manifest(self) -> Manifest:
        if not self._manifest.is_file():
            cause = f"it has no {self._manifest.name}" if self.path.is_dir() else "no such folder"
            raise InputError(f"{self.path}: not the output of `eisim study` or `eisim tune`: {cause}")
        return read_stored(Manifest, self._manifest, FORMAT_VERSION)

    def state(self, name: str) -> CellState | None:
        path = self.cell_path(name) / "cell.json"
        if not path.exists():
            return None
        state = _read_of_cell(CellState, path)
        if (kind := ALGORITHMS.get(str(state.settings.get("algo")))) and isinstance(
            state.settings.get("options"), dict
        ):
            # An option that a later release adds has its default.
            state.settings["options"] = {**kind().model_dump(mode="json"), **state.settings["options"]}
        return state

    def is_done(self, name: str) -> bool:
        return (self.cell_path(name) / "result.json").exists()

    def result(self, name: str) -> dict[str, Any] | None:
        if not self.is_done(name):
            return None
        return _read_of_cell(_Result, self.cell_path(name) / "result.json").model_dump()

    @contextlib.contextmanager
    def claim(self, name: str, benchmark: str | None, cells: Sequence[Cell]) -> Iterator[None]:
        """Hold the folder for one sitting. Cells may be added to a study, but those begun cannot change."""
        if not self._manifest.exists():
            refuse_other_files(self.path, "study")
        with locked(self.path, "running this study"):
            wall_s = 0.0
            if self._manifest.exists():
                before = self.manifest()
                wall_s, names = before.wall_s, {labels.name for labels in before.cells}
                if names.isdisjoint(cell.name for cell in cells) and any(map(self.is_done, names)):
                    raise InputError(
                        f"{self.path}: holds another study, {before.name}; choose another folder"
                    )
            for cell in cells:
                self._check_unchanged(cell)
            remove_drafts(self.path)
            labels = [cell.labels for cell in cells]
            self._write_manifest(Manifest(name=name, benchmark=benchmark, cells=labels, wall_s=wall_s))
            for path, spec in {self.scenario_path(cell.labels): cell.spec for cell in cells[::-1]}.items():
                game_named(spec.env).save_scenario(spec.scenario, path)
            yield

    def begin(self, cell: Cell) -> CellState:
        """The cell's state. One whose run is damaged starts afresh, and so does a failed one whose
        settings have since been mended.
        """
        self._check_unchanged(cell)
        state = self.state(cell.name)
        settings, folder = cell.settings(), self.cell_path(cell.name)
        is_same = state and {**state.settings, "evaluation": None} == {**settings, "evaluation": None}
        if state and is_same and not RunFolder(folder).is_damaged():
            return state.model_copy(update={"settings": settings})
        if state:
            set_aside(self.path, [f"cells/{cell.name}"])
        return CellState(settings=settings)

    def run_files(self, name: str) -> dict[str, bytes]:
        """What a worker needs to go on training."""
        run = RunFolder(self.cell_path(name))
        if not run.checkpoint.exists():
            return {}
        paths = [run.settings, run.scenario, run.checkpoint, *run.path.glob("*.parquet")]
        return {path.name: path.read_bytes() for path in paths if path.exists()}

    def record(self, cell: Cell, before: CellState, turn: Turn) -> CellState:
        """The state goes first and the result last, so that files never stand without their settings."""
        from eisim_experiments.training import events  # TensorBoard is slow to import

        folder = self.cell_path(cell.name)
        state = CellState(
            settings=before.settings,
            trained=turn.trained or before.trained,
            cpu_s=before.cpu_s + turn.cpu_s,
            wall_s=before.wall_s + turn.wall_s,
            error=turn.error,
        )
        write_document(folder / "cell.json", state.model_dump())
        for name, content in sorted((turn.files or {}).items(), key=lambda file: file[0] == CHECKPOINT):
            if name == events.FILE_NAME:
                events.EventFile(folder).extend(content)
            else:
                write_bytes(folder / name, content)
        if turn.error:
            write_text(folder / "error.txt", turn.details or f"{turn.error}\n")
        else:
            (folder / "error.txt").unlink(missing_ok=True)
        if turn.result is not None:
            about = {"format_version": FORMAT_VERSION, "settings": state.settings}
            write_document(folder / "result.json", {**about, **turn.result})
        return state

    def record_wall_time(self, manifest: Manifest, seconds: float) -> None:
        self._write_manifest(manifest.model_copy(update={"wall_s": manifest.wall_s + seconds}))

    def _write_manifest(self, manifest: Manifest) -> None:
        cells = [labels._asdict() for labels in manifest.cells]
        write_document(self._manifest, {**dict(manifest), "cells": cells})

    def _check_unchanged(self, cell: Cell) -> None:
        state = self.state(cell.name)
        if state is None or state.error:
            return
        undecided = {f"options.{key}" for labels in cell.candidates for key in labels.tuned}
        for key, change in differences(state.settings, cell.settings()):
            if key.startswith("evaluation."):
                if self.is_done(cell.name):
                    raise InputError(
                        f"{self.cell_path(cell.name)}: this cell was judged otherwise: {change}; restore "
                        "that, or remove the cell's result.json to have it judged again"
                    )
            elif key not in undecided:
                raise InputError(
                    f"{self.cell_path(cell.name)}: this cell was begun with other settings: {change}; "
                    "restore them, delete the cell's folder, or choose another folder for the study"
                )
