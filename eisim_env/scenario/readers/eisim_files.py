"""Values in the original EISim's XML and properties files, with messages that say where they stand."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from eisim_env.errors import InputError
from eisim_env.files.numbers import parse_number
from eisim_env.files.text import opened, read_text
from eisim_env.files.xml_text import read_xml
from eisim_env.validation import Model, quote, suggest, validate

# Checked here as well as in the scenario, so that the message uses the file's own word.
_NEVER_ZERO = re.compile(
    r"simulation_time|update_interval|width|length|min_number_of_edge_devices|\w+_(bandwidth|coverage)"
    r"|poissonRate|latency|taskLength|batteryCapacity"
)


class Entry:
    """The named values of one XML element or properties file. It remembers which of them were read."""

    def __init__(self, place: str, pairs: Iterable[tuple[str, str]]) -> None:
        self.place = place
        self.values: dict[str, str] = {}
        for key, value in pairs:
            if self.values.setdefault(key, value) != value:
                raise InputError(f"{place}: {key} is given twice, with different values")
        self.used: set[str] = set()

    def text(self, key: str) -> str:
        if not self.values.get(key):
            raise InputError(f"{self.place}: {key} is missing")
        self.used.add(key)
        return self.values[key]

    def number(self, key: str) -> float:
        text = self.text(key)
        try:
            value = parse_number(text, None if "," in text else ".")
        except ValueError as error:
            raise InputError(f"{self.place}: {key}: {quote(text)} {error}") from None
        if value < 0 or (value == 0 and _NEVER_ZERO.fullmatch(key)):
            raise InputError(f"{self.place}: {key}: cannot be {'negative' if value else 'zero'} (got {text})")
        return value

    def numbers(self, **keys: str) -> dict[str, float]:
        """The numbers under the file's keys, by our names for them."""
        return {ours: self.number(theirs) for ours, theirs in keys.items()}

    def choice(self, key: str, *options: str) -> str:
        if (text := self.text(key).lower()) not in options:
            raise InputError(f"{self.place}: {key}: {quote(text)} is not known; {suggest(text, options)}")
        return text

    def flag(self, key: str) -> bool:
        return self.choice(key, "true", "false") == "true"

    def checked(self, model: type[Model], data: dict[str, Any]) -> dict[str, Any]:
        """`data`, validated here so that a message names this file and entry."""
        validate(model, data, self.place)
        return data


def site_of(node: Entry, *, access_point: bool) -> dict[str, Any]:
    return {"name": node.text("name"), **node.numbers(x_m="x_pos", y_m="y_pos"), "access_point": access_point}


def read_properties(path: Path) -> Entry:
    with opened(path, 1) as file:  # only its comments can hold letters beyond ASCII
        text = re.sub(r"(?m)^(\s*[^#!\s].*)\\\n\s*", r"\1", read_text(file, errors="replace"))
    lines = [line for line in map(str.strip, text.split("\n")) if line and line[0] not in "#!"]
    pairs = (re.split(r"\s*[=:]\s*|\s+|$", line, maxsplit=1) for line in lines)
    # As in Java, the last of a repeated key counts.
    return Entry(str(path), {pair[0]: pair[-1].strip('"') for pair in pairs}.items())


def read_entries(path: Path, *tags: str) -> list[list[Entry]]:
    """For each tag, the file's elements of that tag."""
    with opened(path) as file:
        root = read_xml(file)
    return [[_entry(path, *each) for each in enumerate(root.findall(f".//{tag}"), start=1)] for tag in tags]


def _entry(path: Path, number: int, element: Element) -> Entry:
    name = element.get("name", "").strip()
    leaves = [(leaf.tag, leaf.text or "") for leaf in element.iter() if leaf is not element and not len(leaf)]
    pairs = [(key, text.strip()) for key, text in (*element.items(), *leaves)]
    return Entry(f"{path}: {element.tag} {quote(name) if name else number}", pairs)
