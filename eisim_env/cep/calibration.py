"""Instructions per event, from measurements of a real operator."""

from eisim_env.errors import InputError


def ipe_from_latency(latency_ms: float, mips: float) -> float:
    """An operator's instructions per event, from its measured latency (equation 11).

    Args:
        latency_ms: The lowest mean time that one event takes.
        mips: The speed of the CPU on which that was measured.
    """
    _require_positive(latency_ms=latency_ms, mips=mips)
    return mips * 1e6 * latency_ms / 1000


def ipe_from_throughput(events_per_s: float, mips: float) -> float:
    """An operator's instructions per event, from its measured throughput (equation 12).

    Args:
        events_per_s: The highest rate that it sustains.
        mips: The speed of the CPU on which that was measured.
    """
    _require_positive(events_per_s=events_per_s, mips=mips)
    return mips * 1e6 / events_per_s


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < float("inf"):
            raise InputError(f"{name}: should be a number above 0 (got {value})")
