"""The kinds of machine, as rows: the device types, then the server types, then the cloud."""

import numpy as np

from eisim_env.edge.state.records import HARDWARE
from eisim_env.jit.compiled import Records
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.hardware import AccessLink, DeviceType, Hardware
from eisim_env.workloads.arrivals import BITS_PER_MB

J_PER_WH = 3600
BITS_PER_MEGABIT = 1e6
J_PER_NJ = 1e-9


def battery_capacities_j(scenario: Scenario) -> Floats:
    """By device type; infinite on mains power."""
    return np.array([(kind.battery_wh or np.inf) * J_PER_WH for kind in scenario.device_types])


def build_hardware(scenario: Scenario) -> Records:
    """`derive_rates` completes each row."""
    rows = [
        _device_hardware(kind, getattr(scenario.access, kind.connectivity)) for kind in scenario.device_types
    ]
    for row, kind in zip(rows, scenario.device_types, strict=True):
        if is_on_shared_radio(scenario, kind):  # it pays for its time on air
            row["send_j_per_bit"] = row["receive_j_per_bit"] = 0
    for server in scenario.server_types:
        rows.append(row := _hardware(server))
        if scenario.registry:  # storage is then for the containers that it keeps, and not held by each task
            row["storage_bits"] = np.inf
    rows += [_hardware(scenario.cloud)] if scenario.cloud else []
    return np.concatenate(rows, dtype=HARDWARE)


def is_on_shared_radio(scenario: Scenario, kind: DeviceType) -> bool:
    return scenario.radio == "shared" and kind.connectivity != "ethernet"


def _hardware(kind: Hardware) -> Records:
    row = np.zeros(1, HARDWARE)
    row["cores"], row["mips"], row["idle_w"], row["max_w"] = kind.cores, kind.mips, kind.idle_w, kind.max_w
    row["ram_bits"], row["storage_bits"] = kind.ram_mb * BITS_PER_MB, kind.storage_mb * BITS_PER_MB
    return row


def _device_hardware(kind: DeviceType, access: AccessLink) -> Records:
    row = _hardware(kind)
    row["battery_j"] = (
        kind.battery_wh * J_PER_WH * kind.initial_battery_pct / 100 if kind.battery_wh else np.inf
    )
    row["bandwidth_mbps"], row["latency_s"] = access.bandwidth_mbps, access.latency_s
    row["s_per_bit"] = 1 / (access.bandwidth_mbps * BITS_PER_MEGABIT)
    row["send_j_per_bit"] = access.device_send_nj_per_bit * J_PER_NJ
    row["receive_j_per_bit"] = access.device_receive_nj_per_bit * J_PER_NJ
    row["station_send_j_per_bit"] = access.station_send_nj_per_bit * J_PER_NJ
    row["station_receive_j_per_bit"] = access.station_receive_nj_per_bit * J_PER_NJ
    return row
