"""Reading GraphML."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import blaming, quoted
from harvest_gym.readers.networks.links import LINK_ROLES
from harvest_gym.readers.networks.node_tables import role_of
from harvest_gym.readers.tables.cells import to_number
from harvest_gym.readers.text import read_text
from harvest_gym.support.limits import MAX_LINKS, MAX_NODES, MAX_SCENARIO_BYTES, require_at_most

if TYPE_CHECKING:
    import networkx as nx

NODE_NUMBERS = (
    "x",
    "y",
    "z",
    "battery_capacity",
    "buffer_capacity",
    "initial_energy",
    "max_power",
    "harvest_scale",
)


def read_graphml(path: Path, encoding: str | None = None) -> "nx.Graph":
    """Nodes keep their numeric attributes, and each edge its `probability` and `channel_scale`."""
    import networkx as nx

    with blaming(path):
        graph = _parse(read_text(path, MAX_SCENARIO_BYTES, encoding).text)
        for node, attributes in graph.nodes(data=True):
            given = {key.lower(): value for key, value in (graph.graph["node_default"] | attributes).items()}
            label = given.get("label", given.get("name"))
            attributes.clear()
            attributes.update(
                {
                    key: _number(given[key], f"{key} of node {quoted(node)}")
                    for key in NODE_NUMBERS
                    if key in given
                },
                label=label,
            )
        for sender, receiver, attributes in graph.edges(data=True):
            given = {
                role_of(key, LINK_ROLES) or key: value
                for key, value in (graph.graph["edge_default"] | attributes).items()
            }
            attributes.clear()
            for key in ("probability", "channel_scale"):
                attributes[key] = _number(
                    given.get(key, 1), f"{key} of the edge {quoted(sender)} to {quoted(receiver)}"
                )
            if not 0 <= attributes["probability"] <= 1:
                raise InputError(
                    f"the probability of the edge {quoted(sender)} to {quoted(receiver)} is not from 0 to 1"
                )
    # Editors number their nodes n0, n1, ... and keep the names that people see as labels.
    labels = {node: str(label).strip() for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values()) - {""}) == len(graph) and all(re.fullmatch(r"n\d+", node) for node in graph):
        return nx.relabel_nodes(graph, labels)
    return graph


def _parse(text: str) -> "nx.Graph":
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError("XML entities are not read, since they can expand without limit")
    require_at_most("nodes", text.count("<node "), MAX_NODES)
    require_at_most("links", text.count("<edge "), MAX_LINKS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # The text is already decoded, so what it declares no longer holds.
            return nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except (
        ParseError,
        nx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"not valid GraphML: {error}") from None


def _number(value: Any, what: str) -> float:
    number = to_number(str(value), ".")
    if number is None:
        raise InputError(f"{what} is not a number but {quoted(value)}")
    return number
