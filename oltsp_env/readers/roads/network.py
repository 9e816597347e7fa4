"""Making a space from a list of streets, in which the streets between junctions may be merged."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.readers.roads.streets import Street, Streets, streets_of
from oltsp_env.spaces.globe import in_metres
from oltsp_env.spaces.graph import BYTES_A_PAIR, MAX_VERTICES, Graph

if TYPE_CHECKING:
    import networkx

Chain = list[Street]


class RoadNetwork(Graph):
    """A `Graph` space that was made from a networkx graph, and can find its nodes by name.

    Attributes
    ----------
    names
        The name in the networkx graph of each vertex. The first is the origin.
    one_way_detour
        For the roads of a log, an estimate of how much longer its routes would be if they obeyed
        one-way streets: 0.1 means 10% longer. It is None if there is no estimate.
    """

    names: list[Hashable]
    one_way_detour: float | None = None
    _inner: dict[Hashable, tuple[int, float]]  # the edge and offset of each node that was merged

    def node(self, name: Hashable) -> np.ndarray:
        """Return the point of the space at the node that had this name in the networkx graph.

        This also finds a node that now lies inside an edge, because the two streets that met there
        were merged. An unknown name raises a `ValueError`.
        """
        if name in self._inner:
            return self.join(*self._inner[name])
        return self.vertex(_index_of("node", name, self.names))


def from_networkx(
    graph: "networkx.Graph",
    origin: Hashable = None,
    length: str = "length",
    largest_part: bool = False,
    max_junctions: int = MAX_VERTICES,
) -> RoadNetwork:
    """Make a space from a networkx graph whose edges have lengths, such as a street map of OSMnx.

    Distances must be symmetric, so one-way streets are driven both ways, and two opposite edges of
    the same length count as one street. Nodes with `x` and `y`, or `lon` and `lat`, are drawn
    there. In a graph of over 10,000 nodes, each chain of streets between two junctions becomes a
    single edge, which changes no distance.

    Parameters
    ----------
    graph
        Any networkx graph, directed or not, with or without parallel edges.
    origin
        The node at which the server starts. By default it is the graph's first node.
    length
        The name of the edge attribute that holds the lengths.
    largest_part
        Whether to keep only the largest connected part of a graph that is in several parts.
    max_junctions
        The most vertices that the space may have. Each pair of vertices takes 12 bytes.

    Returns
    -------
    RoadNetwork
        A `Graph` whose method `node(name)` gives the point at a node of `graph`.

    Raises
    ------
    ValueError
        If an edge lacks a valid length, `origin` is no node, the graph has too many junctions, or
        it is disconnected and `largest_part` is false.

    Examples
    --------
    >>> import networkx
    >>> streets = networkx.grid_2d_graph(4, 4)
    >>> networkx.set_edge_attributes(streets, 80.0, "length")
    >>> roads = oltsp_env.from_networkx(streets, origin=(1, 1))
    >>> float(roads.distance(roads.origin, roads.node((3, 3))))
    320.0
    """
    streets = streets_of(graph, length, checks.flag("largest_part", largest_part), True)
    return network_of(streets, origin, len(streets.names) > MAX_VERTICES, max_junctions)


def network_of(
    streets: Streets, origin: Hashable, merges: bool, max_junctions: int, speed: float = 1.0
) -> RoadNetwork:
    """Build a graph space from streets, with each length divided by `speed` to give a travel time.

    The node `origin`, or the first node if that is None, becomes vertex 0. If `merges` is true, the
    streets that lead from one junction to the next become a single edge, which saves vertices. More
    than `max_junctions` vertices raise a `TooLargeError`.
    """
    names = list(streets.names)
    if origin is not None:
        names.insert(0, names.pop(_index_of("origin", origin, names)))
    chains = list(_chains(streets.streets, names[0])) if merges else [[s] for s in streets.streets]
    ends = {name for chain in chains for name in (chain[0].tail, chain[-1].head)}
    vertex_of = {name: k for k, name in enumerate(name for name in names if name in ends)}
    if (count := len(vertex_of)) > checks.whole("max_junctions", max_junctions, 1):
        raise TooLargeError(
            f"a graph is limited to {max_junctions:,} junctions, got {count:,}. Its shortest paths "
            f"need {BYTES_A_PAIR * count**2 / 1e9:.2g} GB in each process; if you have that, pass "
            f"--max-junctions {count} (max_junctions=)"
        )
    edges = []
    inner: dict[Hashable, tuple[int, float]] = {}
    for edge, chain in enumerate(chains):
        offsets = np.cumsum([street.length for street in chain]) / speed
        edges.append((vertex_of[chain[0].tail], vertex_of[chain[-1].head], float(offsets[-1])))
        inner |= {
            one.head: (edge, at) for one, at in zip(chain[:-1], offsets.tolist(), strict=False)
        }
    drawn_at = [streets.drawn_at[name] for name in vertex_of] if streets.drawn_at else None
    shapes = [shape_of(chain, streets) for chain in chains] if streets.places else None
    network = RoadNetwork(
        edges, drawn_at or None, shapes or None, streets.in_degrees, max_junctions
    )
    network.names = list(vertex_of)
    network._inner = inner
    return network


def _chains(streets: list[Street], origin: Hashable) -> Iterator[Chain]:
    """Yield each path of streets that leads from one junction to the next, as a list of streets.

    A junction is the origin, or any node at which the number of streets is not two. The streets of
    a path are in order, and all point the same way.
    """
    leaving = defaultdict(list)
    for index, street in enumerate(streets):
        leaving[street.tail].append((index, street))
        leaving[street.head].append(
            (index, Street(street.head, street.tail, street.length, street.bends[::-1]))
        )
    junctions = {name: ways for name, ways in leaving.items() if len(ways) != 2 or name == origin}
    used: set[int] = set()
    for index, street in (way for ways in junctions.values() for way in ways):
        if index in used:
            continue
        chain = [street]
        while street.head not in junctions:
            [(index, street)] = (way for way in leaving[street.head] if way[0] != index)
            chain.append(street)
        used.add(index)  # Only from its far end could the chain be entered again.
        yield chain


def shape_of(chain: Chain, streets: Streets) -> list[list[float]]:
    """Return the polyline that a path of streets follows on the map, with a row for each corner.

    `chain` lists the path's streets in order, and `streets` is the whole network, which has the
    nodes' coordinates. A row is [fraction of the path's length up to the corner, x, y], from 0 at
    the path's start to 1 at its end. Each street's stated length is spread over its straight
    segments in proportion to their size on the map.
    """
    places = streets.places
    assert places is not None
    total = sum(street.length for street in chain)
    done = 0.0
    rows = [[0.0, *places[chain[0].tail]]]
    for street in chain:
        if len(street.bends):
            line = np.vstack([places[street.tail], street.bends, places[street.head]])
            flat = in_metres(line, line[0]) if streets.in_degrees else line
            along = np.hypot(*np.diff(flat, axis=0).T).cumsum()
            shares = (done + street.length * along[:-1] / (along[-1] or 1.0)) / (total or 1.0)
            rows += np.column_stack([shares.clip(rows[-1][0], 1), street.bends]).tolist()
        done += street.length
        rows.append([max(min(done / (total or 1.0), 1.0), rows[-1][0]), *places[street.head]])
    rows[-1][0] = 1.0
    return rows


def _index_of(field: str, name: Hashable, names: list[Hashable]) -> int:
    """Return the index of the node `name` in `names`, or raise `ValueError` if it is absent.

    `field` is what the message calls the node, such as "origin".
    """
    if name not in names:
        raise ValueError(f"{field} {checks.shown(name)} is not a node of the graph")
    return names.index(name)
