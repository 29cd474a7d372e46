"""A link's speed and latency, from an attribute that names its unit, or from words such as `2x OC-48`."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.files.columns import Table
from eisim_env.files.formulas import SECONDS
from eisim_env.jit.routines import Floats
from eisim_env.scenario.readers.attributes import first_numbers

_MBPS_PER_UNIT = {"bandwidth_mbps": 1, "bandwidth_gbps": 1e3, "bandwidth_bps": 1e-6}
_OF_THE_ZOO = {"LinkSpeedRaw": 1e-6}
_WORDED_SPEEDS = ("bandwidth", "bw", "capacity", "speed", "LinkLabel", "LinkType", "LinkNote", "label")
_WORDED_DELAYS, _REPEATS_OF_THE_ZOO = ("latency", "delay"), ("LinkSpeed", "LinkSpeedUnits")
_SECONDS_PER_UNIT = {f"{name}_{unit}": SECONDS[unit] for name in _WORDED_DELAYS for unit in ("s", "ms", "us")}
FIGURES = (*_MBPS_PER_UNIT, *_SECONDS_PER_UNIT, *_OF_THE_ZOO)
WORDS = (*_WORDED_SPEEDS, *_WORDED_DELAYS, *_REPEATS_OF_THE_ZOO)
_MBPS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_AMOUNT = r"(?<![\d.,])(\d{1,9}(?:\.\d{1,9}|,\d{1,2}(?!\d))?(?:e\d\d?(?= ?b))?)"
_RATE = re.compile(
    rf"(?:{_AMOUNT} ?(?:-|to) ?)?{_AMOUNT} ?([kmgt]|(?=bps|bits?/s|b/s))"
    r"(?:bps|b/s|bit(?:s|/s|s/s)?|b|ig(?:e|abit)?|b?e)?(?![a-z/]| ?(?:LTE|NR))",
    re.IGNORECASE,
)
_LINES = {
    r"OC[- ]?(\d{1,4})": 51.84,
    r"STM[- ]?(\d{1,4})": 155.52,
    r"(?:DS|T)-?3": 44.736,
    r"(?:DS|T)-?1": 1.544,
    r"(?-i:E)-?3": 34.368,
    r"(?-i:E)-?1": 2.048,
    r"Gig(?:abit)? ?E(?:thernet)?|Gb?E": 1000.0,
    r"Fast ?Ethernet|FE": 100.0,
}
# As in "2x OC-48" or "STM-16x4", but not the 16 of the latter, nor the 10 of "2x10G".
_TIMES = re.compile(
    r"(?<![\w.-])(?<!STM )(?<!OC )(\d{1,3}) ?[x*\u00d7] ?(?=\w)|[x*\u00d7] "
    r"?(\d{1,3})\b(?![.,]\d| ?[kmgt]\w*\b)",
    re.IGNORECASE,
)
_DELAY = re.compile(r"(\d{1,9}(?:\.\d{1,12})?) ?(s|ms|us)")


def speeds_mbps(edges: Table) -> Floats:
    """0 where there is none. The Topology Zoo's figure for a bundle of lines is often that of one line."""
    speeds = np.nan_to_num(first_numbers(edges, _MBPS_PER_UNIT | _OF_THE_ZOO, least=0))
    if speeds.any():
        edges.used.update(_REPEATS_OF_THE_ZOO)
    is_open = ~(first_numbers(edges, _MBPS_PER_UNIT) > 0)
    for name, row, text in _texts(edges, _WORDED_SPEEDS, is_open):
        # What stands in brackets explains a speed before it, as in "40 Gbps (4x10G)".
        text = next((part for part in text.split("(") if _in_words(part)), "")
        lines = [line for part in text.split("+") if (line := _in_words(part))]
        total, stated = sum(times * mbps for times, mbps in lines), speeds[row]
        if total and (not stated or (math.isclose(stated, lines[0][1], rel_tol=0.1) and total > lines[0][1])):
            speeds[row], is_open[row] = total, False
            edges.used.add(name)
    return speeds


def latencies_s(edges: Table) -> Floats:
    """NaN where there is none."""
    is_open = np.isnan(latencies := first_numbers(edges, _SECONDS_PER_UNIT, least=0))
    for name, row, text in _texts(edges, _WORDED_DELAYS, is_open):
        if found := _DELAY.fullmatch(text):
            latencies[row], is_open[row] = float(found[1]) * SECONDS[found[2]], False
            edges.used.add(name)
    return latencies


def _texts(edges: Table, names: Sequence[str], is_open: NDArray[np.bool_]) -> Iterator[tuple[str, int, str]]:
    """Name by name, the cells of the rows that are still open."""
    for name in names:
        for row, text in enumerate(edges.frame[name] if name in edges and edges.is_text(name) else ()):
            if text and is_open[row]:
                yield name, row, unicodedata.normalize("NFKC", text[:200])


def _in_words(text: str) -> tuple[int, float] | None:
    """The number of lines, and the speed of each. Of a range, the lower end."""
    times = int(found[1] or found[2]) if (found := _TIMES.search(text)) else 1
    text = _TIMES.sub(" ", text)
    rate = _RATE.search(text)
    if rate and not re.search(r"\d ?m$|B(/s|ps)$", rate[0]):  # those are metres, or may be bytes
        return times, float((rate[1] or rate[2]).replace(",", ".")) * _MBPS[rate[3].lower()]
    for pattern, mbps in _LINES.items():
        if line := re.search(rf"(?<![A-Za-z\d])(?:{pattern})(?![\d]|[a-bd-zA-BD-Z])", text, re.IGNORECASE):
            return times, mbps * (int(line[1]) if line.lastindex else 1)
    return None
