"""Shared cells, worked out by hand."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import InputError, load_scenario
from eisim_env.edge import Simulation
from tests.edge.test_queueing_theory import EVEN
from tests.edge.test_sharing import data
from tests.edge.towns import Run, moving, street, task

# 10 Mbit/s both ways, at 0.1 W to send and 0.05 W to receive.
TEN = {**EVEN, "bandwidth_mhz": 10, "noise_dbm_per_hz": -150, "station_send_w": 0.1, "device_receive_w": 0.05}
MACRO = {"loss_at_1_km_db": 128.1, "loss_per_decade_db": 37.6, "shadowing_db": 0, "bandwidth_mhz": 10}


def cell(tasks, channel=TEN, device=None, **keys):
    keys = {
        "servers": "a",
        "access.wifi.latency_s": 0,
        "network.latency_s": 0,
        "network.bandwidth_mbps": 1e15,
        **keys,
    }
    return street(tasks, radio="shared", channel=channel, device={"mips": 1e-12, **(device or {})}, **keys)


def test_a_link_budget():
    """At 50 m the loss is 79.18 dB. 23.01 dBm arrive as -56.17, against -104 dBm of noise: 47.83 dB, which
    gives 15.889 bit/s/Hz. The station's 30 dBm give 54.82 dB and 18.211.
    """
    run = Run(cell([data(0, 100, output_kb=5000)], MACRO, at=[350], servers="d"))
    up_s, down_s = 100 / 158.89, 40 / 182.11
    assert run["delay_s"] == approx([up_s + down_s], rel=1e-4)
    assert run["device_energy_j"] == approx([0.2 * up_s + 0.1 * down_s], rel=1e-4)


def test_two_devices_share_their_cell_and_pay_for_their_time_on_air():
    run = Run(cell([data(0, 20), data(1, 5, device=1), data(1, 5, device=2)], at=[0, 0, 100]))
    assert run["delay_s"] == approx([2.5, 1, 0.5])
    assert run["device_energy_j"] == approx([0.25, 0.1, 0.05])


def test_a_device_has_one_share_however_many_tasks_it_sends():
    run = Run(cell([data(0, 5), data(0, 5), data(0, 10, device=1)], at=[0, 0]))
    assert run["delay_s"] == approx([1, 2, 2])
    assert run["device_energy_j"] == approx([0.1, 0.1, 0.2])


def test_the_downlink_is_shared_apart_from_the_uplink():
    tasks = [data(0, 0, output_kb=1250), data(0, 0, device=1, output_kb=1250), data(0, 10, device=2)]
    assert Run(cell(tasks, at=[0] * 3))["delay_s"] == approx([2, 2, 1])


def test_a_wired_device_keeps_its_own_link():
    run = Run(cell([data(0, 100)], device={"connectivity": "ethernet"}))
    assert run["delay_s"] == approx([0.1 + 0.004])


@pytest.mark.parametrize("sizes", [{"input_kb": 2500}, {"input_kb": 0, "output_kb": 2500}])
def test_a_transfer_is_handed_over_with_what_it_has_left(sizes):
    """After 1 s and 10 Mbit, the first device enters the cell of the second, which is busy throughout."""

    class Jump:
        def __init__(self, scenario, population, rng):
            pass

        def positions(self, times_s):
            return np.array([[(100 * (time_s >= 1 or stays), 50) for time_s in times_s] for stays in (0, 1)])

    tasks = [data(0, 0, **sizes), data(0, 0, device=1, **{key: 1.5 * size for key, size in sizes.items()})]
    run = Run(cell(tasks, at=[0, 100], handover=True), mobility_model=Jump)
    assert (run["outcome"], run["delay_s"]) == (["succeeded"] * 2, approx([3, 4]))


def test_a_device_that_leaves_coverage_loses_its_uploads():
    run = Run(cell([data(0, 30), data(0, 1)], handover=True), mobility_model=moving(lambda t: 390 * (t >= 2)))
    assert (run["outcome"], run["delay_s"]) == (["mobility"] * 2, approx([2, 2]))
    assert run["device_energy_j"] == approx([0.2, 0])


def test_others_gain_at_the_moment_when_a_device_dies():
    """Idling and sending draw 1.1 W, so it dies at 1.5 s. The other has then sent 7.5 of its 20 Mbit."""
    kinds = [
        {**dict(cell(None).device_types[0]), "share_pct": 50, "battery_wh": wh} for wh in (1.65 / 3600, None)
    ]
    table = {"x_m": [0, 0], "y_m": [50, 50], "type": [0, 1]}
    scenario = cell([data(0, 10), data(0, 20, device=1)], device_types=kinds, devices=table)
    run = Run(scenario, offloading_rule=lambda option: option.delay_s)
    assert (run["outcome"], run["delay_s"]) == (["device_dead", "succeeded"], approx([1.5, 2.75]))
    assert run["device_energy_j"] == approx([0.15, 0.275])


@pytest.mark.parametrize("size", ["input_kb", "output_kb"])
def test_a_busy_neighbour_interferes_from_the_next_tick(size):
    """With equal gains its signal is as strong as the noise, which halves the ratio of 1."""
    tasks = [data(0, 0, device, **{size: 2500}) for device in (0, 1)]
    run = Run(cell(tasks, {**TEN, "interferers": 3}, at=[0, 100]))
    assert run["delay_s"] == approx([1 + 1 / math.log2(1.5)] * 2)


def test_a_device_expects_the_share_that_it_would_get():
    """Its core takes 1.5 s. Sending takes 1 s alone, and 2 s beside another device."""
    tasks = [task(0, device, length_mi=1500, input_kb=1250, output_kb=0) for device in (0, 1)]
    assert Run(cell(tasks, at=[0, 0], device={"mips": 1000}))["placed"] == ["edge", "local"]


def test_a_user_replaces_the_channel_model():
    def three_times_as_strong_later(path):
        return path.path_gain * (3 if path.time_s > 0.5 else 1)

    run = Run(cell([data(0, 20)]), channel_model=three_times_as_strong_later)
    assert run["delay_s"] == approx([1.5])


@pytest.mark.parametrize("gain", [0.0, -1.0, math.nan])
def test_without_a_signal_a_device_keeps_its_tasks(gain):
    run = Run(cell([task()], device={"mips": 1000}), channel_model=lambda path: gain)
    assert run["placed"] == ["local"]


def test_shadowing_is_log_normal_and_fading_keeps_its_correlation():
    channel = {**TEN, "shadowing_db": 6, "fading": "rayleigh", "fading_correlation": 0.9}
    keys = {"workload": {"applications": [{"rate_per_s": 9}]}, "market.slot_s": 1, "drop_late": True}
    simulation = Simulation(cell(None, channel, at=[0] * 4000, **keys), 0)
    fadings, air = [], simulation.world.sharing.air
    for _ in range(2):
        simulation.advance(1)
        fadings.append(air.fadings["real_part"] + 1j * air.fadings["imaginary_part"])
    decibels = 10 * np.log10(air.shadowings[:, 0])
    assert (decibels.mean(), decibels.std()) == approx((0, 6), abs=0.4)
    assert np.mean(abs(fadings[1]) ** 2) == approx(1, abs=0.07)
    assert np.vdot(*fadings).real / np.vdot(fadings[0], fadings[0]).real == approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.loss_at_1_km_db": 400}, "channel.loss_at_1_km_db: at 400, nothing can be sent"),
        ({"channel.noise_dbm_per_hz": 174}, "channel.noise_dbm_per_hz: at 174, nothing can be sent"),
        ({"channel.device_send_w": 1e-20}, "channel.device_send_w: .* nothing can be sent: .* an uplink"),
        ({"channel.station_send_w": 1e-20}, "channel.station_send_w: .* nothing can be sent: .* a downlink"),
        ({"channel.bandwidth_mhz": 1e-9}, "channel.bandwidth_mhz: .* nothing can be sent"),
        ({"channel.bandwidth_mhz": 0}, "channel.bandwidth_mhz: should be greater than 0"),
        ({"channel.loss_at_1_km_db": -128}, "channel.loss_at_1_km_db: .* receive more than was sent"),
        ({"channel.min_distance_m": 500}, "channel.min_distance_m: 500 is beyond network.coverage_m"),
        (
            {"channel.fading_correlation": 1.1},
            "channel.fading_correlation: should be less than or equal to 1",
        ),
        ({"radio": "private", "task_offloading.controls": ["power"]}, "controls: power needs radio: shared"),
    ],
)
def test_a_radio_that_cannot_work_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("tiny", **{"radio": "shared", **keys})
