import pytest
import torch

import eisim_env
from eisim_env.adapters.safe_ray import ray_environment
from eisim_env.scenario import save_scenario
from tests.adapters.cases import SLOTS, each_case
from tests.scripts import last_numbers, run_example

pytestmark = pytest.mark.isolated
COPIES = 2


@pytest.fixture(scope="module", autouse=True)
def _torchrl():
    with ray_environment():
        import torchrl.collectors  # noqa: F401  (it imports Ray)


def mappo(folder, task, seed=0, **changes):
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    config = ExperimentConfig.get_from_yaml()
    frames = COPIES * (2 * SLOTS + 1)
    settings = {
        "loggers": ["csv"],
        "save_folder": str(folder),
        "max_n_frames": frames,
        "evaluation_interval": frames,
        "evaluation_episodes": 1,
        "on_policy_collected_frames_per_batch": frames,
        "on_policy_n_envs_per_worker": COPIES,
        "on_policy_minibatch_size": frames,
        "on_policy_n_minibatch_iters": 2,
    }
    vars(config).update(settings | changes)
    model = MlpConfig.get_from_yaml()
    model.num_cells = [8]
    return Experiment(task, MappoConfig.get_from_yaml(), model, seed=seed, config=config)


def tiny_task(**overrides):
    from eisim_env.adapters.benchmarl import PricingTask

    return PricingTask("tiny", max_cycles=SLOTS, **overrides)


def weights(module):
    return torch.cat([parameter.detach().flatten() for parameter in module.parameters()])


@each_case
def test_torchrls_own_wrapper_passes_its_checks_and_collects_across_episode_ends(case):
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = PettingZooWrapper(eisim_env.parallel_env("tiny", max_cycles=SLOTS, **case), return_state=True)
    check_env_specs(env)
    assert list(env.group_map) == ["seller"]
    rollout = env.rollout(2 * SLOTS + 1, break_when_any_done=False)
    assert rollout["next", "truncated"].flatten().nonzero().flatten().tolist() == [SLOTS - 1, 2 * SLOTS - 1]
    assert not rollout["next", "terminated"].any()


def test_make_env_gives_the_plain_envs_state_and_rewards():
    from torchrl.envs import check_env_specs

    from eisim_env.adapters.torchrl import make_env

    check_env_specs(make_env("tiny"))
    env, plain = (
        make_env("tiny", seed=4, price_scale="log"),
        eisim_env.parallel_env("tiny", price_scale="log"),
    )
    plain.reset(seed=4)  # TorchRL spends the seeded episode on reading the specs
    plain.reset()
    for step in env.rollout(SLOTS):
        _, rewards, *_ = plain.step(dict(zip(plain.agents, step["seller", "action"].numpy(), strict=True)))
        assert step["next", "seller", "reward"].flatten().tolist() == pytest.approx(list(rewards.values()))
        assert step["next", "state"].tolist() == plain.state().tolist()


@each_case
def test_mappo_trains_with_a_critic_on_the_global_state(case, tmp_path):
    experiment = mappo(tmp_path, tiny_task(**case))
    critic = experiment.losses["seller"].critic_network
    actor_before, critic_before = weights(experiment.policy), weights(critic)
    experiment.run()
    assert critic.in_keys == ["state"]
    assert experiment.replay_buffers["seller"][:]["next", "truncated"].sum() == 2 * COPIES
    for after, before in ((weights(experiment.policy), actor_before), (weights(critic), critic_before)):
        assert after.isfinite().all()
        assert not torch.equal(after, before)
    assert list(tmp_path.rglob("*on_time_share.csv"))


@pytest.mark.parametrize("parallel_collection", [False, True])
def test_copies_and_evaluation_meet_different_tasks_and_a_seed_repeats_them(parallel_collection, tmp_path):
    task = tiny_task()

    def revenues(env):
        """At one price, so that only the seed can make a difference."""
        env.reset()
        step = env.step(env.full_action_spec.zero() - 0.999)
        return step["next", "seller", "info", "revenue"].sum(-1).flatten().tolist()

    def run(seed):
        experiment = mappo(tmp_path, task, seed, parallel_collection=parallel_collection)
        try:
            return revenues(experiment.collector.env) + revenues(experiment.test_env)
        finally:
            experiment.close()

    first = run(seed=0)
    assert len(set(first)) == COPIES + 1
    if not parallel_collection:  # processes are slow to start
        assert run(seed=0) == first
        assert not set(run(seed=1)) & set(first)


def test_an_experiment_reloads_from_its_checkpoint(tmp_path):
    from benchmarl.experiment import Experiment

    experiment = mappo(tmp_path, tiny_task(), checkpoint_at_end=True)
    experiment.run()
    reloaded = Experiment.reload_from_file(str(next(tmp_path.rglob("checkpoint_*.pt"))))
    assert torch.equal(weights(reloaded.policy), weights(experiment.policy))
    reloaded.close()


@each_case
def test_the_torchrl_example_trains(case, tmp_path):
    save_scenario(eisim_env.load_scenario("tiny", minutes=0.5, **case), tmp_path / "case.yaml")
    output = run_example("torchrl_ippo.py", tmp_path, "--scenario", "case.yaml", "--iterations", 2)
    profits = torch.tensor(last_numbers(output, "iteration"))
    assert profits.isfinite().tolist() == [True, True]


def test_the_benchmarl_example_trains(tmp_path):
    output = run_example("benchmarl_mappo.py", tmp_path, "--iterations", 1)
    assert last_numbers(output, "return per seller")[0] > 0
    assert list(tmp_path.glob("runs/benchmarl/*/*.json"))
