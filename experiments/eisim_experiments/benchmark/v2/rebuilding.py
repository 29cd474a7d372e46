"""Making the files that ship with `eisim-v2`. Each file is one job, and one that exists is kept."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import load_policy
from eisim_agents.episodes import Player, as_player
from eisim_agents.pricing_episodes import holding
from eisim_env import load_scenario
from eisim_env.envs.pricing.rivals import LEARNED_RIVALS, USUAL_PRICE
from eisim_env.files.atomic import write_bytes, write_text
from eisim_experiments.benchmark.v2 import stored
from eisim_experiments.benchmark.v2.ground import ground_of
from eisim_experiments.benchmark.v2.rules import playing, rules_of, tune
from eisim_experiments.benchmark.v2.tasks import EPISODES, INFORMED, NOMINAL, TUNING, DrawnTask
from eisim_experiments.training import run_spec, train
from eisim_experiments.training.loop import one_thread

_SEED = 5_000_000
_PRICES_IN_HINDSIGHT = USUAL_PRICE * 2 ** (np.arange(-8, 5) / 3)
_RIVALS = {
    "training_selfish": ("district", {"topology": "decentralized"}),
    "training_team": ("district-cep", {"topology": "hybrid", "reward.scope": "shared"}),
    "test_selfish": ("district-cep", {"topology": "decentralized"}),
    "test_team": ("district", {"topology": "hybrid", "reward.scope": "shared"}),
}
_RIVAL_STEPS, _INFORMED_STEPS = 200_000, 1_500_000
_INFORMED_OPTIONS = {
    "markets": 32,
    "frames": 2,
    "entropy_bonus": 0.003,
    "gae_lambda": 0.5,
    "epochs": 2,
    "even_episodes": True,
}


class Job(NamedTuple):
    installed: Path
    """The file in the package."""
    make: Callable[..., None]
    arguments: tuple[Any, ...]


def place_in(root: Path, installed: Path) -> Path:
    """Where a clone at `root` has that file of the package."""
    folders = {"eisim_env": "", "eisim_agents": "agents", "eisim_experiments": "experiments"}
    first = max(index for index, part in enumerate(installed.parts) if part in folders)
    return root.joinpath(folders[installed.parts[first]], *installed.parts[first:])


def stages(tasks: Sequence[DrawnTask]) -> Iterator[list[Job]]:
    """A stage plays with the files of those before it as they are installed."""
    sources = dict.fromkeys(task.source for task in tasks)
    yield [
        *(Job(stored.worth_file(source), _measure_worth, (source,)) for source in sources),
        *(Job(LEARNED_RIVALS / f"{name}.npz", _train_rival, (name,)) for name in _RIVALS),
    ]
    yield [
        *(Job(stored.informed_file(task), _train_informed, (task,)) for task in tasks),
        *(
            Job(stored.reference_file(task, name), _tune_rule, (task, name))
            for task in tasks
            for name in ("constant", *rules_of(task))
        ),
    ]
    yield [
        *(Job(stored.reference_file(task, task.low), _tune_rule, (task, task.low)) for task in tasks),
        *(Job(stored.reference_file(task, task.high), _measure_informed, (task,)) for task in tasks),
    ]


def rebuild(root: Path, tasks: Sequence[DrawnTask], pool: Any, tell: Callable[[Path], object]) -> None:
    for jobs in stages(tasks):
        waiting = [(job, path) for job in jobs if not (path := place_in(root, job.installed)).exists()]
        under_way: dict[Any, Path] = {}
        while waiting or under_way:
            while waiting and len(under_way) < pool.size():
                job, path = waiting.pop(0)
                under_way[pool.submit(_run, job, path)] = path
            for call in wait(under_way, return_when=FIRST_COMPLETED).done:
                call.result()
                tell(under_way.pop(call))


def _run(job: Job, path: Path) -> None:
    with one_thread():
        job.make(path, *job.arguments)


def worth_of(source: str, version: str, episodes: slice = slice(None)) -> list[float]:
    ground = ground_of(DrawnTask(source, "centralized", "centralized"), version, False)
    seeds = ground.seeds[episodes]
    prices = np.outer(ground.evaluator.levels(seeds.tolist()), _PRICES_IN_HINDSIGHT).reshape(-1, 1)
    played = ground.evaluator.play(
        seeds.repeat(len(_PRICES_IN_HINDSIGHT)).tolist(), holding(prices), with_summaries=True
    )
    revenues = np.reshape([summary["total_revenue"] for summary in played.summaries], (len(seeds), -1))
    return revenues.max(axis=1).round().tolist()


def _measure_worth(path: Path, source: str) -> None:
    _write(path, {version: worth_of(source, version) for version in EPISODES})


def _train_rival(path: Path, name: str) -> None:
    source, keys = _RIVALS[name]
    seed = _SEED + 10_000 * list(_RIVALS).index(name)
    spec = run_spec(
        load_scenario(source, **keys), "ippo", options={"markets": 16, "hidden": [32, 32]}, seed=seed
    )
    state = train(spec, spec.episodes_for(_RIVAL_STEPS)).policy.state()
    arrays = {"center": state["scale"].center.ravel(), "spread": state["scale"].spread.ravel()}
    for place, (key, values) in enumerate(state["weights"][0].items()):
        arrays[f"{key.rpartition('.')[2]}_{place // 2}"] = values.T
    np.savez(file := io.BytesIO(), **arrays)
    write_bytes(path, file.getvalue())


def _train_informed(path: Path, task: DrawnTask) -> None:
    reward = {"reward.own_share": 0.8} if task.track == "team" else {}
    spec = run_spec(
        task.scenario(**INFORMED, **reward), "ippo", options=_INFORMED_OPTIONS, seed=_SEED, env=task.game
    )
    train(spec, spec.episodes_for(_INFORMED_STEPS)).policy.save(path)


def _measure_informed(path: Path, task: DrawnTask) -> None:
    player = as_player(load_policy(stored.informed_file(task)))
    _write(path, {"relative_profit": _measured(task, player, list(EPISODES), informed=True)})


def _tune_rule(path: Path, task: DrawnTask, name: str) -> None:
    parameters = tune(name, ground_of(task, TUNING, False))
    versions = list(EPISODES) if name == task.low else [NOMINAL, TUNING]
    _write(
        path,
        {"parameters": parameters, "relative_profit": _measured(task, playing(name, parameters), versions)},
    )


def _measured(task: DrawnTask, player: Player, versions: list[str], informed: bool = False) -> dict[str, Any]:
    return {
        version: ground_of(task, version, informed).by_episode(player).round(5).tolist()
        for version in versions
    }


def _write(path: Path, contents: dict[str, Any]) -> None:
    write_text(path, json.dumps(contents, separators=(",", ":")) + "\n")
