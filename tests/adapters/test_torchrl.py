import numpy as np
import pytest
import torch

import eisim_env
from eisim_env.adapters.safe_ray import ray_environment
from eisim_env.scenario import save_scenario
from tests.adapters.cases import GAMES, MIXES, SLOTS, each_case, each_game
from tests.scripts import last_numbers, run_example

pytestmark = pytest.mark.isolated
COPIES = 2


@pytest.fixture(scope="module", autouse=True)
def _torchrl():
    with ray_environment():
        import torchrl.collectors  # noqa: F401  (it imports Ray)


def experiment_of(folder, task, seed=0, algorithm="Mappo", **changes):
    from benchmarl import algorithms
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
        "off_policy_collected_frames_per_batch": frames,
        "off_policy_n_envs_per_worker": COPIES,
        "off_policy_train_batch_size": frames,
        "off_policy_n_optimizer_steps": 2,
        "off_policy_memory_size": 100,
    }
    vars(config).update(settings | changes)
    model = MlpConfig.get_from_yaml()
    model.num_cells = [8]
    return Experiment(
        task, getattr(algorithms, f"{algorithm}Config").get_from_yaml(), model, seed=seed, config=config
    )


def tiny_task(**overrides):
    from eisim_env.adapters.benchmarl import GameTask

    return GameTask("tiny", max_cycles=SLOTS, **overrides)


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
    plain.reset(seed=4)
    for step in env.rollout(SLOTS):
        _, rewards, *_ = plain.step(dict(zip(plain.agents, step["seller", "action"].numpy(), strict=True)))
        assert step["next", "seller", "reward"].flatten().tolist() == pytest.approx(list(rewards.values()))
        assert step["next", "state"].tolist() == plain.state().tolist()


@each_case
def test_mappo_trains_with_a_critic_on_the_global_state(case, tmp_path):
    experiment = experiment_of(tmp_path, tiny_task(**case))
    critic = experiment.losses["seller"].critic_network
    actor_before, critic_before = weights(experiment.policy), weights(critic)
    experiment.run()
    assert critic.in_keys == ["state"]
    assert experiment.replay_buffers["seller"][:]["next", "truncated"].sum() == 2 * COPIES
    for after, before in ((weights(experiment.policy), actor_before), (weights(critic), critic_before)):
        assert after.isfinite().all()
        assert not torch.equal(after, before)
    assert list(tmp_path.rglob("*on_time_share.csv"))


@pytest.mark.parametrize(
    ("algorithm", "game"),
    [*(("Mappo", game) for game in GAMES | MIXES), ("Qmix", "price_levels"), ("Qmix", "offloading")],
)
def test_benchmarl_trains_on_every_game(algorithm, game, tmp_path):
    experiment = experiment_of(tmp_path, tiny_task(**(GAMES | MIXES)[game]), algorithm=algorithm)
    before = weights(experiment.policy)
    experiment.run()
    assert weights(experiment.policy).isfinite().all()
    assert not torch.equal(weights(experiment.policy), before)


@each_game
def test_torchrl_trains_on_every_game(game):
    """REINFORCE, from TorchRL's own parts."""
    from tensordict.nn import NormalParamExtractor, TensorDictModule
    from torchrl.envs import ExplorationType, check_env_specs, set_exploration_type
    from torchrl.modules import MaskedCategorical, ProbabilisticActor, TanhNormal

    from eisim_env.adapters.torchrl import make_env

    env = make_env("tiny", seed=0, max_cycles=SLOTS, **game)
    check_env_specs(env)
    (group,) = env.group_map
    seen, action = (group, "observation"), (group, "action")
    network = torch.nn.Linear(
        env.observation_spec[seen].shape[-1], getattr(env.full_action_spec[action].space, "n", 2)
    )
    if (group, "action_mask") in env.observation_spec.keys(True):
        module = TensorDictModule(network, [seen], ["logits"])
        inputs, distribution = {"logits": "logits", "mask": (group, "action_mask")}, MaskedCategorical
    else:
        module = TensorDictModule(
            torch.nn.Sequential(network, NormalParamExtractor()), [seen], ["loc", "scale"]
        )
        inputs, distribution = ["loc", "scale"], TanhNormal
    actor = ProbabilisticActor(module, inputs, [action], distribution_class=distribution)
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        batch = env.rollout(2 * SLOTS, actor, break_when_any_done=False, auto_cast_to_device=False)
    assert batch["next", "truncated"].sum() == 2
    before, rewards = weights(actor), batch["next", group, "reward"].squeeze(-1)
    (-actor.get_dist(batch).log_prob(batch[action]) * rewards).mean().backward()
    torch.optim.Adam(actor.parameters()).step()
    assert weights(actor).isfinite().all()
    assert not torch.equal(weights(actor), before)


@each_game
def test_a_batched_env_plays_its_markets_as_single_environments_do(game):
    from torchrl.envs import check_env_specs

    from eisim_env.adapters.torchrl import make_env

    options = {"max_cycles": SLOTS, **game}
    check_env_specs(make_env("tiny", markets=3, **options))
    env = make_env("tiny", seed=4, markets=3, **options)
    (group,) = env.group_map
    rollout = env.rollout(2 * SLOTS + 1, break_when_any_done=False)
    assert rollout.batch_size == (3, 2 * SLOTS + 1)
    for market, steps in enumerate(rollout):
        plain = eisim_env.parallel_env("tiny", **options).game
        seen = plain.reset(4 + market)
        for step in steps:
            assert step[group, "observation"].tolist() == seen.tolist()
            result = plain.step(step[group, "action"].numpy())
            assert step["next", group, "reward"].flatten().tolist() == pytest.approx(result.rewards)
            assert step["next", "state"].tolist() == plain.state().tolist()
            assert step["next", "truncated"].item() == result.truncated
            seen = plain.reset() if result.truncated else result.observations


