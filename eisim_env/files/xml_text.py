"""XML that can neither expand entities nor read other files."""

from collections.abc import Callable
from pathlib import Path
from pyexpat import ExpatError, ParserCreate
from xml.etree.ElementTree import Element, TreeBuilder

from eisim_env.errors import InputError
from eisim_env.files.text import MAX_DEPTH, MAX_DOCUMENT_MB, refuse_larger, too_deep


def read_xml(file: Path) -> Element:
    """Its tags come without their namespaces."""
    refuse_larger(file.stat().st_size, MAX_DOCUMENT_MB)
    tree = TreeBuilder()
    stream_xml(file, lambda tag, values, _: tree.start(tag, values), tree.end, data=tree.data)
    return tree.close()


def stream_xml(
    file: Path,
    start: Callable[[str, dict[str, str], int], object],
    end: Callable[[str], object] = str,
    data: Callable[[str], object] | None = None,
    comment: Callable[[str], object] | None = None,
) -> None:
    """`start` gets each element's tag, attributes and line."""
    parser, depth = ParserCreate(), 0

    def enter(tag: str, values: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise too_deep()
        start(tag.rpartition(":")[2], values, parser.CurrentLineNumber)

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1
        end(tag)

    def refuse_entity(*_: object) -> None:
        raise InputError("XML entities are not read; remove the <!DOCTYPE> block")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.CharacterDataHandler, parser.CommentHandler = data, comment
    parser.EntityDeclHandler = refuse_entity
    try:
        with file.open("rb") as stream:
            while chunk := stream.read(2**20):
                parser.Parse(chunk)
                if stream.tell() - parser.CurrentByteIndex > 2**24:  # expat would read it again and again
                    raise InputError("a tag or a comment is longer than 16 MB, which is the limit")
            parser.Parse(b"", True)
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
    except (ExpatError, LookupError, ValueError) as error:
        advice = "; is it saved in the encoding that it declares, or as UTF-8?" * ("token" in str(error))
        raise InputError(f"not valid XML: {error}{advice}") from None
