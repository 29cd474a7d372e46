"""Small runs that still reach every part of training, and ways to compare their folders."""

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from eisim_env import load_scenario
from eisim_experiments.training import run_spec

SLOTS = 24
"""In an episode of `tiny`."""
Q_LEARNERS = ("iql", "vdn", "qmix", "optimistic-vdn")


def small_options(algo):
    """The replay wraps around in the second episode."""
    if algo.endswith("ppo"):
        return {"hidden": "8,8", "epochs": 2}
    return {"hidden": "8,8", "batch_size": 8, "warmup_steps": 11, "replay_size": 40}


def small_spec(algo="ddpg", scenario="tiny", options=None, **settings):
    scenario = load_scenario(scenario, price_levels=9) if algo in Q_LEARNERS else scenario
    return run_spec(scenario, algo, options={**small_options(algo), **(options or {})}, **settings)


def train_arguments(out, *more, algo="ddpg", episodes=3):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in small_options(algo).items()]
    return ["train", "tiny", "--algo", algo, "--episodes", episodes, "--out", out, *flags, *more]


def scalars(folder):
    events = EventAccumulator(str(folder / "tensorboard")).Reload()
    return {tag: [(e.step, e.value) for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


def contents(folder):
    """Every file's bytes; of TensorBoard's, which carries the time of day, the scalars."""
    files = [file for file in folder.rglob("*") if file.is_file() and file.name != ".lock"]
    return {
        str(file.relative_to(folder)): scalars(folder) if "tfevents" in file.name else file.read_bytes()
        for file in files
    }


def refusal(outcome):
    """The message of a command that ended with one line and nothing else."""
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1), outcome
    return outcome.err
