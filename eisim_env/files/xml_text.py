"""XML that can neither expand entities nor read other files."""

import re
from xml.etree.ElementTree import Element, ParseError

from eisim_env.errors import InputError
from eisim_env.files.text import PathLike, decode_file
from eisim_env.files.yaml_text import MAX_DEPTH

MAX_XML_MB = 100


def read_xml(path: PathLike) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    decoded = decode_file(path, MAX_XML_MB)
    if not decoded.text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        root = ElementTree.fromstring(without_declaration(decoded.text))
    except DefusedXmlException:
        raise InputError(f"{path}: XML entities are not read; remove the <!DOCTYPE> block") from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"{path}: is nested more than {MAX_DEPTH} levels deep")
    if decoded.guessed:
        decoded.refuse_garbled(" ".join(f"{element.attrib} {element.text}" for element in root.iter()), path)
    return root


def without_declaration(text: str) -> str:
    """The text is decoded already, and editors often leave a declaration that no longer holds."""
    return re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
