"""Models that users saved with Stable-Baselines3 or sb3-contrib. Loading one runs the code in it."""

import importlib
import json
import zipfile
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError

# A file names its policy's module, but not its algorithm. Algorithms that share a policy predict alike.
_LOADERS = {
    "stable_baselines3.common": "PPO",
    "sb3_contrib.common.recurrent": "RecurrentPPO",
    "sb3_contrib.common.maskable": "MaskablePPO",
}


def load_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            stored = json.loads(archive.read("data"))
        home = stored["policy_class"]["__module__"].removesuffix(".policies")
    except (OSError, zipfile.BadZipFile, KeyError, ValueError) as error:
        raise InputError(f"{path}: not a model of Stable-Baselines3: {error}") from None
    package, _, algorithm = home.partition(".")
    name = _LOADERS.get(home, algorithm.upper())
    if name == "PPO" and "clip_range" not in stored:
        name = "A2C"
    try:
        loader = getattr(importlib.import_module(package), name)
    except (ImportError, AttributeError):
        way_out = "install that, or load the model in a file of your own and give file.py:name"
        raise InputError(f"{path}: its policy is from {home}; {way_out}") from None
    return loader.load(path, device="cpu")
