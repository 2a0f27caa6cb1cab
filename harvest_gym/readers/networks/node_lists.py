"""Lists of nodes or links that are not tables, written out as tables: JSON, and Cooja's simulations."""

import re
from typing import Any

from harvest_gym.errors import InputError
from harvest_gym.readers.networks.network_file import NetworkFile, without_declaration
from harvest_gym.readers.tables.json_tables import Record, record_lists, records_as_csv, rows_as_csv

EDGE_WITH_DATA = re.compile(r"\s*\S+ \S+ \{('.*)?\}\s*\n")
POSITION_KEYS = ("pos", "position", "xy", "coords", "coordinates", "location")
LIST_KEYS = ("nodes", "motes", "sensors", "links", "edges", "positions")


def table_text(file: NetworkFile) -> str:
    if file.format == "Cooja":
        return records_as_csv(_motes(file.text))
    if file.format == "table" and EDGE_WITH_DATA.match(file.text):
        return records_as_csv(_edges(file.text))
    return _json_table(file.document) if file.format == "JSON" else file.text


def _edges(text: str) -> list[Record]:
    """The edge list that networkx writes, with each edge's attributes in braces."""
    import networkx as nx

    try:
        graph = nx.parse_edgelist(text.split("\n"), create_using=nx.MultiDiGraph)
    except (TypeError, ValueError) as error:
        raise InputError(f"not a valid networkx edge list: {str(error)[:200]}") from None
    return [{"from": sender, "to": receiver} | own for sender, receiver, own in graph.edges(data=True)]


def _motes(text: str) -> list[Record]:
    """Newer files give a position as attributes, and older ones as elements."""
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(without_declaration(text))
    except ElementTree.ParseError as error:
        raise InputError(f"not a valid Cooja simulation: {error}") from None
    records = []
    # Plugins refer to motes too, but stand outside the simulation.
    for number, mote in enumerate(root.iterfind("simulation//mote"), 1):
        place = mote.find(".//pos")
        axes = {axis: mote.findtext(f".//{axis}") if place is None else place.get(axis) for axis in "xyz"}
        records.append({"id": mote.findtext(".//id", str(number))} | axes)
    if not records:
        raise InputError("the Cooja simulation has no motes")
    return records


def _json_table(document: Any) -> str:
    if isinstance(document, dict):
        if isinstance(document.get("features"), list):
            return records_as_csv(_points(document["features"]))
        document = next((document[key] for key in LIST_KEYS if key in document), document)
    if isinstance(document, list) and document and all(map(_is_row, document)):
        return rows_as_csv(document)
    if isinstance(document, dict) and len(document) > 1:
        if all(_is_row(part) and len(part) in (2, 3) for part in document.values()) and "x" not in document:
            document = {name: {"pos": part} for name, part in document.items()}
        if all(isinstance(part, dict) for part in document.values()):
            document = [{"id": name} | part for name, part in document.items()]
    records = max((records for _, records in record_lists(document)), key=len, default=None)
    if records is None:
        raise InputError("this JSON holds no list of nodes or links")
    return records_as_csv([_with_axes(record) for record in records])


def _is_row(cells: Any) -> bool:
    return isinstance(cells, list) and not any(isinstance(cell, dict | list) for cell in cells)


def _with_axes(record: Record) -> Record:
    place = next((record[key] for key in POSITION_KEYS if _is_row(record.get(key))), ())
    return dict(zip("xyz", place, strict=False)) | record


def _points(features: list[Any]) -> list[Record]:
    """GeoJSON gives the longitude first."""
    records = []
    for feature in features:
        geometry = feature.get("geometry") if isinstance(feature, dict) else None
        if (
            isinstance(geometry, dict)
            and geometry.get("type") == "Point"
            and _is_row(geometry.get("coordinates"))
        ):
            own = feature.get("properties")
            named = ({"id": feature["id"]} if "id" in feature else {}) | (
                own if isinstance(own, dict) else {}
            )
            records.append(dict(zip(("lon", "lat", "z"), geometry["coordinates"], strict=False)) | named)
    if not records:
        raise InputError("this GeoJSON holds no points")
    return records
