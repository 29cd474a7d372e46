"""A link's speed and latency, from an attribute that names its unit, or from words such as `2x OC-48`."""

import re
from collections.abc import Mapping

from eisim_env.errors import InputError
from eisim_env.files.formulas import SECONDS
from eisim_env.scenario.readers.attributes import Attributes

# The Internet Topology Zoo gives LinkSpeedRaw in bit/s.
MBPS_PER_UNIT = {"bandwidth_mbps": 1, "bandwidth_gbps": 1e3, "bandwidth_bps": 1e-6, "LinkSpeedRaw": 1e-6}
SECONDS_PER_UNIT = {
    f"{name}_{unit}": SECONDS[unit] for name in ("latency", "delay") for unit in ("s", "ms", "us")
}
_WORDED_SPEEDS = ("bandwidth", "bw", "capacity", "speed", "LinkLabel", "LinkType", "LinkNote", "label")
_MBPS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_AMOUNT = r"(?<![\d.,])(\d{1,9}(?:\.\d{1,9}|,\d{1,2}(?!\d))?)"
_RATE = re.compile(
    rf"(?:{_AMOUNT} ?(?:-|to) ?)?{_AMOUNT} ?([kmgt])"
    r"(?:bps|b/s|bit(?:s|/s|s/s)?|b|ig(?:e|abit)?|b?e)?(?![a-z/])",
    re.IGNORECASE,
)
_LINES = {
    r"OC-?(\d{1,4})": 51.84,
    r"STM-?(\d{1,4})": 155.52,
    r"(?:DS|T)-?3": 44.736,
    r"(?:DS|T)-?1": 1.544,
    r"E-?3": 34.368,
    r"E-?1": 2.048,
    r"Gig(?:abit)? ?E(?:thernet)?|Gb?E": 1000.0,
    r"Fast ?Ethernet|FE": 100.0,
}
_TIMES = re.compile(r"(?<![\w.])(\d{1,3}) ?[x*\u00d7] ?(?=\w)|[x*\u00d7] ?(\d{1,3})\s*$", re.IGNORECASE)
_DELAY = re.compile(r"(\d{1,9}(?:\.\d{1,12})?) ?(s|ms|us)")


def speed_mbps(edge: Attributes) -> float | None:
    """A speed of 0 is none."""
    if stated := _stated(edge, MBPS_PER_UNIT):
        edge.used |= {"linkspeed", "linkspeedunits"}
        return stated
    for name in _WORDED_SPEEDS:
        if isinstance(text := edge.peek(name), str) and (speed := _in_words(text[:200])):
            edge.get(name)
            return speed
    return None


def latency_s(edge: Attributes) -> float | None:
    if (stated := _stated(edge, SECONDS_PER_UNIT)) is not None:
        return stated
    for name in ("latency", "delay"):
        if found := _DELAY.fullmatch(str(edge.peek(name)).strip()):
            edge.get(name)
            return float(found[1]) * SECONDS[found[2]]
    return None


def _stated(edge: Attributes, units: Mapping[str, float]) -> float | None:
    if (name := edge.first_of(list(units))) is None:
        return None
    if (value := edge.number(name)) < 0:
        raise InputError(f"{edge.owner}: {name}: {value:g} is negative")
    return value * units[name]


def _in_words(text: str) -> float | None:
    """Of a range, the lower end."""
    times = int(found[1] or found[2]) if (found := _TIMES.search(text)) else 1
    text = _TIMES.sub(" ", text)
    rate = _RATE.search(text)
    if rate and not re.search(r"\d ?m$|B(/s|ps)$", rate[0]):  # those are metres, or may be bytes
        return times * float((rate[1] or rate[2]).replace(",", ".")) * _MBPS[rate[3].lower()]
    for pattern, mbps in _LINES.items():
        if line := re.search(rf"(?<![A-Za-z\d])(?:{pattern})(?![\d]|[a-bd-zA-BD-Z])", text, re.IGNORECASE):
            return times * mbps * (int(line[1]) if line.lastindex else 1)
    return None
