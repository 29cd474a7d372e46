"""A comparison with EISim that did not run cannot pass for one that did."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.reference import compared, test_eisim

RUNS = [row["run_id"] for row in test_eisim.ROWS]


def report(path, runs, inside=""):
    name = test_eisim.test_a_run_of_the_original_is_repeated_within_the_bounds.__name__
    cases = "".join(f'<testcase name="{name}[{run}]">{inside}</testcase>' for run in runs)
    path.write_text(f"<testsuites><testsuite>{cases}</testsuite></testsuites>")
    return path


@pytest.mark.parametrize(
    ("last", "inside", "code"), [(1, "", 0), (0, "", 1), (1, "<skipped/>", 1), (1, "<failure/>", 1)]
)
def test_all_114_runs_must_have_passed(tmp_path, capsys, last, inside, code):
    reports = report(tmp_path / "quick.xml", RUNS[1:]), report(tmp_path / "slow.xml", RUNS[:last], inside)
    assert compared.main(reports) == code
    assert capsys.readouterr().out.startswith(f"{114 - code} of 114")


@pytest.mark.slow
def test_a_named_folder_without_the_settings_fails_the_comparison(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "-p", "no:cacheprovider", test_eisim.__file__],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "EISIM_ORIGINALS": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert f"{tmp_path} lacks the original" in done.stdout
