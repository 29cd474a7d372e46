"""A report's files, and its HTML page, which holds every figure and table and loads nothing."""

import base64
import datetime
import hashlib
import os
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.files.documents import write_document
from eisim_experiments.benchmark.catalogue import BENCHMARKS
from eisim_experiments.benchmark.marl_eval import to_marl_eval, with_as_many_runs
from eisim_experiments.leaderboard.board import add_entries, board_of_study
from eisim_experiments.leaderboard.standings import write_standings
from eisim_experiments.report.tables import tables_of
from eisim_experiments.study.folder import Manifest
from eisim_experiments.study.results import Results
from eisim_experiments.tables import as_frame, format_csv, format_html

if TYPE_CHECKING:
    from pandas import DataFrame

_PAGE, _MARK = "report.html", ".study"
_FOLDED_SECTIONS = ("Tuning", "Training")
_EXPLANATIONS = {
    "Leads": "Paired differences with 95 % intervals. One that reaches across 0 is a tie.",
    "Evaluation": "Means with 95 % intervals by Student's t, over the evaluation episodes and the runs.",
    "Distributions": "Over all agents and slots of the evaluation episodes. Boxes span the quartiles, "
    "and whiskers the 5th to the 95th percentile.",
    "Scores": "Learners are blue, and baselines grey. A task's two reference baselines score 0 and 1. They "
    "are a blind policy and a central or informed one. But in eisim-v1's pricing they are random "
    "prices and the best common fixed price, and exploitability is a lower bound, since one seller tries "
    "fixed prices only.",
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 1080px;
       margin: 0 auto; padding: 1rem 1rem 4rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dbe1 }
nav a { margin-right: 1rem; display: inline-block } a { color: #0b5cad }
figure { margin: 1.2rem 0 } figcaption { font-weight: 600 } img { max-width: 100% }
summary { cursor: pointer; padding: .15rem 0 }
.table { overflow: auto; max-height: 44rem; margin: .5rem 0 1rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15rem .6rem; text-align: left } .number { text-align: right }
th { position: sticky; top: 0; background: #e9edf1 } tbody tr:nth-child(even) { background: #f6f8fa }
.warning { background: #fff3d6; border-left: 4px solid #d99400; padding: .5rem .8rem }
"""


def write_report(study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the tables, figures and page of a study's finished cells, and return the page's path.

    Args:
        study: Its folder.
        out: Where to write; its `report` when left out.
    """
    results = Results(study)
    if not results.finished:
        raise InputError(f"{study}: no cell has finished yet, so there is nothing to report")
    folder = results.folder.path / "report" if out is None else Path(out)
    if folder.resolve() != (results.folder.path / "report").resolve():
        _claim(folder, results)

    from eisim_experiments.plots.study import draw_figures

    if results.manifest.benchmark:
        write_document(folder / "marl_eval.json", to_marl_eval(with_as_many_runs(results.benchmark_scores)))
    if results.manifest.benchmark in BENCHMARKS and (board := board_of_study(results)).entries:
        write_standings(add_entries(folder / f"{board.benchmark}.json", board, replace=True), folder)
    tables = tables_of(results)
    for name, table in tables.items():
        write_text(folder / "tables" / f"{name}.csv", format_csv(table))
    write_text(folder / _PAGE, _page(results, draw_figures(results, tables, folder / "figures"), tables))
    return folder / _PAGE


def _claim(folder: Path, results: Results) -> None:
    """A report is drawn again over one of the same study, and over nothing else."""
    mark, study = folder / _MARK, hashlib.sha256(os.fsencode(results.folder.path.resolve())).hexdigest()
    if not (folder.exists() and any(folder.iterdir())):
        write_text(mark, study, overwrite=False)
    elif not mark.is_file() or mark.read_text() != study:
        raise InputError(
            f"{folder}: already exists, and is neither empty nor this study's report; choose another"
        )


def _page(
    results: Results, sections: Mapping[str, Mapping[Path, str]], tables: Mapping[str, "DataFrame"]
) -> str:
    links = "".join(f'<a href="#{name.lower()}">{name}</a>' for name in (*sections, "Tables"))
    title = escape(results.manifest.name)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *_status(results.manifest, tables["cells"]),
        f"<nav>{links}</nav>",
        *(format_html(as_frame(rows)) for rows in results.headline()),
    ]
    for name, captions in sections.items():
        parts += _section(name, captions)
    parts.append('<h2 id="tables">Tables</h2>')
    parts += (_offered_table(name, rows) for name, rows in tables.items())
    return "\n".join([*parts, "</body></html>\n"])


def _status(manifest: Manifest, cells: "DataFrame") -> Iterator[str]:
    missing = cells[cells["status"] != "done"]
    cpu_s = cells.filter(["cpu_s"]).sum().sum()
    cpu, wall = (datetime.timedelta(seconds=round(seconds)) for seconds in (cpu_s, manifest.wall_s))
    kind = f"Benchmark {escape(manifest.benchmark)}. " if manifest.benchmark else ""
    done = len(cells) - len(missing)
    yield f"<p>{kind}{done} of {len(cells)} cells are done, in {wall} ({cpu} of CPU).</p>"
    if len(missing):
        yield '<p class="warning">These cells have no result, and are missing from all that follows.</p>'
        yield format_html(missing.filter(["cell", "status", "error"]))


def _section(name: str, captions: Mapping[Path, str]) -> Iterator[str]:
    yield f'<h2 id="{name.lower()}">{name}</h2>'
    if name in _EXPLANATIONS:
        yield f"<p>{escape(_EXPLANATIONS[name])}</p>"
    for index, path in enumerate(captions):
        caption = escape(captions[path])
        image = f'<img alt="{caption}" src="{_data_url("image/png", path.read_bytes())}">'
        if name in _FOLDED_SECTIONS:
            yield f"<details{'' if index else ' open'}><summary>{caption}</summary>{image}</details>"
        else:
            yield f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _offered_table(name: str, rows: "DataFrame") -> str:
    link = (
        f'<a download="{name}.csv" href="{_data_url("text/csv", format_csv(rows).encode())}">{name}.csv</a>'
    )
    return f"<details><summary>{link}, {len(rows):,} rows</summary>{format_html(rows)}</details>"


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
