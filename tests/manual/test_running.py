"""The manual's code runs in a folder from `eisim init`.

With EISIM_WHOLE_MANUAL=1, as `make test-manual` sets it, so do the blocks that take minutes.
"""

import os
import re
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from eisim_experiments import cli
from eisim_experiments.commands import scenario
from tests.manual.pages import BIN, NOTEBOOKS, PAGES, ROOT, blocks, run

pytestmark = pytest.mark.slow
IS_WHOLE = bool(os.environ.get("EISIM_WHOLE_MANUAL"))
SHELL = "bash|sh" if IS_WHOLE else "bash"


@pytest.fixture
def folder(tmp_path):
    run(tmp_path, "eisim", "init", ".")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, f"{SHELL}|python")], ids=lambda page: page.stem
)
def test_a_pages_commands_and_then_its_python_run_in_one_folder(page, folder, request):
    if IS_WHOLE and page.stem == "own-data":
        shutil.copytree(request.getfixturevalue("originals") / "data", folder, dirs_exist_ok=True)
    run(folder, "bash", "-euc", re.sub(r".*# hours long.*", "", "".join(blocks(page, SHELL))))
    run(folder, "python", "-c", "\n".join(blocks(page, "python")))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_it_was_saved_with(notebook, folder):
    def kinds(cells):
        return [
            [output.output_type for output in cell.get("outputs", ()) if "data" in output] for cell in cells
        ]

    cells = nbformat.read(folder / "docs/notebooks" / notebook.name, 4)
    saved = kinds(cells.cells)
    client = NotebookClient(cells, resources={"metadata": {"path": folder / "docs/notebooks"}})
    client.km = client.create_kernel_manager()
    client.km.kernel_spec.argv[0] = str(BIN / "python")
    assert kinds(client.execute(cleanup_kc=True).cells) == saved


@pytest.mark.parametrize(
    ("script", "pictures"), [("plot_parts.py", "part-*.png"), ("record_gifs.py", "*.gif")]
)
def test_the_pictures_are_drawn_by_their_script(script, pictures, folder):
    run(folder, "python", f"examples/{script}", "--out", ".")
    shown = (ROOT / "docs" / "images").glob(pictures)
    assert {file.name for file in folder.glob(pictures)} == {file.name for file in shown}


@pytest.mark.skipif(not IS_WHOLE, reason="takes minutes")
def test_the_examples_in_the_commands_help_run_one_after_another(folder):
    shutil.copy(ROOT / "tests/scenario/samples/sites.csv", folder)
    for prefix, examples in (("eisim", cli.EXAMPLES), ("eisim scenario", scenario.EXAMPLES)):
        for command, arguments in examples.items():
            run(folder, "bash", "-c", f"{prefix} {command.__name__.rstrip('_')} {arguments}")
