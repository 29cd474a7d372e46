import numpy as np
import pytest

from eisim_env.jit.compiled import kernel, optional
from eisim_env.jit.structs import Struct


class Part(Struct):
    rows: np.ndarray


class Holder(Struct):
    part: Part
    rows: np.ndarray
    number: float


def holder(**changes):
    return Holder(**{"part": Part(rows=np.zeros(2)), "rows": np.zeros(3), "number": 1.0, **changes})


@pytest.mark.parametrize(
    "change",
    [
        {"part": None},
        {"part": Part(rows=np.zeros(2, np.float32))},
        {"rows": np.zeros((3, 1))},
        {"rows": np.zeros(3, int)},
        {"number": 1},
    ],
)
def test_another_kind_cannot_reach_a_kernel(change):
    usual, other = holder(), holder(**change)
    before = usual.fields()
    with pytest.raises(TypeError, match="another kind"):
        usual.rebind(**change)
    assert all(value is before[name] for name, value in usual.fields().items())
    # Otherwise code that two processes have cached could have the same symbols.
    assert usual._numba_type_.mangling_args != other._numba_type_.mangling_args


class Outer(Struct):
    holder: Holder


@optional("part")
def _first_row(outer) -> float:
    return outer.holder.part.rows[0]


@kernel
def _read(outer):
    return _first_row(outer)


def test_a_function_is_left_out_only_where_its_own_part_is_missing():
    part = Part(rows=np.full(1, 7.0))
    assert _read(Outer(holder=holder(part=part, rows=None))) == 7
    assert _read(without := Outer(holder=holder(part=None))) == 0
    assert without.missing_parts == {"part"}
