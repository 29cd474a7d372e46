"""What the tests of all games do."""

import numpy as np

import eisim_env
from eisim_agents.baselines import RandomActions
from eisim_env.core.rollout import roll_out
from eisim_env.envs.policy import Constant, for_batch
from eisim_experiments.training import run_spec, train
from eisim_experiments.training.evaluation import compare
from eisim_experiments.training.loop import one_thread

FAILURES = {part: {"mean_up_s": 30, "mean_down_s": 5} for part in ("servers", "links")}


def begun(source, seed=0, **keys):
    game = eisim_env.parallel_env(source, **keys).game
    game.reset(seed=seed)
    return game


def returns(source, policy, copies=8, **keys):
    """The sum over agents and steps, for each episode. A number or an array is a constant action."""
    batch = eisim_env.make_batch(source, copies, threads=1, **keys)
    (name,), policy = batch.groups, Constant(np.array(policy)) if isinstance(policy, int | list) else policy
    return roll_out(batch, range(copies), {name: for_batch(policy, batch.games)})[name].rewards.sum((1, 2))


def random_rollout(source, seed=1, **keys):
    """Of all groups, with the same actions whatever the keys."""
    batch = eisim_env.make_batch(source, 1, threads=1, **keys)
    logs, policies = [], {name: for_batch(RandomActions(), batch.games_of(name)) for name in batch.groups}
    first = next(iter(batch.groups))
    game = batch.games_of(first)[0]
    watch = None if first == "pricing" else lambda _: logs.append(game.ended_tasks())
    table = roll_out(batch, [seed], policies, watch)
    return table[first], logs


def assert_the_plain_mode_agrees(source, **keys):
    """Returns the fast mode's trajectories, and its tasks by step."""
    (fast, logs), (plain, plain_logs) = (
        random_rollout(source, shortcuts=each, **keys) for each in (True, False)
    )
    np.testing.assert_allclose(fast.rewards, plain.rewards, atol=1e-9)
    np.testing.assert_allclose(fast.observations, plain.observations, atol=1e-6)
    if logs:  # sellers hear of no single task
        np.testing.assert_equal(_in_order(logs), _in_order(plain_logs))
    return fast, logs


def leads_of_a_short_training(source, steps, baselines, **options):
    """The lower ends of the 95 % intervals of IPPO's paired leads."""
    spec = run_spec(source, options={"markets": 8, **options})
    with one_thread():
        policy = train(spec, spec.episodes_for(steps)).policy
        result = compare(spec.problem(), policy, range(10**6, 10**6 + 16), baselines)
    return [each["policy_lead_ci95"][0] for each in result["baselines"].values()]


def _in_order(logs):
    tasks = {name: np.concatenate([log[name] for log in logs]) for name in logs[0]}
    order = np.lexsort((tasks["length_mi"], tasks["device"], tasks["time_s"]))
    return {name: column[order] for name, column in tasks.items()}
