"""Waiting times against textbook formulas, within four standard errors of independent runs."""

import math

import numpy as np
import pytest

from eisim_env.edge import Simulation, summarize
from tests.edge.towns import street

SEEDS = range(12)


def erlang_c_wait_s(arrivals_per_s, service_s, cores):
    load = arrivals_per_s * service_s
    all_busy = load**cores / math.factorial(cores) / (1 - load / cores)
    chance_to_wait = all_busy / (sum(load**busy / math.factorial(busy) for busy in range(cores)) + all_busy)
    return chance_to_wait * service_s / (cores - load)


def assert_agrees(scenario, price, measure, expected):
    samples = []
    for seed in SEEDS:
        simulation = Simulation(scenario, seed)
        for _ in range(4):
            simulation.advance(price)
        samples.append(measure(summarize(simulation)))
    error = np.std(samples, ddof=1) / math.sqrt(len(samples))
    assert error < 0.02 * expected, "too few tasks to tell"
    assert abs(np.mean(samples) - expected) < 4 * error


def town(devices, application, **options):
    """Slots are long, to get many tasks from few steps."""
    return street(
        at=[0] * devices, workload={"applications": [application]}, market={"slot_s": 500}, **options
    )


@pytest.mark.parametrize(("cores", "load"), [(1, 0.7), (4, 0.8), (11, 0.8)])
def test_a_server_is_an_m_m_c_queue(cores, load):
    rate = load * cores / 0.02
    application = {"rate_per_s": rate / 10, "length_mi": 200}
    scenario = town(10, application, server={"cores": cores}, device={"mips": 1e-6})
    assert_agrees(scenario, 0, lambda s: s["mean_offloaded_waiting_s"], erlang_c_wait_s(rate, 0.02, cores))


def test_a_device_is_an_m_m_c_queue():
    scenario = town(5, {"rate_per_s": 22, "length_mi": 100}, device={"cores": 3}, weights=(0, 0, 1))
    assert_agrees(scenario, 1, lambda s: s["mean_local_waiting_s"], erlang_c_wait_s(22, 0.1, 3))


@pytest.mark.parametrize("load", [0.4, 0.8])
def test_a_queued_link_is_an_m_d_1_queue(load):
    service_s = 0.008
    application = {
        "rate_per_s": load / service_s / 20,
        "length_mi": 1,
        "input_kb": 1000,
        "output_ratio": 1e-9,
    }
    instant = {"wifi": {"bandwidth_mbps": 1e9, "latency_s": 0}}
    scenario = town(20, application, servers="b", links="queued", access=instant, device={"mips": 1e-6})
    wait_s = load * service_s / (2 * (1 - load))
    assert_agrees(scenario, 0, lambda s: s["mean_network_delay_per_offloaded_s"] - service_s - 0.01, wait_s)
