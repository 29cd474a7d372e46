"""Prints the lowest version of each dependency that pyproject.toml allows, for `make test-lowest`.

PyTorch is left out: most indexes have its older releases only as CUDA builds of several GB.
"""

import re
import tomllib
from pathlib import Path

for line in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    name, lowest = re.match(r"([\w-]+)>=([\d.]+)", line).groups()
    if name != "torch":
        print(f"{name}=={lowest}")
