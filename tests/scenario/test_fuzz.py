"""Damaged files and absurd values end in a scenario or in an `InputError`, never in anything else."""

import random
import re
import shutil
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet
import pytest

from eisim_env import InputError, load_scenario
from eisim_env.scenario import import_scenario

pytestmark = pytest.mark.filterwarnings("error", "ignore::eisim_env.ImplausibleDataWarning")

WORDS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1e308",
        b"1e999",
        b"1e-320",
        b"nan",
        b"true",
        b"null",
        b"9" * 30,
        b"9" * 5000,
        b"1,5",
    ),
    *(
        b'"',
        b"'",
        b",",
        b";",
        b"\t",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"[",
        b"]",
        b"{}",
        b"[]",
        b"<",
        b"&x;",
        b"*a",
    ),
    *(
        b": ",
        b"- ",
        b"#",
        b".",
        b"base",
        b"31/02/2024",
        b"0001-01-01 00:00+14:00",
        b"24:61",
        b"\\ud800",
        b"\xc2\xb2",
    ),
]
VALUES = [
    None,
    True,
    -1,
    0,
    1e-320,
    0.5,
    3,
    1e308,
    10**400,
    "",
    "x",
    "\0",
    [],
    [1],
    [[1]],
    {},
    {"min": 1},
    {1: 2},
]
READERS = {
    "scenario.*": load_scenario,
    "devices.csv": lambda path: load_scenario("tiny", devices=path),
    "rates.csv": lambda path: import_scenario(rate_trace=path, base="tiny"),
    "tasks.*": lambda path: import_scenario(task_trace=path, base="tiny"),
    "sites.csv": lambda path: import_scenario(path, base="tiny"),
    "network.*": lambda path: import_scenario(path, base="tiny"),
    "world.gml speed-in-label.gml link-delay.gml": lambda path: import_scenario(path, base="tiny"),
    "cells.csv.gz node-link.json sndlib.xml sites.geojson sites.xlsx": lambda path: import_scenario(
        path, base="tiny"
    ),
    "fcd.xml track.csv": lambda path: import_scenario(devices=path, base="tiny"),
    "per-minute-wide.csv request-log.csv repeated-time.csv": lambda path: import_scenario(
        rate_trace=path, base="tiny"
    ),
    "mapping.txt": lambda path: import_scenario(
        task_trace=path.parent / "tasks.csv", base="tiny", mapping={"length_mi": path.read_text("latin-1")}
    ),
    "query.yaml": lambda path: load_scenario("tiny", workload={"applications": [{"query": path}]}),
    "eisim/*": lambda path: load_scenario(path.parent, cloud={"price": 1}),
}


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rb"([\w.]+)", content) if rng.random() < 0.8 else content.splitlines(keepends=True)
        if not parts:
            break
        at = rng.randrange(len(parts))
        parts[at] = rng.choice([rng.choice(WORDS), rng.choice(WORDS), rng.choice(parts), parts[at] * 2, b""])
        content = b"".join(parts[: at if rng.random() < 0.05 else None])
    return content


def outcome(attempt, *arguments, **keywords):
    try:
        attempt(*arguments, **keywords)
    except InputError as error:
        return "refused" if str(error) else None
    return "read"


@pytest.mark.parametrize("rounds", [60, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("pattern", READERS)
def test_damaged_files(samples, pattern, rounds):
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(samples / "tasks.csv"), samples / "tasks.parquet")
    shutil.copyfile(Path(__file__).parents[2] / "configs/cep/alarms.yaml", samples / "query.yaml")
    shutil.copytree(Path(__file__).parent / "field", samples, dirs_exist_ok=True)
    (samples / "mapping.txt").write_text('input_kb:kB * 2.5 + "output_kb":Mbit / 4 * deadline_s')
    files = [file for each in pattern.split() for file in sorted(samples.glob(each))]
    rng, outcomes = random.Random(rounds), set()
    for _ in range(rounds):
        file = rng.choice(files)
        clean = file.read_bytes()
        file.write_bytes(damaged(clean, rng))
        outcomes.add(outcome(READERS[pattern], file))
        file.write_bytes(clean)
    assert outcomes == {"read", "refused"}


def dotted_keys(data, prefix=""):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data[:1]):
        yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from dotted_keys(value, f"{prefix}{key}.")


@pytest.mark.parametrize("values_per_key", [3, pytest.param(len(VALUES), marks=pytest.mark.slow)])
def test_absurd_values_under_every_key(samples, values_per_key):
    tables = {"workload.task_trace": samples / "tasks.csv", "demand.rate_trace": samples / "rates.csv"}
    listed = load_scenario(
        samples / "scenario.yaml", devices=samples / "devices.csv", cloud={"price": 1}, **tables
    )
    rng = random.Random(0)
    outcomes = {
        outcome(load_scenario, scenario, **{key: value})
        for scenario in (listed, load_scenario("city", workload=load_scenario("city-cep").full_workload))
        for key in dotted_keys(scenario.model_dump(mode="json"))
        for value in rng.sample(VALUES, values_per_key)
    }
    assert outcomes == {"read", "refused"}
