"""The manual agrees with itself, and with the package."""

import json
import pkgutil
import re
import tomllib

import gymnasium
import pytest
import yaml

import eisim_env
from eisim_env.envs.registration import MULTI_AGENT_IDS
from eisim_env.scenario.presets import PRESETS
from eisim_experiments.leaderboard.board import read_board
from eisim_experiments.leaderboard.standings import tables_of
from tests.envs.checks import make_by_id
from tests.manual.pages import NOTEBOOKS, PAGES, ROOT, blocks, prose

README, DOCS = PAGES[0].read_text(), ROOT / "docs"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] + NOTEBOOKS if f"({page.relative_to(ROOT)})" not in README] == []


def test_the_first_page_offers_every_preset_and_id():
    ids = {*MULTI_AGENT_IDS, *(name for name in gymnasium.registry if name.startswith("eisim/"))}
    first_page = (DOCS / "index.md").read_text()
    assert {name for name in {*ids, *PRESETS} if f"`{name}`" not in first_page} == set()


def test_a_block_that_no_test_runs_only_installs_or_calls_make():
    assert {kind for page in PAGES for kind in re.findall(r"```(\w+)", page.read_text())} == {
        *("bash", "sh", "python", "console", "math")
    }
    lines = [line for page in PAGES for block in blocks(page, "console") for line in block.splitlines()]
    assert {line.split()[1] for line in lines} == {"make", "pip"}


def test_the_reference_has_whatever_the_manuals_code_uses():
    cells = [cell for path in NOTEBOOKS for cell in json.loads(path.read_text())["cells"]]
    code = "\n".join(block for page in PAGES for block in blocks(page, "python"))
    code += "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    imported = re.findall(r"^from (eisim_\S+) import (.*)", code, re.MULTILINE)
    used = {f"{module}.{name}" for module, names in imported for name in names.split(", ")}
    used |= {*re.findall(r"\b(eisim_env\.[\w.]+)\(", code)}
    used |= {f"eisim_env.{name}" for name in re.findall(r"\b(cep\.[\w]+)\(", code)}
    listed = set(re.findall(r"^- `([\w.]+)`", (DOCS / "api.md").read_text(), re.MULTILINE))
    assert {name for name in used - listed if callable(pkgutil.resolve_name(name))} == set()


@pytest.mark.parametrize("name", [name for name in gymnasium.registry if "eisim/" in name])
def test_an_environments_class_gives_its_contract_and_its_gif(name):
    if name in MULTI_AGENT_IDS:
        text = make_by_id("parallel", name).__doc__
    else:
        text = pkgutil.resolve_name(gymnasium.spec(name).entry_point).__doc__
    assert name in text
    assert {"Action", "Observation", "Reward", "Step", "Ending"} <= set(re.findall(r"(\w+):", text))
    (gif,) = re.findall(r"image:: /(\S+)", text)
    assert any(f"]({gif})" in page.read_text() for page in PAGES)


def test_the_readmes_results_are_the_leaderboards():
    rows = re.findall(r"^\| `([\w-]+)` \| ([\w ]+) \| (-?\d\.\d\d) \| (-?\d\.\d\d) \|", README, re.MULTILINE)
    board = read_board(ROOT / "results" / "eisim-v3.json")
    scores = {row["policy"]: row for row in tables_of(board)["Score by task"]}
    assert rows == [
        (name, task.skill, scores["best rule"][name], scores["ippo"][name])
        for name, task in board.suite.tasks.items()
    ]


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert eisim_env.__version__ == project["version"] == citation["version"]


def test_the_workflow_calls_what_ci_calls_and_the_lowest_versions():
    job = yaml.safe_load((ROOT / ".github/workflows/checks.yml").read_text())["jobs"]["make"]
    called = set(
        " ".join(re.findall(r"^ *make ([a-z -]+)", (ROOT / ".ci/run").read_text(), re.MULTILINE)).split()
    )
    needs_the_originals = {"check-compared"}
    assert set(" ".join(job["strategy"]["matrix"]["targets"]).split()) == called - {
        "install",
        "install-extras",
    } - needs_the_originals | {"test-lowest"}


def test_the_page_on_decisions_has_every_operation():
    named = set(re.findall(r"`(?:ops\.)?(\w+)", (DOCS / "decisions.md").read_text()))
    assert set(eisim_env.ops.__all__) - named == {"Me", "Sim"}


def test_every_environments_page_has_the_same_shape():
    (row,) = re.findall(r"^\| Environments \|.*", README, re.MULTILINE)
    shape = ["The Markov game", "Actions", "Observations", "Reward", "Options", "Baselines", "Results"]
    for name in re.findall(r"\(docs/(.*?)\)", row):
        assert re.findall(r"^## (.*)", prose(DOCS / name), re.MULTILINE) == shape, name
        assert ".gif)" in prose(DOCS / name), name
