"""Record a short GIF of each environment, as the manual shows them."""

import argparse
from pathlib import Path

from PIL import Image

import eisim_env
from eisim_agents import load_policy
from eisim_agents.problem import Problem
from eisim_env.envs.policy import as_policy

FRAMES, FRAME_MS = 16, 400
# The keywords of `parallel_env`, the policy or a baseline's name, and the steps from one frame to the next.
SCENES = {
    "pricing": (
        {"scenario": "district", "topology": "decentralized", "split": "test"},
        load_policy("district-decentralized-team"),
        3,
    ),
    "offloading": (
        {"scenario": "tiny", "game": "offloading_v1", "topology": "decentralized", "minutes": 10 / 3},
        "random",
        1,
    ),
    "task-offloading": ({"scenario": "one-cell", "game": "task_offloading"}, "least_cost", 12),
    "caching": ({"game": "caching"}, "cooperative", 3),
    "migration": ({"game": "migration"}, "lookahead", 1),
    "operators": ({"game": "operators"}, "cascade", 1),
    "allocation": ({"game": "allocation"}, "admission", 7),
    "access": ({"game": "access"}, "reservation", 3),
    "jobs": ({"game": "jobs"}, "lookahead", 4),
    "placement": ({"game": "placement"}, "greedy", 6),
    "elastic": ({"game": "placement_v1"}, "greedy", 6),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=".")
parser.add_argument("--seed", type=int, default=3)
parser.add_argument("--only", nargs="+", choices=SCENES, default=list(SCENES))
args = parser.parse_args()

for name in args.only:
    keywords, player, stride = SCENES[name]
    game = eisim_env.parallel_env(**keywords).game
    baselines, frames = Problem(game).baselines(), []
    policy = as_policy(baselines[player]([args.seed]) if isinstance(player, str) else player, game)
    observations = game.reset(args.seed)
    if hasattr(policy, "reset"):
        policy.reset(args.seed)
    for _ in range(FRAMES):
        for _ in range(stride):
            observations = game.step(policy.act(observations)).observations
        frames.append(Image.fromarray(game.frame()))
    # With one palette, a frame stores only what has changed.
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(args.out / f"{name}.gif", save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
