"""One module for each subcommand of `eisim`."""
