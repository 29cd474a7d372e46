"""However a run is stopped, its checkpoint loads, and resuming gives the run that was never stopped."""

import errno
import itertools
import signal
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from eisim_agents.options import ALGORITHMS
from eisim_env import InputError
from eisim_env.core.rollout import Rollout
from eisim_experiments.training import load_run, run_spec, train
from eisim_experiments.training.folder import RunFolder
from tests.command import eisim
from tests.training.runs import SLOTS, contents, refusal, scalars, small_spec, train_arguments


def interrupt_at_step(count):
    real, steps = Rollout.step, itertools.count(1)

    def step(rollout, actions):
        if next(steps) == count:
            raise KeyboardInterrupt
        return real(rollout, actions)

    return mock.patch.object(Rollout, "step", step)


def assert_resumes_to(finished_run, folder):
    assert eisim(*train_arguments(folder, "--resume")).code == 0
    assert contents(folder) == contents(finished_run)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_run_that_is_extended_episode_by_episode_equals_one_run(tmp_path, algo):
    spec = small_spec(algo, seed=5)
    train(spec, 3, tmp_path / "whole", plot=False)
    for episodes in (1, 2, 3):
        train(spec, episodes, tmp_path / "pieces", resume=True, plot=False)
    assert contents(tmp_path / "pieces") == contents(tmp_path / "whole")


@pytest.mark.parametrize(("step", "every"), [(5, 1), (2 * SLOTS + 5, 1), (2 * SLOTS + 5, 5)])
def test_ctrl_c_ends_with_a_plain_message(tmp_path, finished_run, step, every):
    with interrupt_at_step(step):
        outcome = eisim(*train_arguments(tmp_path, "--checkpoint-every", every))
    assert outcome.code == 130
    assert "interrupted; add --resume" in outcome.err
    assert_resumes_to(finished_run, tmp_path)


def test_a_full_disk_ends_with_a_plain_message(tmp_path, finished_run):
    def half_written(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    train(small_spec(), 1, tmp_path, plot=False)
    with mock.patch.object(np, "savez", half_written):
        outcome = eisim(*train_arguments(tmp_path, "--resume"))
    assert outcome.code == 1
    assert outcome.err.endswith("checkpoint.npz: No space left on device\n")
    assert len(load_run(tmp_path).history) == 1
    assert_resumes_to(finished_run, tmp_path)


KILLED_IN_THE_SECOND_CHECKPOINT = """
import os, signal, numpy
from eisim_experiments.cli import main

def savez(file, real=numpy.savez, calls=[], **arrays):
    real(file, **arrays)
    calls.append(file)
    if len(calls) == 2:
        file.truncate(1000)
        os.kill(os.getpid(), signal.SIGKILL)

numpy.savez = savez
main()
"""


@pytest.mark.slow
def test_a_kill_during_a_checkpoint_leaves_the_one_before(tmp_path, finished_run):
    command = [sys.executable, "-c", KILLED_IN_THE_SECOND_CHECKPOINT, *map(str, train_arguments(tmp_path))]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    assert len(load_run(tmp_path).history) == 1
    assert_resumes_to(finished_run, tmp_path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("--devices 61", "scenario.devices is 61, but the run has 60"),
        ("--set market.slot_s=4", "scenario.market.slot_s"),
        ("--tau 0.5", "options.tau is 0.5"),
        ("--algo td3", "algo is td3, but the run has ddpg"),
        ("--seed 1", "seed"),
        ("--seat 0", "seat"),
        ("--episodes 2", "3 episodes are already done"),
    ],
)
def test_resuming_with_other_settings_is_refused(run, change, words):
    before = contents(run)
    assert words in refusal(eisim(*train_arguments(run, "--resume", *change.split())))
    assert contents(run) == before


def test_two_trainers_cannot_share_a_folder(run):
    with RunFolder(run).claim(small_spec(), resume=True):
        assert "another process" in refusal(eisim(*train_arguments(run, "--resume", episodes=4)))


def test_only_our_own_drafts_are_cleared_from_a_folder(tmp_path):
    ours, theirs = tmp_path / f".{'a1' * 16}.tmp", tmp_path / ".notes.tmp"
    ours.touch()
    theirs.write_text("mine")
    spec = run_spec("tiny")
    with pytest.raises(InputError, match="neither empty nor a run"):
        train(spec, 1, tmp_path, plot=False)
    theirs.unlink()
    train(spec, 1, tmp_path, plot=False)
    assert not ours.exists()
    theirs.write_text("mine")
    train(spec, 1, tmp_path, resume=True, plot=False)
    assert theirs.read_text() == "mine"


def test_a_reader_that_keeps_the_event_file_open_sees_the_rollout_after_a_resume(tmp_path):
    train(spec := small_spec(), 2, tmp_path, plot=False)
    (file,) = (tmp_path / "tensorboard").iterdir()
    with file.open("rb") as held:  # as TensorBoard does
        seen = held.read()
        with file.open("ab") as killed:
            killed.write(seen[-60:-30])
        train(spec, 4, tmp_path, resume=True, plot=False)
        assert seen + held.read() == file.read_bytes()
    assert [step for step, _ in scalars(tmp_path)["episode/profit"]] == [0, 1, 2, 3]
