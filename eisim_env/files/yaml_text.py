"""YAML with plain values only: `1e-3` is a number, while `no`, `010`, `1:30` and dates stay text."""

import re
import unicodedata
from typing import Any, ClassVar

import yaml

from eisim_env.errors import InputError
from eisim_env.files.text import MAX_DEPTH, too_deep

MAX_VALUES_FROM_ALIASES = 1_000_000

_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,99}(_[0-9]{3})*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)|\.nan",
    "merge": r"<<",
}
_FALSE_SPACE = "\xa0\u2000-\u200b\u202f\u3000"
_MISREAD = re.compile(rf"^[{_FALSE_SPACE}]|[:-][{_FALSE_SPACE}]")
_HIDDEN = re.compile(rf"(?:^ *|^ *-(?!\t)|:(?!\t))([\t{_FALSE_SPACE}])", re.MULTILINE)
_FastLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_FastDumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class _Loader(_FastLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: the key '{key.value}' is given twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Dumper(_FastDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


for _kind, _pattern in _PLAIN_VALUES.items():
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(f"(?:{_pattern})$"), None)


def parse_yaml(text: str) -> Any:
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(_hidden_cause(text) or f"{line}not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _hidden_cause(text: str) -> str | None:
    """Characters that look like spaces, where YAML needs real ones."""
    if not (found := _HIDDEN.search(text)):
        return None
    name = "tab" if found[1] == "\t" else unicodedata.name(found[1]).lower()
    return f"line {text.count(chr(10), 0, found.end()) + 1}: has a {name} where YAML needs a plain space"


def format_yaml(data: Any) -> str:
    # Lists and mappings of plain values go on one line, but never the whole document.
    nested = isinstance(data, dict) and any(isinstance(value, dict | list) for value in data.values())
    style = None if nested else False
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=style, width=110
    )


def _check_size(text: str) -> None:
    """Count what the document would grow to, before anything is built."""
    size_of: dict[str, int] = {}
    opened: list[tuple[str, int]] = []
    values = from_aliases = 0
    for event in yaml.parse(text, _Loader):
        if (tag := getattr(event, "tag", None)) not in (None, "tag:yaml.org,2002:str"):
            raise InputError(f"YAML tags such as {tag} are not read")
        if isinstance(event, yaml.ScalarEvent):
            values += 1
            size_of[event.anchor or ""] = 1
            if not event.style and _MISREAD.search(event.value) and (cause := _hidden_cause(text)):
                raise InputError(cause)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor or "", values))
            values += 1
            if len(opened) > MAX_DEPTH:
                raise too_deep()
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            size_of[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in size_of:
                raise InputError(f"the alias *{event.anchor} is undefined or refers to itself")
            values += size_of[event.anchor]
            from_aliases += size_of[event.anchor]
            if from_aliases > MAX_VALUES_FROM_ALIASES:
                raise InputError(f"its aliases expand to more than {MAX_VALUES_FROM_ALIASES:,} values")
