"""The `eisim` command and the experiments behind it."""
