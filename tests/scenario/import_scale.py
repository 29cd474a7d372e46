"""Time and peak memory of `eisim scenario import` on long files: `python -m tests.scenario.import_scale`."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

ROWS, DEVICES = (1_000_000, 10_000_000), 5000


def tasks(rows, rng):
    sizes = {name: rng.uniform(1, 900, rows).round(2) for name in ("length_mi", "input_kb", "output_kb")}
    return {
        "time_s": rng.uniform(0, 3600, rows).round(4),
        "device": pa.array([f"user{index}" for index in range(DEVICES)]).take(
            rng.integers(DEVICES, size=rows)
        ),
        "deadline_s": rng.uniform(1, 3, rows).round(2),
        **sizes,
    }


def fixes(rows, rng):
    steps = rng.normal(0, 1e-4, (2, rows // DEVICES, DEVICES))
    north, east = (rng.uniform(0, 0.05, (2, 1, DEVICES)) + steps.cumsum(axis=1)).reshape(2, -1).round(6)
    return {
        "taxi_id": np.arange(rows) % DEVICES,
        "timestamp": np.datetime64("2024-03-01T08:00:00") + np.arange(rows) // DEVICES * 5,
        "latitude": (39.9 + north).round(6),
        "longitude": (116.4 + east).round(6),
    }


def write(make, rows, file):
    pyarrow.csv.write_csv(pa.table(make(rows, np.random.default_rng(0))), file)


def measure(flag, file):
    command = [
        "-m",
        "eisim_experiments",
        "scenario",
        "import",
        flag,
        file,
        "--out",
        file.with_suffix(".yaml"),
    ]
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1000


if __name__ == "__main__":
    for flag, make in (("--task-trace", tasks), ("--devices", fixes)):
        for rows in ROWS:
            with tempfile.TemporaryDirectory() as folder:
                # In a process of its own, since a child starts with its parent's peak memory.
                with multiprocessing.Pool(1) as pool:
                    pool.apply(write, (make, rows, file := Path(folder) / "long.csv"))
                seconds, megabytes = measure(flag, file)
            print(f"{rows:,} {make.__name__}: {seconds:.1f} s, {megabytes:,.0f} MB", flush=True)
