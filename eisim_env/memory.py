"""Refusing what memory cannot hold. The system grants more than it has, and later kills the process."""

import contextlib
import math
import re
from pathlib import Path

from eisim_env.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_BETWEEN_LOOKS, _RESERVE = 2**24, 2**27
_WITHOUT_PROC = 2**40
_unchecked = 0.0


def check_room(size: float, what: str) -> None:
    """Before `size` bytes are taken. `what` begins with the field, and ends with what needs them."""
    global _unchecked
    _unchecked += size  # a look takes longer than a small reset
    if _unchecked >= _BETWEEN_LOOKS:
        _unchecked = 0
        if size > (spare := max(spare_bytes() - _RESERVE, 0)):
            raise InputError(
                f"{what} would need {size / 1e9:.3g} GB of memory; {spare / 1e9:.3g} GB are free"
            )


def spare_bytes() -> float:
    """The least that the machine, the process's own limit and its container leave."""
    status = "/proc/self/status"
    spare = (
        1024 * _read("/proc/meminfo", "MemAvailable:", math.inf) + 1024 * _read("/proc/meminfo", "SwapFree:"),
        _read("/proc/self/limits", "Max address space", math.inf) - 1024 * _read(status, "VmSize:"),
        min(_read(file, "", math.inf) for file in _CGROUP_LIMITS) - 1024 * _read(status, "VmRSS:"),
    )
    return min(*spare, _WITHOUT_PROC)


def _read(file: str, label: str, default: float = 0) -> float:
    with contextlib.suppress(OSError):
        if found := re.search(rf"^{label}\s*(\d+)", Path(file).read_text(), re.MULTILINE):
            return int(found[1])
    return default
