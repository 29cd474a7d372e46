import shutil
from pathlib import Path

import pytest


@pytest.fixture
def samples(tmp_path):
    """A copy of the sample files that a test may change."""
    return shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples")
