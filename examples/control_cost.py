"""Which topology wins as control gets slower and dearer? The same command continues after an interruption."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import eisim_env
from eisim_experiments.study import run_study
from eisim_experiments.study.results import Results

TOPOLOGIES = ("decentralized", "hybrid", "centralized")
# The overhead of each transfer in seconds, and the inference for each server in MI. A step takes 5 s.
COSTS = {"free": None, "1 s, 250 MI": (1, 250), "4 s, 1000 MI": (4, 1000), "16 s, 4000 MI": (16, 4000)}
# The preset, what is scored, and the rule.
GAMES = {
    "pricing": ("district", "profit_per_level", "price_search"),
    "caching": ("caching", "reward", "cooperative"),
    "operators": ("operators", "reward", "cascade"),
}


def scenario_of(game: str, topology: str, cost: str) -> dict[str, Any]:
    control = (pair := COSTS[cost]) and {"overhead_s": pair[0], "inference_mi_per_server": pair[1]}
    team = {"reward": {"scope": "shared"}} if game == "pricing" and topology != "centralized" else {}
    return {
        "base": GAMES[game][0],
        "name": f"{topology}: {cost}",
        "topology": topology,
        "control": control,
        **team,
    }


def study_of(game: str, args: argparse.Namespace) -> dict[str, Any]:
    preset, _, rule = GAMES[game]
    usual = eisim_env.parallel_env(preset, game=game).game
    greedy = {"stochastic": False} if game == "caching" else {}  # as in the other two games
    return {
        "env": game,
        "scenarios": [scenario_of(game, topology, cost) for topology in TOPOLOGIES for cost in COSTS],
        "algorithms": [{"algo": "ippo", "options": {"markets": usual.default_num_envs, **greedy}}, rule],
        "seeds": args.seeds,
        "evaluation": {"episodes": args.evaluation_episodes},
        "training_episodes": math.ceil(args.steps / usual.max_cycles),
    }


def estimates_of(game: str, folder: Path) -> dict[str, Any]:
    """The mean, the worst and the best run, by algorithm, topology and cost. All play the same episodes."""
    found: dict[str, Any] = {}
    for group in Results(folder).groups():
        (topology, cost), runs = group.labels.scenario.split(": "), group.values(GAMES[game][1]).mean(axis=1)
        line = found.setdefault(group.labels.algorithm, {}).setdefault(topology, {})
        line[cost] = [runs.mean(), runs.min(), runs.max()]
    return found


def draw(results: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(4.2 * len(results), 4), layout="constrained")
    for axes, (game, algorithms) in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
    ):
        for algorithm, lines in algorithms.items():
            for number, topology in enumerate(TOPOLOGIES):
                means, lows, highs = zip(*(lines[topology][cost] for cost in COSTS), strict=True)
                style, name = ("o-", "ippo") if algorithm == "ippo" else ("x--", "rule")
                axes.plot(list(COSTS), means, style, color=f"C{number}", label=f"{topology}, {name}")
                if algorithm == "ippo":
                    axes.fill_between(list(COSTS), lows, highs, color=f"C{number}", alpha=0.15, linewidth=0)
        axes.set(title=f"{game} (rule: {GAMES[game][2]})", ylabel=GAMES[game][1].replace("_", " "))
        axes.set_xlabel("overhead of a transfer, inference for each server")
        axes.tick_params("x", labelsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="runs/control")
    parser.add_argument("--games", nargs="+", choices=GAMES, default=list(GAMES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steps", type=int, default=160_000, help="of each training")
    parser.add_argument("--evaluation-episodes", type=int, default=64)
    parser.add_argument("--workers", type=int)
    args, results = parser.parse_args(), {}
    for game in args.games:
        for name, cause in run_study(
            study_of(game, args), args.out / game, workers=args.workers
        ).failed.items():
            raise SystemExit(f"{name}: {cause}")
        results[game] = estimates_of(game, args.out / game)
    (args.out / "control.json").write_text(json.dumps(results, indent=1) + "\n")
    draw(results).savefig(args.out / "control.png", dpi=110)
    print(f"Saved control.json and control.png in {args.out}")
