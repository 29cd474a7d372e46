"""Small studies, and what it means for two of them to be identical."""

import json
from pathlib import Path

CONFIGS = Path(__file__).parents[2] / "configs" / "studies"
QUICK = CONFIGS / "quick.yaml"
LEARNER = {"algo": "ddpg", "options": {"batch_size": 4, "warmup_steps": 4}}
SMALL = {
    "scenarios": ["tiny"],
    "set": {"minutes": 0.5},
    "algorithms": [LEARNER, "random"],
    "training_episodes": 3,
    "evaluation": {"episodes": 3},
}


def write_config(folder, **changes):
    path = folder / "small.json"
    path.write_text(json.dumps({**SMALL, **changes}))
    return path


def numbers(out):
    """Every cell's result and training log, byte for byte."""
    paths = [*out.glob("cells/*/result.json"), *out.glob("cells/*/*.csv")]
    assert paths
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in paths}


def half_trained(out):
    return [
        path.parent.name
        for path in out.glob("cells/*/checkpoint.npz")
        if not path.with_name("result.json").exists()
    ]
