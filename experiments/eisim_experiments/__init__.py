"""The `eisim` command and the experiments behind it."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
STARTER = _PACKAGE / "starter" if (_PACKAGE / "starter").is_dir() else _PACKAGE.parents[1]
"""The folder that holds `configs`, `examples`, `docs` and `results`: the wheel's own, or else the clone."""
