"""Changing one key at a time, to see that a key which a warning names leaves the outcome as it is."""

import json
import typing
import warnings

import numpy as np

from eisim_env import IgnoredSettingWarning
from eisim_env.validation import Model


class With(typing.NamedTuple):
    """A value that is valid only together with other changes."""

    value: object
    others: dict


def is_new_value(description, key, value):
    """Whether the description has the key, with another value."""
    for part in key.split("."):
        if isinstance(description, tuple) and part.isdecimal() and int(part) < len(description):
            description = description[int(part)]
        elif isinstance(description, Model) and part in type(description).model_fields:
            description = getattr(description, part)
        else:
            return False
    return description != (value.value if isinstance(value, With) else value)


def overrides_for(key, value):
    return {key: value.value, **value.others} if isinstance(value, With) else {key: value}


def warned(function, *arguments, **keywords):
    """What the call returns, and its warnings of ignored settings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IgnoredSettingWarning)
        result = function(*arguments, **keywords)
    return result, [str(each.message) for each in caught if each.category is IgnoredSettingWarning]


def names(messages, key):
    return any(key in message.split(": ")[1].split(", ") for message in messages)


def as_text(outcome):
    """To nine digits, since the same sum may be added up in another order."""
    text = json.dumps(outcome, default=lambda value: np.asarray(value).tolist())
    return json.dumps(json.loads(text, parse_float=lambda number: float(f"{float(number):.9g}")))


def sweep(base, changes, make, play):
    """For each key that is warned of when `make(overrides)` changes it: whether `play` gives the same."""
    usual, found = as_text(play(warned(make, {})[0])), {}
    for key, value in changes.items():
        if is_new_value(base, key, value):
            made, messages = warned(make, overrides_for(key, value))
            if names(messages, key):
                found[key] = as_text(play(made)) == usual
    return found


def assert_in_vain(found, expected):
    """No key that is warned of changes anything, and the `expected` keys are among them."""
    changing = [key for key, is_same in found.items() if not is_same]
    assert not changing, changing
    assert set(expected.split()) <= set(found), set(expected.split()) - set(found)


def _producer(name, **generator):
    return {"id": name, "kind": "producer", "ipe": 1000, "event_bytes": 20_000, "generator": generator}


def query(ipe=200e6, bound=2, **window):
    """Producers of every kind, two operators in a row, and a window."""
    vertices = [
        _producer("steady", type="poisson", rate=3),
        _producer("rising", type="increasing", max_rate=2, ramp=10),
        _producer("bursts", type="bursty", rate=1, burst_rate=6, period_s=6, burst_s=2),
        _producer("traced", type="trace", rates=[1, 4, 2]),
        {"id": "first", "kind": "operator", "ipe": ipe, "event_bytes": 20_000, "queue_bound": bound},
        {"id": "second", "kind": "operator", "ipe": ipe, "event_bytes": 20_000},
        {"id": "sum", "kind": "window", "ipe": 1e6, "size": 4, "advance": 2, "output": 3, **window},
        {"id": "out", "kind": "consumer", "ipe": 1000},
    ]
    edges = [*((vertex["id"], "first") for vertex in vertices[:4])]
    return {
        "name": "q",
        "vertices": vertices,
        "edges": [*edges, ("first", "second"), ("second", "sum"), ("sum", "out")],
    }


QUERY_CHANGES = {
    "deadline_s": 0.05,
    "vertices.0.ipe": 90e6,
    "vertices.4.ipe": 70e6,
    "vertices.6.ipe": 90e6,
    "vertices.7.ipe": 90e6,
    "vertices.0.event_bytes": 900_000,
    "vertices.5.event_bytes": 900_000,
    "vertices.7.event_bytes": 900_000,
    "vertices.4.weight": 20,
    "vertices.0.shedding": "discard",
    "vertices.4.shedding": "discard",
    "vertices.5.shedding": "discard",
    "vertices.4.queue_bound": 1,
    "vertices.6.size": 8,
    "vertices.6.advance": 1,
    "vertices.6.output": 7,
    "vertices.4.replicas": 2,
    "vertices.6.keyed": True,
    "vertices.6.state_bytes": 1e8,
    "vertices.0.generator.type": "uniform",
    "vertices.0.generator.rate": 6,
    "vertices.1.generator.max_rate": 5,
    "vertices.1.generator.ramp": 3,
    "vertices.2.generator.burst_rate": 12,
    "vertices.2.generator.period_s": 4,
    "vertices.2.generator.burst_s": 4,
    "vertices.2.generator.poisson": True,
    "vertices.3.generator.rates": (5, 1),
    "vertices.3.generator.interval_s": 4,
    "edges.4.selectivity": 0.4,
    "edges.0.target": "second",
}
