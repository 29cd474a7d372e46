"""Training runs and their evaluation, for the command and for Python."""

from eisim_experiments.training.evaluation import compare, load_run
from eisim_experiments.training.loop import train
from eisim_experiments.training.spec import run_spec

__all__ = ["compare", "load_run", "run_spec", "train"]
