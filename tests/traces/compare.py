"""Do two commits play the same episodes? `python -m tests.traces.compare BEFORE [AFTER] [--only PATTERN]`.

Both are played on this machine, since processors round differently. Without AFTER, it is the working tree.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
RECORDER = Path(__file__).with_name("record.py")
TOLERANCE = 1e-9
"""For rewards, infos and summaries, whose sums may be reordered. All else must agree to the bit."""


def differences(before, after):
    """Words on each array of one recording that the other lacks or has otherwise."""
    for name in before:
        if name not in after:
            yield f"{name}: is gone"
        elif (old := before[name]).shape != (new := _as_wide(name, old, after[name])).shape:
            yield f"{name}: has the shape {new.shape}, and had {old.shape}"
        elif len(places := np.flatnonzero(~_agree(name, old, new))):
            first = places[0]
            yield f"{name}: {len(places)} of {old.size} differ, first {new.flat[first]} for {old.flat[first]}"


def _as_wide(name, old, new):
    """A release may add numbers at the end of the global state."""
    return new[:, : old.shape[1]] if name.endswith(": state") else new


def _agree(name, old, new):
    if "U" in old.dtype.kind + new.dtype.kind:
        return old.astype(str) == new.astype(str)
    slack = TOLERANCE if re.search(r": (rewards|info\.|summary\.)", name) else 0
    return np.isclose(new, old, rtol=slack, atol=slack, equal_nan=True)


def _recorded(commit, pattern, scratch):
    """A commit's recordings are kept in build/traces, for as long as the recorder stays the same."""
    tree, folder = ROOT, scratch / "traces"
    if commit:
        commit = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
        tree = scratch / commit
        folder = ROOT / "build" / "traces" / f"{commit[:12]}-{zlib.crc32(RECORDER.read_bytes()):08x}"
        tree.mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    paths = os.pathsep.join(str(tree / part) for part in ("", "agents", "experiments"))
    subprocess.run(
        [sys.executable, RECORDER, folder, pattern], env=os.environ | {"PYTHONPATH": paths}, check=True
    )
    return {file.stem: file for file in sorted(folder.glob("*-*.npz")) if re.search(pattern, file.stem)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before")
    parser.add_argument("after", nargs="?")
    parser.add_argument("--only", default="", help="the cases whose names match this")
    arguments, changed = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as scratch:
        old, new = (
            _recorded(each, arguments.only, Path(scratch)) for each in (arguments.before, arguments.after)
        )
        for case, file in old.items():
            with np.load(file) as before, np.load(new[case]) as after:
                found = list(differences(before, after))
            changed += bool(found)
            print(f"{case}: {f'{len(found)} arrays differ' if found else 'equal'}", *found[:5], sep="\n    ")
    print(f"{len(old) - changed} of {len(old)} cases are equal")
    return int(changed > 0 or not old)


if __name__ == "__main__":
    sys.exit(main())
