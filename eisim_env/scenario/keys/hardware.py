"""Machines and access technologies. Defaults are the paper's (Tables 2, 3 and 5)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.scenario.keys.ranges import Range
from eisim_env.validation import Model, Name, NonNegative, Percent, Positive

Connectivity = Literal["wifi", "cellular", "ethernet"]
Cores = Annotated[int, Field(ge=1, le=10_000)]

_WALKS = replaced_by("mobility_model")
_PRIVATE_RADIO = Requirement(
    lambda at: at.radio == "private" or at.setting.key.startswith("access.ethernet"),
    "since under radio: shared the channel gives speed and energy",
)
_IN_USE = Requirement(
    lambda at: any(at.setting.key.startswith(f"access.{kind.connectivity}") for kind in at.device_types),
    "since no device has this connectivity",
)


class Hardware(Model):
    cores: Cores
    mips: Positive
    """Per core."""
    ram_mb: Positive
    storage_mb: Positive
    idle_w: NonNegative
    max_w: NonNegative

    @model_validator(mode="after")
    def _idle_is_below_max(self) -> Self:
        if self.idle_w > self.max_w:
            raise ValueError(f"idle_w ({self.idle_w:g}) exceeds max_w ({self.max_w:g})")
        return self


class ServerType(Hardware):
    name: Name = "server"
    share_pct: Percent = setting(100, requires=replaced_by("network.servers"))
    """Share of the generated servers; listed servers name their type."""


class DeviceType(Hardware):
    name: Name = "device"
    share_pct: Percent = 100
    connectivity: Connectivity = "wifi"
    generates_tasks: bool = True
    battery_wh: Positive | None = None
    """None for a device on mains power."""
    initial_battery_pct: Percent = setting(100, requires="battery_wh")
    speed_mps: NonNegative = setting(0, requires=_WALKS)
    pause_s: Range = setting(Range(min=60, max=300), requires=[_WALKS, "speed_mps"])
    walk_s: Range = setting(Range(min=60, max=300), requires=[_WALKS, "speed_mps"])

    @model_validator(mode="after")
    def _walks_take_time(self) -> Self:
        if self.speed_mps > 0 and self.pause_s.max + self.walk_s.max < 0.01:
            raise ValueError(
                "walk_s and pause_s are both zero (below 0.01 s); use speed_mps 0 to stand still"
            )
        return self


class AccessLink(Model):
    """A device's private uplink and downlink."""

    bandwidth_mbps: Positive = setting(requires=_PRIVATE_RADIO)
    latency_s: NonNegative
    device_send_nj_per_bit: NonNegative = setting(requires=_PRIVATE_RADIO)
    device_receive_nj_per_bit: NonNegative = setting(requires=_PRIVATE_RADIO)
    station_receive_nj_per_bit: NonNegative = 0
    station_send_nj_per_bit: NonNegative = 0


class Access(Model):
    wifi: AccessLink = setting(
        AccessLink(
            bandwidth_mbps=1300,
            latency_s=0.0025,
            device_send_nj_per_bit=283.17,
            device_receive_nj_per_bit=137.01,
            station_receive_nj_per_bit=23.8,
            station_send_nj_per_bit=23.8,
        ),
        requires=_IN_USE,
    )
    cellular: AccessLink = setting(
        AccessLink(
            bandwidth_mbps=100,
            latency_s=0.03,
            device_send_nj_per_bit=438.4,
            device_receive_nj_per_bit=51.97,
            station_receive_nj_per_bit=6200,
            station_send_nj_per_bit=20500,
        ),
        requires=_IN_USE,
    )
    ethernet: AccessLink = setting(
        AccessLink(
            bandwidth_mbps=1000,
            latency_s=0.002,
            device_send_nj_per_bit=20000,
            device_receive_nj_per_bit=20000,
        ),
        requires=_IN_USE,
    )


HIGH_CAPACITY_SERVER = ServerType(
    name="high-capacity", cores=15, mips=20000, ram_mb=80000, storage_mb=1280000, idle_w=105, max_w=185
)
LOW_CAPACITY_SERVER = ServerType(
    name="low-capacity", cores=6, mips=10000, ram_mb=16000, storage_mb=256000, idle_w=45, max_w=95
)
PAPER_DEVICE_TYPES = (
    DeviceType(
        name="fast-phone", share_pct=30, cores=6, mips=6000, ram_mb=6000, storage_mb=128000,
        idle_w=0.9, max_w=6.2, battery_wh=19.25, speed_mps=1.1,
    ),
    DeviceType(
        name="phone", share_pct=40, cores=4, mips=4000, ram_mb=4000, storage_mb=64000,
        idle_w=0.6, max_w=5.5, battery_wh=15.4, speed_mps=1.1,
    ),
    DeviceType(
        name="tablet", share_pct=20, cores=4, mips=3000, ram_mb=2000, storage_mb=32000,
        idle_w=1.1, max_w=6.5, battery_wh=25.9, speed_mps=0.6, pause_s=Range(min=180, max=600),
    ),
    DeviceType(
        name="laptop", share_pct=10, cores=6, mips=7000, ram_mb=8000, storage_mb=256000,
        idle_w=1.7, max_w=23.6, battery_wh=56.5,
    ),
)  # fmt: skip
