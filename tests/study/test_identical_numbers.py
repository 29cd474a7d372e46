"""The quick study gives the same numbers however and wherever it is run."""

import json
import multiprocessing
import subprocess
import sys
import time

import pytest

from eisim_env.adapters.safe_ray import ray_environment
from eisim_experiments.study import run_study
from tests.command import eisim
from tests.study.studies import QUICK, half_trained, numbers


@pytest.fixture(scope="module")
def in_one_process(tmp_path_factory):
    out = tmp_path_factory.mktemp("one")
    outcome = run_study(QUICK, out, workers=1)
    assert (len(outcome.done), outcome.failed) == (24, {})
    return numbers(out)


@pytest.mark.slow
def test_with_two_processes(tmp_path, in_one_process):
    assert eisim("study", QUICK, "--out", tmp_path, "--workers", 2, "--no-report").code == 0
    assert numbers(tmp_path) == in_one_process
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_after_being_killed_and_resumed(tmp_path, in_one_process):
    command = ["study", QUICK, "--out", tmp_path, "--no-report"]
    arguments = [sys.executable, "-m", "eisim_experiments", *command, "--workers=2", "--checkpoint-s=0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as study:
        while len(list(tmp_path.glob("cells/*/result.json"))) < 3 or len(half_trained(tmp_path)) < 2:
            assert study.poll() is None, study.stdout.read()
            time.sleep(0.01)
        study.kill()
        study.communicate(timeout=60)  # ends only when the workers, which hold the same pipe, have gone too
    assert half_trained(tmp_path)
    assert eisim(*command, "--workers=1").code == 0
    assert numbers(tmp_path) == in_one_process


@pytest.mark.slow
def test_after_a_worker_dies_and_its_cell_is_rerun(tmp_path, in_one_process):
    victims = []

    def kill_a_worker(progress):
        if progress.done == 1 and not victims:
            victims.extend(multiprocessing.active_children())
            for worker in victims:
                worker.kill()

    first = run_study(QUICK, tmp_path, workers=2, progress=kill_a_worker)
    assert any("BrokenProcessPool" in cause for cause in first.failed.values())
    assert len(first.done) >= 20
    assert run_study(QUICK, tmp_path, workers=1).failed == {}
    assert numbers(tmp_path) == in_one_process


@pytest.mark.isolated
def test_on_a_ray_cluster_that_loses_a_node(tmp_path, in_one_process):
    with ray_environment():
        import ray
        from ray.cluster_utils import Cluster

        node = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 100 * 2**20}
        cluster = Cluster(initialize_head=True, head_node_args={**node, "include_dashboard": False})
        second = cluster.add_node(**node)
    done_at_removal = []

    def remove_a_node(progress):
        # A report follows the end of a turn, so a core is free at some of them.
        if progress.done >= 6 and not done_at_removal and not ray.available_resources().get("CPU", 0):
            assert sum(each["Alive"] for each in ray.nodes()) == 2
            cluster.remove_node(second, allow_graceful=False)
            done_at_removal.append(progress.done)

    try:
        outcome = run_study(QUICK, tmp_path, ray=cluster.address, checkpoint_s=0, progress=remove_a_node)
        assert cluster.list_all_nodes() == [cluster.head_node], "a node went while both were at work"
    finally:
        cluster.shutdown()
    assert done_at_removal[0] < len(outcome.done)
    assert outcome.failed == {}
    assert numbers(tmp_path) == in_one_process
    assert all(json.loads(path.read_text())["cpu_s"] > 0 for path in tmp_path.glob("cells/*/cell.json"))
