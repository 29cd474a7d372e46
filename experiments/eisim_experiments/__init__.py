"""The `eisim` command and the experiments behind it."""

import eisim_env  # noqa: F401  (keeps the old import paths of this package working too)
