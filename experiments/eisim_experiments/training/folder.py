"""The files of a run. The checkpoint is the one record of progress: logs are rebuilt from it on resuming."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eisim_agents.checkpoint import FILE_NAME, open_checkpoint
from eisim_env.envs.catalogue import game_named, is_known
from eisim_env.errors import InputError, within
from eisim_env.files.documents import write_document
from eisim_env.files.locking import locked, refuse_other_files, remove_drafts
from eisim_env.files.versions import read_stored
from eisim_env.settings import as_checked
from eisim_env.validation import validate
from eisim_experiments.training.spec import RunSpec, Settings, differences, stored_spec

FORMAT_VERSION = 1


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.settings = self.path / "run.json"
        self.scenario = self.path / "scenario.yaml"
        self.checkpoint = self.path / FILE_NAME

    @contextlib.contextmanager
    def claim(self, spec: RunSpec, *, resume: bool) -> Iterator[None]:
        """Hold the folder for one trainer: start a run, or check that `spec` continues the one there."""
        self._refuse_if_taken(resume)
        with locked(self.path, "training here"):
            self._refuse_if_taken(resume)  # another trainer may have come and gone since the first look
            if not self.settings.exists():
                write_document(self.settings, {"format_version": FORMAT_VERSION, **spec.settings()})
            if not self.scenario.exists() and not self.checkpoint.exists():
                game_named(spec.env).save_scenario(spec.scenario, self.scenario)
            if self.read_settings().env == "offloading":  # later runs of that game store `offloading_v1`
                raise InputError(
                    f"{self.path}: cannot resume: it learned the reward of offloading-v0, which is gone; "
                    "start a new run"
                )
            for _, change in differences(self.read_spec().to_dict(), spec.to_dict()):
                raise InputError(
                    f"{self.path}: cannot resume: {change}; repeat its options, or start a new run"
                )
            remove_drafts(self.path)
            yield

    def continued(self, spec: RunSpec) -> RunSpec:
        """`spec`, on the seeds with which the folder's run began."""
        stored = self.read_settings() if self.settings.exists() else None
        if stored is None or stored.seed != spec.seed:
            return spec
        return dataclasses.replace(spec, first_seed=stored.first_seed or stored.seed)

    def read_spec(self) -> RunSpec:
        settings = self.read_settings()
        with within(self.settings):
            kind = game_named(settings.env)  # by name alone: opening a folder must not run code
        scenario = as_checked(kind.load_scenario(self.scenario))
        with within(self.settings):
            return stored_spec(scenario, settings)

    @contextlib.contextmanager
    def open_checkpoint(self, spec: RunSpec) -> Iterator[dict[str, Any]]:
        """The checkpoint's contents, if it belongs to this run."""
        with open_checkpoint(self.checkpoint) as contents:
            foreign = f"{self.checkpoint}: made for another scenario or run than this folder describes"
            stored = dict(contents["run"])
            if not is_known(stored["env"]) or game_named(stored["env"]).name != spec.env:
                raise InputError(f"{foreign}: it was trained on {stored['env']}")
            # Validating again fills in the keys that a later release adds.
            scenario = validate(type(spec.scenario), stored.pop("scenario"), str(self.checkpoint))
            theirs = stored_spec(as_checked(scenario), validate(Settings, stored, str(self.checkpoint)))
            for key, _ in differences(spec.to_dict(), theirs.to_dict()):
                raise InputError(f"{foreign}: {key} differs")
            yield contents

    def is_damaged(self) -> bool:
        """Whether it has a checkpoint from which the run cannot go on."""
        with contextlib.suppress(InputError):
            if self.checkpoint.exists():
                with self.open_checkpoint(self.read_spec()):
                    pass
            return False
        return True

    def read_settings(self) -> Settings:
        if not self.settings.is_file():
            cause = f"it has no {self.settings.name}" if self.path.is_dir() else "no such folder"
            raise InputError(f"{self.path}: not a run of `eisim train`: {cause}")
        return read_stored(Settings, self.settings, FORMAT_VERSION)

    def _refuse_if_taken(self, resume: bool) -> None:
        if not self.settings.exists():
            refuse_other_files(self.path, "run")
        elif not resume:
            raise InputError(
                f"{self.path}: already holds a run; add --resume to continue it, or choose another folder"
            )
