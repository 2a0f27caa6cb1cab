"""A file with a network in it, and the format that it is in."""

import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

from harvest_gym.errors import InputError
from harvest_gym.readers.other_formats import HEAD, format_named, refuse_other_formats
from harvest_gym.readers.tables.json_tables import is_json, parse_json
from harvest_gym.readers.text import read_text
from harvest_gym.support import limits

Format = Literal["table", "GraphML", "GML", "node-link JSON", "JSON", "Cooja"]
GRAPH_FORMATS = ("GraphML", "GML", "node-link JSON")
WHAT_IS_READ = "a network is read from a table, a matrix, GraphML, GML, JSON or a Cooja simulation"
WEATHER = re.compile(
    r"(?im)^\W*(DATA PERIODS|Date \(MM/DD/YYYY\)|time\(UTC\)|Observation period|BEGIN HEADER-)"
    r"|^ ?\d{20}[A-I?]"
)


class NetworkFile(NamedTuple):
    path: Path
    format: Format
    text: str
    guessed_encoding: str | None  # if the file is not Unicode and names none
    document: Any = None  # of JSON


def open_network(path: Path, encoding: str | None) -> NetworkFile:
    """The content decides, whatever the file is called."""
    text, encoding, guessed = read_text(path, limits.MAX_DATA_FILE_BYTES, encoding)
    file = NetworkFile(path, "table", text, encoding if guessed else None)
    named = "JSON" if is_json(text) else format_named(text)
    if "<!ENTITY" in text:
        raise InputError("XML entities are not read, since they can expand without limit")
    if named in ("JSON", "GraphML", "GML", "Cooja"):
        limits.require_at_most("characters in the file", len(text), limits.MAX_SCENARIO_BYTES)
        if named != "JSON":
            return file._replace(format=named)  # type: ignore[arg-type]
        document = parse_json(text)
        is_graph = isinstance(document, dict) and "nodes" in document and document.keys() & {"links", "edges"}
        return file._replace(format="node-link JSON" if is_graph else "JSON", document=document)
    refuse_other_formats(text, WHAT_IS_READ)
    if WEATHER.search(text, 0, HEAD):
        raise InputError("this is a weather file; give it as --trace")
    return file


def without_declaration(xml: str) -> str:
    """The text is already decoded, so what it declares no longer holds."""
    return re.sub(r"^\s*<\?xml[^>]*>", "", xml)
