import shutil

import pytest

from tests.command import eisim
from tests.training.runs import train_arguments


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """Three episodes of DDPG on `tiny`. Tests that change it take `run`."""
    folder = tmp_path_factory.mktemp("runs") / "finished"
    outcome = eisim(*train_arguments(folder))
    assert outcome.code == 0, outcome.err
    return folder


@pytest.fixture
def run(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")
