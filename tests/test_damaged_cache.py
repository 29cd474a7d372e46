"""Whatever has happened to a cached kernel, it gives the right result, and is then cached anew."""

import numpy as np
import pytest

from eisim_env.jit.compiled import IS_INTERPRETED, kernel

pytestmark = pytest.mark.skipif(IS_INTERPRETED, reason="nothing is compiled")


def first(rows):
    return rows[0]


def last(rows):
    return rows[-1]


def loaded():
    """How many of three kernels come from the cache, for dispatchers as new as those of a new process."""
    firsts, lasts = kernel(first), kernel(last)
    assert (firsts(np.array([1.5, 2])), firsts(np.array([3, 4])), lasts(np.array([5.5, 6]))) == (1.5, 3, 6)
    return sum(each.stats.cache_hits.total() for each in (firsts, lasts))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setenv("EISIM_CACHE_DIR", str(tmp_path))
    assert (loaded(), loaded()) == (0, 3)
    return sorted(path for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:1024] + bytes(512) + data[1536:],
        lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
        lambda data: data + b"\0",
        lambda data: b"",
    ],
    ids=["zeroed", "flipped", "longer", "empty"],
)
def test_a_damaged_file_is_compiled_again(files, damage):
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    assert (loaded(), loaded()) == (0, 3)


def test_a_file_of_another_signature_or_kernel_is_compiled_again(files):
    contents = [file.read_bytes() for file in files]
    for file, content in zip(files, contents[1:] + contents[:1], strict=True):
        file.write_bytes(content)
    assert (loaded(), loaded()) == (0, 3)


def test_a_file_of_another_toolchain_is_compiled_again(files, monkeypatch):
    monkeypatch.setattr("eisim_env.jit.cache._toolchain", lambda: "another")
    assert (loaded(), loaded()) == (0, 3)


def test_writers_that_know_nothing_of_each_other_give_a_whole_cache(tmp_path, monkeypatch):
    for writer, rows in enumerate((np.zeros(1), np.zeros(1, int))):
        monkeypatch.setenv("EISIM_CACHE_DIR", str(tmp_path / str(writer)))
        kernel(first)(rows)
    for file in (tmp_path / "0").iterdir():
        file.replace(tmp_path / "1" / file.name)
    assert loaded() == 2
