"""Makes a site of pages that are plain Markdown, and so read as well in the repository.

- The README's table of the manual becomes the navigation.
- A paragraph that is only a link to a file of the project becomes that file's text.
- In api.md, each listed name becomes its docstring. An argument that it leaves out is a warning.
- Equations become MathML, which browsers draw without a script or a network.
"""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.ext.autodoc import mock
from sphinx.util import logging

DOCS = Path(__file__).parents[1]
_SECTION = re.compile(r"^\| ([A-Z][\w ]+) \| (\[.*\(docs/.*) \|$", re.MULTILINE)
_LONE_LINK = re.compile(r"(?<=\n\n)\[[^]\n]+\]\((\.\./[^)]+)\)\n(?=\n|\Z)")
_LISTED_NAME = re.compile(r"^- `(eisim_[\w.]+)`(.*(?:\n  .*)*)$", re.MULTILINE)


def rewrite(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += navigation()
    elif name == "api":
        with mock(app.config.autodoc_mock_imports):
            source[0] = _LISTED_NAME.sub(documented, source[0])
    source[0] = _LONE_LINK.sub(lambda link: included(app, DOCS / link[1]), source[0])


def navigation() -> str:
    trees = []
    for section, links in _SECTION.findall((DOCS.parent / "README.md").read_text()):
        pages = re.findall(r"\[([^]]+)\]\(docs/([^).]+)", links)
        entries = "\n".join(f"{title} <{'self' if page == 'index' else page}>" for title, page in pages)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {section}\n\n{entries}\n```\n")
    return "".join(trees)


def included(app: Sphinx, file: Path) -> str:
    app.env.note_dependency(file)
    text = file.read_text()
    if file.suffix != ".md":
        return f"`{file.resolve().relative_to(DOCS.parent)}`:\n\n```{file.suffix[1:]}\n{text}```\n"
    text = re.sub(r"\A# .*", "", text).replace("](docs/", "](")
    return text if "\n## " in text else re.sub(r"^###", "##", text, flags=re.MULTILINE)


def documented(listed: re.Match[str]) -> str:
    name, members = listed[1], ", ".join(re.findall(r"`(\w+)`", listed[2]))
    is_class = inspect.isclass(pkgutil.resolve_name(name))
    options = f"   :members: {members}\n" if members else ""
    return f"```{{eval-rst}}\n.. auto{'class' if is_class else 'function'}:: {name}\n{options}```\n"


def hide_long_signatures(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """A validated model's would spell out every type and bound."""
    return ("(**keys)", None) if what == "class" and hasattr(value, "model_fields") else None


def arguments_of(value: Any) -> list[str]:
    if hasattr(value, "model_fields"):
        return list(value.model_fields)
    is_protocol = getattr(value, "_is_protocol", False)
    if inspect.isclass(value) and "__new__" in vars(value) and "__init__" in vars(value):
        value = value.__init__
    return [] if is_protocol else [name for name in inspect.signature(value).parameters if name != "self"]


def check_arguments(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    text = "\n".join(lines)
    missing = [] if text.strip() else ["itself"]
    is_called = what in ("function", "method") or (what == "class" and not issubclass(value, BaseException))
    if is_called and "keys of" not in text.partition("\n\n")[0]:  # the manual has tables of those
        explained = set(
            re.findall(r"\w+", " ".join(re.findall(r"^:(?:param|ivar) ([^:]+):", text, re.MULTILINE)))
        )
        missing += [each for each in arguments_of(value) if each not in explained]
    if missing:
        logging.getLogger(__name__).warning("%s does not explain %s", name, ", ".join(missing))


def write_mathml(writer: Any, node: nodes.Element) -> None:
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", rewrite)
    app.connect("autodoc-process-signature", hide_long_signatures)
    app.connect("autodoc-process-docstring", check_arguments, priority=900)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    return {"parallel_read_safe": True}
