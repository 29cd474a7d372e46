import os
import sys
from pathlib import Path

import pytest

# Tests run side by side, one to a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure(config):
    """Outside the isolated run the extras count as absent, so that nothing imports Ray by accident."""
    if "not isolated" in config.option.markexpr:
        sys.modules.update(dict.fromkeys(("ray", "torchrl", "benchmarl")))


@pytest.fixture(scope="session")
def originals():
    """The folder with other people's files (`eisim/settings`, `data`), which are not part of the project.

    Whoever names it expects the tests to run, so then its absence is a failure.
    """
    folder = Path(os.environ.get("EISIM_ORIGINALS", Path(__file__).parents[2] / "shared"))
    if not (folder / "eisim" / "settings").is_dir():
        stop = pytest.fail if "EISIM_ORIGINALS" in os.environ else pytest.skip
        stop(f"{folder} lacks the original EISim settings and sample data; set EISIM_ORIGINALS")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _compile_side_by_side(request):
    """From an empty cache, every worker would compile both simulators. Two of them take one each."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker in ("gw0", "gw1") and len(request.session.items) > 100:
        import eisim_env

        env = eisim_env.parallel_env("tiny", links="shared" if worker == "gw0" else "ideal")
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, 0))
