"""A step of the offloading environment, against a step of the pricing environment."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import eisim_env
from eisim_env.envs import offloading

_PRICE = 0.005
_ROUNDS = 9
_STEPS_PER_ROUND = 60


def measure_offloading(devices: int = 1000, device_agents: int = 100) -> dict[str, float]:
    """`step_ms`, `pricing_step_ms`, and their `ratio`: how many pricing steps an offloading step costs.

    Both are PettingZoo parallel environments on `paper-20` at one price, and the device agents act at
    random. They take turns, and the median round of CPU time counts.
    """
    pricing = eisim_env.parallel_env("paper-20", devices=devices)
    ours = offloading.parallel_env("paper-20", devices=devices, device_agents=device_agents, sellers=_PRICE)
    prices = [dict.fromkeys(pricing.possible_agents, pricing.action_for_price(_PRICE))] * _STEPS_PER_ROUND
    drawn = np.random.default_rng(0).integers(
        len(ours.game.action_names), size=(_STEPS_PER_ROUND, device_agents)
    )
    choices = [dict(zip(ours.possible_agents, row, strict=True)) for row in drawn]
    rounds = [(_step_ms(ours, choices, seed), _step_ms(pricing, prices, seed)) for seed in range(_ROUNDS)]
    step_ms, pricing_step_ms = np.median(rounds, axis=0).tolist()
    return {"step_ms": step_ms, "pricing_step_ms": pricing_step_ms, "ratio": step_ms / pricing_step_ms}


def _step_ms(env: Any, actions: Sequence[dict[str, Any]], seed: int) -> float:
    env.reset(seed=seed)
    start = time.process_time()
    for of_step in actions:
        env.step(of_step)
    return (time.process_time() - start) / len(actions) * 1000
