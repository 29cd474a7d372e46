"""`python -m eisim_experiments` is the `eisim` command."""

import gc


def start() -> None:
    """Modules live as long as the process. Searching them for garbage took a third of a short command."""
    gc.disable()
    from eisim_experiments.cli import main

    gc.freeze()
    gc.enable()
    main()


if __name__ == "__main__":
    start()
