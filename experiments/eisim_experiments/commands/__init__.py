"""The subcommands of `eisim`."""
