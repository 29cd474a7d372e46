"""One HTML page that holds every figure and table, and loads nothing from elsewhere."""

import base64
import datetime
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from pandas import DataFrame

from eisim_experiments.report.figures import Picture
from eisim_experiments.study.folder import Manifest
from eisim_experiments.study.results import Results
from eisim_experiments.tables import as_frame, format_csv, format_html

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


def format_page(results: Results, pictures: Sequence[Picture], tables: Mapping[str, DataFrame]) -> str:
    sections = list(dict.fromkeys(picture.section for picture in pictures))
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
    for section in sections:
        parts += _section(section, [picture for picture in pictures if picture.section == section])
    parts.append('<h2 id="tables">Tables</h2>')
    parts += (_offered_table(name, rows) for name, rows in tables.items())
    return "\n".join([*parts, "</body></html>\n"])


def _status(manifest: Manifest, cells: DataFrame) -> Iterator[str]:
    missing = cells[cells["status"] != "done"]
    cpu_s = cells.filter(["cpu_s"]).sum().sum()
    cpu, wall = (datetime.timedelta(seconds=round(seconds)) for seconds in (cpu_s, manifest.wall_s))
    kind = f"Benchmark {escape(manifest.benchmark)}. " if manifest.benchmark else ""
    done = len(cells) - len(missing)
    yield f"<p>{kind}{done} of {len(cells)} cells are done, in {wall} ({cpu} of CPU).</p>"
    if len(missing):
        yield '<p class="warning">These cells have no result, and are missing from all that follows.</p>'
        yield format_html(missing.filter(["cell", "status", "error"]))


def _section(name: str, pictures: Sequence[Picture]) -> Iterator[str]:
    yield f'<h2 id="{name.lower()}">{name}</h2>'
    if name in _EXPLANATIONS:
        yield f"<p>{escape(_EXPLANATIONS[name])}</p>"
    for index, picture in enumerate(pictures):
        caption = escape(picture.caption)
        image = f'<img alt="{caption}" src="{_data_url("image/png", picture.path.read_bytes())}">'
        if name in _FOLDED_SECTIONS:
            yield f"<details{'' if index else ' open'}><summary>{caption}</summary>{image}</details>"
        else:
            yield f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _offered_table(name: str, rows: DataFrame) -> str:
    link = (
        f'<a download="{name}.csv" href="{_data_url("text/csv", format_csv(rows).encode())}">{name}.csv</a>'
    )
    return f"<details><summary>{link}, {len(rows):,} rows</summary>{format_html(rows)}</details>"


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
