import pytest

from eisim_env.adapters.safe_ray import ray_environment, ray_session

pytestmark = pytest.mark.isolated


def test_a_session_joins_an_existing_cluster_and_leaves_it_running():
    with ray_environment():
        from ray.cluster_utils import Cluster

        cluster = Cluster(
            initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False, "num_gpus": 0}
        )
        cluster.add_node(num_cpus=1, num_gpus=0)
    try:
        with ray_session(cluster.address) as ray:
            assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
            assert ray.get(ray.remote(lambda: 6 * 7).remote()) == 42
        assert not ray.is_initialized()
        assert cluster.remaining_processes_alive()
    finally:
        cluster.shutdown()
