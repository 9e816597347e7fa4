"""Road networks, from networkx and from GraphML."""

import re
from collections.abc import Hashable, Mapping
from typing import Any
from xml.parsers import expat

from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.instance import Instance
from oltsp_env.readers.text import MAX_NESTING, parse_number
from oltsp_env.spaces.graph import MAX_VERTICES, Graph


class RoadNetwork(Graph):
    """A graph that remembers its nodes' names."""

    names: list[Hashable]

    def node(self, name: Hashable) -> Any:
        """The point at a named node."""
        return self.vertex(_index_of("node", name, self.names))


def from_networkx(graph: Any, origin: Hashable = None, length: str = "length") -> RoadNetwork:
    """A space from any networkx graph. The origin is by default its first node.

    A metric is symmetric, so one-way streets are driven both ways, and two opposite edges of one
    length are one street. Nodes with `x` and `y`, or `lon` and `lat`, are drawn there.
    """
    names = list(graph.nodes)
    if len(names) > MAX_VERTICES:
        raise TooLargeError(f"a graph is limited to {MAX_VERTICES:,} nodes, got {len(names):,}")
    if origin is not None:
        names.insert(0, names.pop(_index_of("origin", origin, names)))
    index = {name: number for number, name in enumerate(names)}
    edges: list[tuple[int, int, float]] = []
    seen = set()
    # GraphML leaves a value out where it is the default of its key.
    edge_default, node_default = (graph.graph.get(f"{of}_default", {}) for of in ("edge", "node"))
    for tail, head, data in graph.edges(data=True):
        field = f"the {length!r} of the edge from {checks.shown(tail)} to {checks.shown(head)}"
        edge = (
            index[tail],
            index[head],
            checks.number(field, _number((edge_default | data).get(length)), 0),
        )
        if not (graph.is_directed() and (edge[1], edge[0], f"{edge[2]:.9g}") in seen):
            edges.append(edge)
            seen.add((edge[0], edge[1], f"{edge[2]:.9g}"))
    for name in names:
        if not graph.degree(name):
            raise ValueError(f"the graph is disconnected: no edge meets node {checks.shown(name)}")
    places: Any = [_place(node_default | graph.nodes[name]) for name in names]
    network = RoadNetwork(edges, places if all(places) else None)
    network.names = names
    return network


def is_graphml(text: str) -> bool:
    return text.lstrip().startswith("<")


def read_graphml(text: str) -> Instance:
    """As in a TSPLIB file, the first node is the origin and the others are requests at time 0."""
    import networkx

    _check_xml(text := text.lstrip())
    # networkx knows no default for a key that is for all elements, and here only lengths matter.
    text = re.sub(r"<key\b[^>]*>", lambda key: re.sub(r"for=.all.", 'for="edge"', key[0]), text)
    try:
        graph = networkx.parse_graphml(text, force_multigraph=True)
    except (networkx.NetworkXError, KeyError) as error:
        raise ValueError(f"this is not valid GraphML: {error}") from None
    space = from_networkx(graph)
    return Instance(space, [space.vertex(vertex) for vertex in range(1, space.vertex_count)])


def _check_xml(text: str) -> None:
    parser, depth, graphs = expat.ParserCreate(), 0, 0

    def nest(change: int) -> None:
        nonlocal depth
        depth += change
        if depth > MAX_NESTING:
            raise ValueError(f"the XML is nested deeper than the limit of {MAX_NESTING}")

    def enter(name: str, _: Any) -> None:
        nonlocal graphs
        graphs += name == "graph"
        if graphs > 1:  # networkx would read the first alone.
            raise ValueError(f"line {parser.CurrentLineNumber}: the file has a second graph")
        nest(1)

    def refuse_entity(*_: Any) -> None:
        raise ValueError(f"line {parser.CurrentLineNumber}: XML entities are not allowed")

    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ValueError(f"line {error.lineno}: {expat.ErrorString(error.code)}") from None


def _index_of(field: str, name: Hashable, names: list[Hashable]) -> int:
    if name not in names:
        raise ValueError(f"{field} {checks.shown(name)} is not a node of the graph")
    return names.index(name)


def _number(value: Any) -> Any:
    """OSMnx writes every attribute as a string."""
    number = parse_number(value) if isinstance(value, str) else None
    return value if number is None else number


def _place(data: Mapping[str, Any]) -> list[Any] | None:
    for x, y in (("x", "y"), ("lon", "lat")):
        if x in data and y in data:
            return [_number(data[x]), _number(data[y])]
    return None
