"""Waiting times against textbook formulas, within four standard errors of independent runs."""

import math

import numpy as np
import pytest
from scipy.special import exp1

from eisim_env.edge import Parts, Simulation, summarize
from eisim_env.workloads.arrivals import make_arrivals
from tests.edge.towns import Run, street, task

SEEDS = range(12)


def erlang_c_wait_s(arrivals_per_s, service_s, cores):
    load = arrivals_per_s * service_s
    all_busy = load**cores / math.factorial(cores) / (1 - load / cores)
    chance_to_wait = all_busy / (sum(load**busy / math.factorial(busy) for busy in range(cores)) + all_busy)
    return chance_to_wait * service_s / (cores - load)


def assert_agrees(scenario, price, measure, expected, **parts):
    samples = []
    for seed in SEEDS:
        simulation = Simulation(scenario, seed, Parts(**parts))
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


SIZES = {
    "fixed": lambda rng, count: np.ones(count),
    # Pareto with a shape of 1.9, whose variance is infinite, and a mean of 1.
    "heavy-tailed": lambda rng, count: (1 + rng.pareto(1.9, count)) * 0.9 / 1.9,
}
INSTANT = {"wifi": {"bandwidth_mbps": 1e12, "latency_s": 0}}
# A signal as strong as the noise gives one bit a second for each hertz.
EVEN = {"loss_at_1_km_db": 100, "loss_per_decade_db": 0, "shadowing_db": 0, "interferers": 0}
EVEN |= {"bandwidth_mhz": 100, "device_send_w": 0.1, "noise_dbm_per_hz": -160}
ROOMY = {"ram_mb": 1e12, "storage_mb": 1e12}
# Each serves a task of mean size in 0.01 s. A cell is shared among devices, so it has many.
RESOURCES = {
    "cpu": ({"scheduling": "shared", "servers": "a", "access": INSTANT}, {"length_mi": 100}),
    "link": (
        {"links": "shared", "servers": "b", "access": INSTANT, "network.bandwidth_mbps": 100},
        {"input_kb": 125},
    ),
    "cell": ({"radio": "shared", "servers": "a", "access": INSTANT, "channel": EVEN}, {"input_kb": 125}),
}


@pytest.mark.slow
@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("resource", RESOURCES)
def test_a_shared_resource_is_a_processor_sharing_queue(resource, sizes):
    (keys, mean), load, devices = RESOURCES[resource], 0.6, 2000

    class Source:
        def __init__(self, scenario, population, rng):
            self.rng = rng

        def arrivals(self, start_s, end_s, positions_m):
            count = self.rng.poisson(load / 0.01 * (end_s - start_s))
            columns = {"length_mi": 1e-9, "input_kb": 0, "output_kb": 0, "deadline_s": 1}
            columns |= {name: value * SIZES[sizes](self.rng, count) for name, value in mean.items()}
            time_s, device = self.rng.uniform(start_s, end_s, count), self.rng.integers(devices, size=count)
            return make_arrivals(time_s=time_s, device=device, **columns)

    slow = {"market.slot_s": 500, "mobility.update_interval_s": 500, "network.latency_s": 0}
    keys = {**keys, **slow, "network.buffer_mb": 1e9, "server": ROOMY, "device": {"mips": 1e-20}}
    scenario = street(at=[0] * devices, **keys)
    assert_agrees(scenario, 0, lambda s: s["mean_latency_s"], 0.01 / (1 - load), task_source=Source)


@pytest.mark.parametrize(("snr", "correlation"), [(1, 0), (100, 0), (10, 0.95)])
def test_the_mean_rate_under_rayleigh_fading(snr, correlation):
    """A transfer that lasts for thousands of ticks gets the mean."""
    channel = {**EVEN, "device_send_w": 0.1 * snr, "fading": "rayleigh", "fading_correlation": correlation}
    keys = {"radio": "shared", "channel": channel, "mobility.update_interval_s": 0.01, "market.slot_s": 100}
    tasks = [task(0, input_kb=2.5e6, output_kb=0, length_mi=1e-9, container_kb=0)]
    scenario = street(tasks, servers="a", access=INSTANT, device={"mips": 1e-20}, **keys)
    rates = [2e10 / 1e8 / Run(scenario, slots=3, seed=seed)["delay_s"][0] for seed in range(24)]
    expected, error = math.exp(1 / snr) * exp1(1 / snr) / math.log(2), np.std(rates, ddof=1) / math.sqrt(24)
    assert error < 0.01 * expected, "too few ticks to tell"
    assert abs(np.mean(rates) - expected) < 4 * error
