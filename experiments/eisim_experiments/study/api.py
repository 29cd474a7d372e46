"""Plan a study, and run it."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eisim_env.core.threads import usable_cores
from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import flattened, is_within, warn_of_flags
from eisim_env.validation import quote, validate
from eisim_experiments.study.cells import FINAL, TUNING, Cell
from eisim_experiments.study.config import StudyConfig
from eisim_experiments.study.folder import StudyFolder
from eisim_experiments.study.grid import cells_of
from eisim_experiments.study.pools import local_pool, ray_pool
from eisim_experiments.study.runner import Progress, Runner

Config = str | os.PathLike[str] | Mapping[str, Any]


class Plan(NamedTuple):
    config: StudyConfig
    cells: list[Cell]


class StudyOutcome(NamedTuple):
    done: list[str]
    failed: dict[str, str]
    """The cause, by the name of the cell."""


def plan_study(
    source: Config,
    *,
    episodes: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    stages: Sequence[str] = (TUNING, FINAL),
) -> Plan:
    """Check a study's file or mapping. `episodes` and `overrides` replace its training length and keys."""
    if isinstance(source, Mapping):
        label, folder, document = "", Path(), source
    else:
        label, folder, document = str(source), Path(source).parent, read_document(source)
        if not isinstance(document, dict):
            raise InputError(f"{source}: a study is a mapping of keys to values, not {quote(document)}")
        document = {"name": Path(source).stem, **document}
    if episodes is not None:
        document = {**document, "training_episodes": episodes}
    if isinstance(env := document.get("env"), list) and label:
        document = {**document, "env": "+".join(map(str, env))}
    elif env is not None and not label:  # only a file must run no code
        document = {
            **document,
            "env": env if isinstance(env, str) and ":" not in env else load_game(env).name,
        }
    config = validate(StudyConfig, document, label)
    if label:
        _refuse_code(config, label)
    with within(label) if label else contextlib.nullcontext():
        cells = cells_of(config, folder, overrides or {}, stages)
    _warn_of_ignored(config, label or config.name)
    return Plan(config, cells)


def run_study(
    study: Config | Plan,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    ray: str | None = None,
    checkpoint_s: float = 20,
    progress: Callable[[Progress], object] = lambda _: None,
) -> StudyOutcome:
    """Run the cells of a study that its folder does not hold yet. The numbers depend on none of the keywords.

    Args:
        study: Its file, or a mapping with the same keys.
        out: A new folder, or the one to continue in.
        workers: How many cells run at once; one a core when left out. With more than one, a script needs the
            guard `if __name__ == "__main__":`.
        ray: The address of a Ray cluster to run them on.
        checkpoint_s: A cell's training is saved about so often.
        progress: Is told of the cells that are done, and of the time that is left.

    Returns:
        The names of the cells that are `done`, and the causes of those that `failed`.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers: must be at least 1, not {workers}")
    if not checkpoint_s >= 0:
        raise InputError(f"checkpoint_s: must be at least 0, not {checkpoint_s}")
    config, cells = study if isinstance(study, Plan) else plan_study(study)
    folder = StudyFolder(out)
    place = local_pool(workers or usable_cores()) if ray is None else ray_pool(ray, workers)
    with place as pool, folder.claim(config.name, config.benchmark, cells):
        runner = Runner(cells, folder, progress)
        runner.run(pool, checkpoint_s)
    return StudyOutcome([cell.name for cell in cells if cell.name in runner.done], runner.failed)


def _refuse_code(config: StudyConfig, label: str) -> None:
    """Only what the caller names is imported, and a file is not the caller."""
    for algorithm in config.algorithms:
        for network in (algorithm.options.get("network"), *algorithm.tune.get("network", ())):
            if ":" in str(network):
                raise InputError(
                    f"{label}: algorithms: {algorithm.label}: network: a study's file imports no code; "
                    f"write the class's name alone, and give --network {network}"
                )


def _warn_of_ignored(config: StudyConfig, label: str) -> None:
    warn_of_unmet(config, label)
    fixed = [key for key, _ in flattened(config.overrides, "")]
    varied = {f"set.{key}": any(is_within(key, each) for each in config.vary) for key in fixed}
    warn_of_flags(label, varied, "since vary replaces it")
