"""`python -m eisim_experiments` is the `eisim` command."""

from eisim_experiments.cli import main

if __name__ == "__main__":
    main()
