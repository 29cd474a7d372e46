"""A user's sites and links, from a table or a graph, before they are fitted to a scenario."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eisim_env.files.columns import Table
from eisim_env.files.tables import read_table
from eisim_env.files.text import PathLike
from eisim_env.scenario.keys.limits import MAX_SITES
from eisim_env.scenario.readers.places import POSITION_COLUMNS, Positions, read_positions

_SITE_COLUMNS = {
    **POSITION_COLUMNS,
    "name": ("site_id", "id", "site", "name", "site_name", "label"),
    "server": ("server", "is_server", "has_server"),
}
FLAGS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", ""), False),
}


@dataclass
class SiteMap:
    names: list[str]
    positions: Positions
    """NaN for the sites of a graph that have no coordinates."""
    links: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)
    """The figures that are known of each link, by its two sites."""
    servers: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_sites(path: PathLike) -> SiteMap:
    table = read_table(path, _SITE_COLUMNS, MAX_SITES)
    positions = read_positions(table, prefer_degrees=True)
    labels = table.texts("name") if "name" in table else [""] * len(table)
    # pandas writes the id 7 as 7.0 when another id is missing.
    names, notes = unique_names([re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels])
    named = f", named by '{table.headers['name']}'" if "name" in table else ""
    notes.insert(0, f"Each of the {len(table):,} rows of {path} is an access point{named}.")
    notes += ignored_columns(path, table.ignored)
    return SiteMap(names, positions, servers=_server_rows(table) if "server" in table else [], notes=notes)


def ignored_columns(path: PathLike, columns: Sequence[str]) -> list[str]:
    return [f"Columns of {path} that are not used: {', '.join(columns)}."] if columns else []


def unique_names(labels: Sequence[str]) -> tuple[list[str], list[str]]:
    """The labels, with a name for each empty one and a number after each repeat; and notes."""
    taken, repeats, names = set(labels), Counter[str](), []
    for index, label in enumerate(labels):
        name = stem = label or f"site_{index}"
        repeats[stem] += 1
        if repeats[stem] > 1:
            name = f"{stem}-{repeats[stem]}"
        while name != label and name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
    renamed = [name for name, label in zip(names, labels, strict=True) if label and name != label]
    return names, [f"Repeated names are numbered: {some(renamed)}."] if renamed else []


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _server_rows(table: Table) -> list[int]:
    texts = [text.lower() for text in table.texts("server")]
    table.check("server", np.array([text in FLAGS for text in texts]), "is neither yes nor no")
    return [row for row, text in enumerate(texts) if FLAGS[text]]
