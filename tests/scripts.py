"""Runs the example scripts in this process, which spares each the import of its trainer."""

import contextlib
import io
import runpy
import sys
from pathlib import Path
from unittest import mock

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name, folder, *arguments):
    """What the script printed, when run from `folder`."""
    script, output = str(EXAMPLES / name), io.StringIO()
    with (
        mock.patch.object(sys, "argv", [script, *map(str, arguments)]),
        contextlib.chdir(folder),
        contextlib.redirect_stdout(output),
    ):
        runpy.run_path(script, run_name="__main__")
    return output.getvalue()


def last_numbers(output, start):
    """The number that ends each line that begins with `start`."""
    lines = [line.removesuffix(" %") for line in output.splitlines() if line.startswith(start)]
    return [float(line.split()[-1].replace(",", "")) for line in lines]
