"""A program that follows the last release's manual keeps working: its quick blocks run against today's code.

A block may fail only for a break of which CHANGELOG.md gives the gain and the upgrade step.
"""

import json
import re
import subprocess

import pytest

from tests.manual.pages import ROOT, blocks, run

RELEASE = "b02a44e"
BROKEN = {"benchmark-v1": {"python 1": "`eisim-v1` is gone"}}
"""By page and block, the words with which the break's entry in the changelog begins."""
_GOING_ON = """
import json as _json, traceback as _traceback
_failures = {}
for _name, _code in _json.load(open(".blocks")).items():
    try:
        exec(_code)
    except Exception:
        _failures[_name] = _traceback.format_exc()
with open(".failures", "w") as _file:
    _json.dump(_failures, _file)
"""
"""A page's Python blocks share their names, and one that fails does not stop the next."""


def _git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True).stdout


def _pages():
    listed = _git("grep", "-lE", "^```(bash|python)$", RELEASE, "--", "README.md", "docs/*.md").decode()
    return [line.partition(":")[2] for line in listed.split()]


@pytest.mark.slow
def test_the_clone_has_the_release():
    assert _pages(), f"fetch the history up to {RELEASE}"


@pytest.mark.slow
@pytest.mark.parametrize("name", _pages())
def test_a_released_page_runs_but_for_the_breaks_in_the_changelog(name, tmp_path):
    archive = _git("archive", RELEASE, "README.md", "configs", "docs", "examples", "results")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive, check=True)
    page, failures = tmp_path / name, {}
    for number, block in enumerate(blocks(page, "bash"), 1):
        try:
            run(tmp_path, "bash", "-euc", block)
        except AssertionError as error:
            failures[f"bash {number}"] = str(error)
    python = {f"python {number}": block for number, block in enumerate(blocks(page, "python"), 1)}
    (tmp_path / ".blocks").write_text(json.dumps(python))
    run(tmp_path, "python", "-c", _GOING_ON)
    failures |= json.loads((tmp_path / ".failures").read_text())
    assert failures.keys() == BROKEN.get(page.stem, {}).keys(), failures


def test_each_break_has_its_gain_and_its_upgrade_step():
    section = (ROOT / "CHANGELOG.md").read_text().split("### Breaking changes")[1].split("\n#")[0]
    entries = [" ".join(entry.split()) for entry in re.split(r"^- ", section, flags=re.MULTILINE)[1:]]
    assert [entry for entry in entries if not re.search(r"\*Gain:\* \S.*\*Upgrade:\* \S", entry)] == []
    for words in (words for page in BROKEN.values() for words in page.values()):
        assert any(entry.startswith(f"**{words}") for entry in entries), words
