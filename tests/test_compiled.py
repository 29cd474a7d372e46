import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eisim_env

CALLEE = """from eisim_env.jit.compiled import inline
from eisim_env import reader
FACTOR = 1
@inline
def value():
    return FACTOR * {}
"""
CALLER = """from eisim_env.jit.compiled import kernel
from eisim_env.callee import value
@kernel
def call():
    return value()
"""


@pytest.fixture
def package(tmp_path):
    """A package with our compile rules and one kernel whose callee is in another file."""
    folder = tmp_path / "eisim_env"
    shutil.copytree(Path(eisim_env.__file__).with_name("jit"), folder / "jit")
    for name, text in {"__init__": "", "reader": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def call(package, cache):
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from eisim_env.caller import call; print(call())"],
        cwd=package.parent,
        env={**os.environ, "EISIM_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "compiling" in done.stderr


def test_the_cache_is_reused_until_a_callee_or_its_constant_changes(package, tmp_path):
    cache = tmp_path / "cache"
    assert call(package, cache) == (1, True)
    assert call(package, cache) == (1, False)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert call(package, cache) == (2, True)
    (package / "callee.py").write_text(CALLEE.format(2).replace("FACTOR = 1", "FACTOR = 3"))
    assert call(package, cache) == (6, True)


def test_editing_a_reader_a_comment_or_a_builder_recompiles_nothing(package, tmp_path):
    assert call(package, tmp_path / "cache") == (1, True)
    (package / "reader.py").write_text("def read():\n    return 'other'")
    (package / "callee.py").write_text(f"# A comment\n{CALLEE.format(1)}def build():\n    pass")
    assert call(package, tmp_path / "cache") == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "call_of_value"),
    [
        ("from eisim_env.far import value as far", "far()"),
        ("from eisim_env import far", "far.value()"),
        ("import eisim_env.far", "eisim_env.far.value()"),
    ],
)
def test_the_cache_follows_calls_to_any_file(package, tmp_path, statement, call_of_value):
    relay = CALLEE.format(call_of_value).replace("@inline", f"{statement}\n@inline")
    (package / "callee.py").write_text(relay)
    for number in (1, 2):
        (package / "far.py").write_text(CALLEE.format(number))
        assert call(package, tmp_path / "cache") == (number, True)


def test_kernels_run_when_the_cache_cannot_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    assert call(package, tmp_path / "file" / "cache") == (1, True)
    assert not list(package.rglob("*.nb?"))
