"""A user's sites and links, from a table or a graph, before they are fitted to a scenario."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints
from eisim_env.files.tables import TableSource, read_table
from eisim_env.scenario.keys.limits import MAX_SITES
from eisim_env.scenario.readers.positions import POSITION_COLUMNS, Positions, read_positions, without_strays
from eisim_env.validation import some

SITE_COLUMNS = {
    **POSITION_COLUMNS,
    "name": ("site_id", "id", "site", "name", "site_name", "label"),
    "server": ("server", "is_server", "has_server"),
}
_YES, _NO = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n", "")


@dataclass
class SiteMap:
    names: list[str]
    positions: Positions
    """NaN for the sites of a graph that have no coordinates."""
    links: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)
    """The figures that are known of each link, by its two sites."""
    servers: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_sites(source: TableSource, hints: Hints, *, keep_strays: bool) -> SiteMap:
    whole = read_table(source, SITE_COLUMNS, hints)
    table, positions = read_positions(whole, prefer_degrees=True, is_import=True)
    if len(table) > MAX_SITES:  # as in a log of sessions, which names its station in each row
        table.notes.append(f"Of its {len(table):,} rows, only the first at each place is used.")
        is_first = ~pd.DataFrame(positions.values).duplicated().to_numpy()
        table, positions = table.only_rows(is_first), positions.only(is_first)
    if len(table) > MAX_SITES:
        raise InputError(f"{table.source}: has rows at {len(table):,} places; the limit is {MAX_SITES:,}")
    if not keep_strays:
        table, positions = without_strays(table, positions)
    codes, labels = table.distinct("name") if "name" in table else (np.zeros(len(table), int), [""])
    names, notes = unique_names([labels[code] for code in codes])
    named = f", named by '{table.name_of('name')}'" if "name" in table else ""
    notes.insert(0, f"Each of the {len(table):,} rows of {table.source} is an access point{named}.")
    return SiteMap(names, positions, servers=server_rows(table), notes=[*notes, *table.last_notes()])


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


def server_rows(table: Table) -> list[int]:
    if "server" not in table:
        return []
    codes, distinct = table.distinct("server")
    texts = [distinct[code].lower() for code in codes]
    table.check("server", [text in _YES + _NO for text in texts], "is neither yes nor no")
    return [row for row, text in enumerate(texts) if text in _YES]
