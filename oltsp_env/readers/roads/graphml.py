"""Reading a road network from a GraphML file."""

import copy
import re
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.parsers import expat

from oltsp_env.instance import Instance
from oltsp_env.readers.roads.network import from_networkx
from oltsp_env.readers.text import MAX_NESTING

if TYPE_CHECKING:
    import networkx


def is_graphml(text: str) -> bool:
    """Tell whether a text starts with "<", after any white space, and so is taken for GraphML.

    Nothing else is checked, so any XML passes.
    """
    return text.lstrip().startswith("<")


def read_graphml(text: str) -> Instance:
    """Parse GraphML text into an instance that has a request at every node but the first.

    As in a TSPLIB file, the first node is the origin, and all requests are released at time 0. In a
    network of over 10,000 nodes, the streets between junctions are merged into single edges, and
    only the junctions and dead ends get requests.
    """
    space = from_networkx(parse_graphml(text))
    return Instance(space, [space.vertex(vertex) for vertex in range(1, space.vertex_count)])


def parse_graphml(text: str) -> "networkx.MultiGraph":
    """Parse GraphML text into a networkx multigraph, and raise `ValueError` if it is damaged."""
    import networkx

    _check_xml(text := text.lstrip())
    # networkx knows no default for a key that is for all elements, and here only lengths matter.
    text = re.sub(r"<key\b[^>]*>", _for_edges_if_for_all, text)
    if re.search(r"<edge\b[^>]*\sdirected\s*=", text):
        text = _all_directed(text)
    try:
        return networkx.parse_graphml(text, force_multigraph=True)
    except (networkx.NetworkXError, KeyError) as error:
        raise ValueError(f"this is not valid GraphML: {error}") from None


def _for_edges_if_for_all(key: re.Match[str]) -> str:
    """Rewrite a GraphML `<key>` tag that applies to all elements so that it applies to edges.

    `key` is a regex match of the tag, and the result is the tag's new text. A tag applies to all
    elements if it has `for="all"` or no `for`, and any other tag is returned unchanged. networkx
    ignores the default value of a key for all elements, which would lose a default length.
    """
    if re.search(r"\sfor\s*=\s*.(?!all\b)\w", key[0]):
        return key[0]
    return '<key for="edge"' + re.sub(r"\sfor\s*=\s*.all.", "", key[0]).removeprefix("<key")


def _all_directed(text: str) -> str:
    """Rewrite GraphML so that all its edges are directed, by doubling each undirected edge.

    networkx refuses a file that mixes directed and undirected edges.
    """
    root = ElementTree.fromstring(text)
    for graph in root.iterfind("{*}graph"):
        usual = "true" if graph.get("edgedefault") == "directed" else "false"
        graph.set("edgedefault", "directed")
        for edge in graph.findall("{*}edge"):
            if edge.attrib.pop("directed", usual) in ("false", "0"):
                graph.append(back := copy.deepcopy(edge))
                back.attrib |= {"source": edge.get("target", ""), "target": edge.get("source", "")}
    return ElementTree.tostring(root, "unicode")


def _check_xml(text: str) -> None:
    """Raise a `ValueError` if a GraphML text is malformed XML, or is unsafe to give to networkx.

    It is unsafe if it is nested deeper than `MAX_NESTING`, declares XML entities, or has a second
    `<graph>`, which networkx would silently ignore.
    """
    parser = expat.ParserCreate()
    depth = 0
    graphs = 0

    def nest(change: int) -> None:
        nonlocal depth
        depth += change
        if depth > MAX_NESTING:
            raise ValueError(f"the XML is nested deeper than the limit of {MAX_NESTING}")

    def enter(name: str, _: object) -> None:
        nonlocal graphs
        graphs += name == "graph"
        if graphs > 1:  # networkx would read the first alone.
            raise ValueError(f"line {parser.CurrentLineNumber}: the file has a second graph")
        nest(1)

    def refuse_entity(*_: object) -> None:
        raise ValueError(f"line {parser.CurrentLineNumber}: XML entities are not allowed")

    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ValueError(f"line {error.lineno}: {expat.ErrorString(error.code)}") from None
