"""The manual's pages, and running their code as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.ipynb"))
BIN = Path(os.environ.get("EISIM_INSTALLED", sys.prefix)) / "bin"
"""Of the environment whose package is tried; by default this one."""


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def run(folder, *command):
    """What it printed. A warning of ours is an error: the manual shows no setting without effect."""
    variables = {"PATH": f"{BIN}:{os.environ['PATH']}", "MINARI_DATASETS_PATH": str(folder / "minari")}
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    print(done.stdout)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "has no effect" not in done.stderr, done.stderr
    return done.stdout