def test_benchmarl_collects_from_one_batch_unless_two_groups_learn(tmp_path):
    assert len(experiment_of(tmp_path, tiny_task()).env_func().base_env.batch) == COPIES
    experiment = experiment_of(tmp_path, tiny_task(game="offloading", sellers="learn", price_levels=5))
    assert set(experiment.group_map) == {"devices", "seller"}


def test_devices_whose_batteries_die_leave_torchrls_mask():
    from eisim_env.adapters.torchrl import make_env

    env = make_env("tiny", seed=0, game="offloading_v1", **{"device_types.0.battery_wh": 0.004})
    mask = env.rollout(100)["next", "devices", "mask"]
    assert mask[0].sum() > mask[-1].sum()


def test_tasks_that_differ_have_different_names():
    from eisim_env.adapters.benchmarl import GameTask

    options = [
        ("city", {}),
        ("city-cep", {}),
        ("city", {"price_levels": 5}),
        ("city", {"game": "offloading"}),
    ]
    names = [GameTask(source, **keys).name for source, keys in [*options, options[0]]]
    assert (len(set(names)), names[0]) == (4, names[-1])


@pytest.mark.parametrize("parallel_collection", [False, True])
def test_copies_and_evaluation_meet_different_tasks_and_a_seed_repeats_them(parallel_collection, tmp_path):
    task = tiny_task()

    def revenues(env):
        """At one price, so that only the seed can make a difference."""
        env.reset()
        step = env.step(env.full_action_spec.zero() - 0.999)
        return step["next", "seller", "info", "revenue"].sum(-1).flatten().tolist()

    def run(seed):
        experiment = experiment_of(tmp_path, task, seed, parallel_collection=parallel_collection)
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

    experiment = experiment_of(tmp_path, tiny_task(), checkpoint_at_end=True)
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


def test_the_graph_is_that_of_the_batch_and_a_graph_network_trains_on_it(tmp_path):
    from torchrl.envs import check_env_specs

    from eisim_env.adapters.torchrl import make_env

    env = make_env("caching", seed=0, markets=2, graph=True)
    check_env_specs(env)
    assert env.reset()["server", "adjacency"].tolist() == env.batch.adjacency().tolist()
    output = run_example("benchmarl_graph.py", tmp_path, "--iterations", 1)
    assert last_numbers(output, "return per server")[0] > 0


@pytest.mark.parametrize(
    ("name", "algorithm", "memory"),
    [
        ("offloading-20", "Qmix", False),
        ("pricing-hybrid", "Mappo", True),
        ("fleet", "Ippo", False),
        ("caching-messages", "Ippo", False),
    ],
)
def test_an_experiment_is_scored_as_its_own_environment_plays_it(
    tmp_path, name, algorithm, memory, monkeypatch
):
    from benchmarl.models import GruConfig, MlpConfig
    from torchrl.envs.utils import ExplorationType, set_exploration_type

    from eisim_env.adapters.benchmarl import GameTask
    from eisim_env.envs import torch_models
    from eisim_experiments.benchmark import load_benchmark
    from eisim_experiments.benchmark.evaluator import evaluator_of

    if memory:
        monkeypatch.setattr(MlpConfig, "get_from_yaml", GruConfig.get_from_yaml)
    monkeypatch.setattr(torch_models, "needs_chance", lambda game: False)
    task = load_benchmark().tasks[name]
    experiment = experiment_of(tmp_path, GameTask(task.test_scenario(), game=task.game), algorithm=algorithm)
    for parameter in experiment.policy.parameters():  # an untrained network would hardly react
        parameter.data *= 3
    env, evaluator = experiment.test_env, evaluator_of(task, "nominal", False)
    env.set_seed(task.seeds()[0])
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        rewards = env.rollout(1000, experiment.policy)["next", next(iter(env.group_map)), "reward"]
    expected = rewards.sum().item() / rewards.shape[-2]
    assert evaluator.by_episode(evaluator.players(experiment), 3)[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("seats", "memory"), [(1, False), (1, True), (4, False)])
def test_an_experiment_from_among_rivals_plays_any_number_of_sellers(tmp_path, seats, memory, monkeypatch):
    from benchmarl.models import GruConfig, MlpConfig

    from eisim_env.adapters.benchmarl import GameTask
    from eisim_env.envs.torch_models import TorchRlModel

    if memory:
        monkeypatch.setattr(MlpConfig, "get_from_yaml", GruConfig.get_from_yaml)
    task = GameTask("district", game="rivals", seats=seats, topology="decentralized")
    game = eisim_env.parallel_env("district", topology="decentralized").game
    model = TorchRlModel(experiment_of(tmp_path, task, algorithm="Mappo"), game)
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(3, 2, 6, *game.observation_space.shape))

    def actions_for(sellers):
        state = None
        for seen in steps[:, :, sellers]:
            actions, state = model(seen, state, None, rng)
        return actions

    everyone = actions_for(slice(None))
    assert everyone[:, -seats:] == pytest.approx(actions_for(slice(-seats, None)), abs=1e-5)
    assert len(np.unique(everyone)) == 12
