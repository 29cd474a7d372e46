import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eisim_env

CALLEE = "from eisim_env.compiled import inline\n@inline\ndef value():\n    return {}\n"
CALLER = """from eisim_env.compiled import kernel
from eisim_env.edge.callee import value
@kernel
def call():
    return value()
"""


@pytest.fixture
def package(tmp_path):
    """A package with our compile rules and one kernel whose callee is in another file."""
    folder = tmp_path / "eisim_env"
    (folder / "edge").mkdir(parents=True)
    (folder / "__init__.py").touch()
    for name in ("compiled.py", "kernel_cache.py", "pipeline.py"):
        shutil.copy(Path(eisim_env.__file__).with_name(name), folder)
    (folder / "edge" / "callee.py").write_text(CALLEE.format(1))
    (folder / "edge" / "caller.py").write_text(CALLER)
    return folder


def call(package, cache):
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from eisim_env.edge.caller import call; print(call())"],
        cwd=package.parent,
        env={**os.environ, "EISIM_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "compiling" in done.stderr


def test_the_cache_is_reused_until_a_callee_changes_or_it_is_damaged(package, tmp_path):
    cache = tmp_path / "cache"
    assert call(package, cache) == (1, True)
    assert call(package, cache) == (1, False)
    (package / "edge" / "callee.py").write_text(CALLEE.format(2))
    assert call(package, cache) == (2, True)
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert call(package, cache) == (2, True)
    assert call(package, cache) == (2, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "call_of_value"),
    [
        ("from eisim_env.rules import value as far", "far()"),
        ("from eisim_env import rules", "rules.value()"),
        ("from eisim_env import (\n    compiled,\n    rules,\n)", "rules.value()"),
    ],
)
def test_the_cache_follows_imports_to_any_file_of_the_package(package, tmp_path, statement, call_of_value):
    relay = CALLEE.format(call_of_value).replace("@inline", f"{statement}\n@inline")
    (package / "edge" / "callee.py").write_text(relay)
    for number in (1, 2):
        (package / "rules.py").write_text(CALLEE.format(number))
        assert call(package, tmp_path / "cache") == (number, True)
    (package / "unrelated.py").write_text("changed = True")
    assert call(package, tmp_path / "cache") == (2, False)


def test_kernels_run_when_the_cache_cannot_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    assert call(package, tmp_path / "file" / "cache") == (1, True)
    assert not list(package.rglob("*.nb?"))
