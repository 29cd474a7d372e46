"""Words for what is wrong with a decision's compiled functions."""

import inspect
import re
from collections.abc import Collection

import numpy as np

from eisim_env.core.decision import COMPILED, Decision
from eisim_env.core.features import Feature, has_columns
from eisim_env.core.sim import Me
from eisim_env.errors import InputError
from eisim_env.validation import quote, suggest


def check_signatures(kind: type[Decision], features: Collection[Feature]) -> None:
    label = kind.__name__
    for each in features:
        if not inspect.isfunction(each) or len(_arguments(each)) != 3 + has_columns(each):
            name = getattr(each, "__name__", None) or quote(each)
            raise InputError(
                f"{label}: a feature is a function of (sim, me, agent), and with `columns` of a row too; "
                f"{name} is not"
            )
    for name, function in inspect.getmembers(kind, inspect.isfunction):
        given = _arguments(function)
        if name in COMPILED:
            if len(given) != len(wanted := _arguments(getattr(Decision, name))) or given[0] == "self":
                raise InputError(f"{label}.{name}: it must take ({', '.join(wanted)}), and no self")
        elif given[:1] == ["sim"] and function not in features:
            raise InputError(f"{label}.{name}: nothing would call it; {suggest(name, COMPILED)}")


def _arguments(function: Feature) -> list[str]:
    return list(inspect.signature(function).parameters)


def cause_of(error: Exception, me: Me) -> str:
    """Numba's own message runs to pages, through every function on the way."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    cause = next((line.strip() for line in text.splitlines() if line.strip() and "pipeline" not in line), "")
    call = re.search(r"^ >>> ((\w*).*)", text, re.MULTILINE)
    if unknown := re.search(rf"Unknown attribute '(\w+)' of type {re.escape(me._label)}", text):
        cause = f"me has no '{unknown[1]}'; it has the numbers of Config, and what memory() returns"
    elif part := re.search(r"Unknown attribute '(\w+)' of type World", text):
        cause = f"it uses the part '{part[1]}' of the model, which this scenario has off"
    elif f"lowering {me._label}" in text:
        cause = "a number in me cannot be assigned to; keep it in an array from memory()"
    elif call and call[1].endswith("none)"):
        cause = "a reward, a feature or another function that should give a number returns nothing"
    elif "NRT required" in text or (call and hasattr(np, call[2])):
        cause = (
            f"{f'there is no {call[1]}: ' if call else ''}compiled code cannot make arrays, lists or texts"
        )
    elif call:
        cause = f"there is no {call[1]}"
    places = re.findall(r'File "(?!unknown|<|[^"]*(?:eisim_env|numba)[/\\])([^"]+)", line (\d+)', text)
    where = f"{places[0][0]}, line {places[0][1]}: " if places else ""
    return f"Numba cannot compile it: {where}{cause}"
