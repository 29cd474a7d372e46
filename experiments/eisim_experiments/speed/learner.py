"""One batched DDPG update, against one update of SB3's DDPG for each seller."""

from collections.abc import Callable, Sequence

import gymnasium
import numpy as np
from stable_baselines3 import DDPG
from stable_baselines3.common.logger import Logger

from eisim_agents.batched.learner import BatchedLearner, Transitions
from eisim_agents.learner import Shape
from eisim_agents.options import DdpgOptions
from eisim_experiments.speed.timing import repeated, seconds_per_unit
from eisim_experiments.training.loop import one_thread

_FEATURES = 2
_REMEMBERED = 1000
_ROUNDS = 7
_SB3_UPDATES_PER_ROUND = 30
_SELLER_UPDATES_PER_ROUND = 300


def measure_learner(sellers: Sequence[int] = (20, 100)) -> dict[int, dict[str, float]]:
    """For each count of sellers: `update_ms`, `sb3_ms` for as many SB3 updates, and their `ratio`.

    Both draw a batch from their replay and update networks of the paper's size, on one thread. They take
    turns, and the median round of CPU time counts.
    """
    options = DdpgOptions(warmup_steps=0)
    results = {}
    with one_thread():
        theirs = _sb3_update(options)
        for count in sellers:
            ours, repeats = _batched_update(options, count), max(1, _SELLER_UPDATES_PER_ROUND // count)
            update_s, sb3_s = seconds_per_unit(
                _ROUNDS, repeated(ours, repeats), repeated(theirs, _SB3_UPDATES_PER_ROUND)
            )
            update_ms, sb3_ms = 1000 * update_s, 1000 * count * sb3_s
            results[count] = {"update_ms": update_ms, "sb3_ms": sb3_ms, "ratio": sb3_ms / update_ms}
    return results


def _batched_update(options: DdpgOptions, sellers: int) -> Callable[[], object]:
    rng = np.random.default_rng(0)
    learner = BatchedLearner(
        options, Shape(sellers, _Spaces.observation_space, _Spaces.action_space, 0), seed=0
    )
    no_state, everyone = np.empty((1, 1, 0)), np.ones((1, sellers))
    for _ in range(_REMEMBERED):
        before, after = rng.random((2, 1, sellers, _FEATURES))
        actions, rewards = rng.uniform(-1, 1, (2, 1, sellers))
        step = Transitions(before, no_state, actions, rewards, after, no_state, everyone, everyone)
        learner.remember(step._asdict())
    return lambda: learner.update(rng)


class _Spaces(gymnasium.Env[np.ndarray, np.ndarray]):
    observation_space = gymnasium.spaces.Box(0, 1, (_FEATURES,))
    action_space = gymnasium.spaces.Box(-1, 1, (1,))


def _sb3_update(options: DdpgOptions) -> Callable[[], object]:
    rng = np.random.default_rng(0)
    layers = {"net_arch": list(options.hidden)}
    model = DDPG("MlpPolicy", _Spaces(), buffer_size=_REMEMBERED, policy_kwargs=layers, device="cpu")
    model.set_logger(Logger(folder=None, output_formats=[]))
    assert model.replay_buffer is not None
    for _ in range(_REMEMBERED):
        before, after = rng.random((2, 1, _FEATURES))
        action, reward = rng.uniform(-1, 1, (2, 1))
        model.replay_buffer.add(before, after, action, reward, np.zeros(1), [{}])
    return lambda: model.train(gradient_steps=1, batch_size=options.batch_size)
