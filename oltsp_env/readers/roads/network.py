"""From streets to a space, with the chains between junctions merged into single edges."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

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
    """A graph that remembers its nodes' names. `names` has those of its vertices."""

    names: list[Hashable]
    one_way_detour: float | None = None  # the share by which a log's legal routes are longer
    _inner: dict[Hashable, tuple[int, float]]  # the edge and offset of each node that was merged

    def node(self, name: Hashable) -> Any:
        """The point at a named node."""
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
    """A space from any networkx graph, such as OSMnx's. The origin is by default its first node.

    A metric is symmetric, so one-way streets are driven both ways, and two opposite edges of one
    length are one street. Nodes with `x` and `y`, or `lon` and `lat`, are drawn there. Past 10,000
    nodes, the chains between junctions become single edges, which changes no distance.

    With `largest_part`, a graph in several parts loses all but the largest. `max_junctions` raises
    the limit on a graph's size, whose every pair of junctions takes 12 bytes.
    """
    streets = streets_of(graph, length, checks.flag("largest_part", largest_part), True)
    return network_of(streets, origin, len(streets.names) > MAX_VERTICES, max_junctions)


def network_of(
    streets: Streets, origin: Hashable, merges: bool, max_junctions: int, speed: float = 1.0
) -> RoadNetwork:
    """Lengths are divided by `speed`."""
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
    drawn_at = streets.drawn_at and [streets.drawn_at[name] for name in vertex_of]
    shapes = streets.places and [shape_of(chain, streets) for chain in chains]
    network = RoadNetwork(
        edges, drawn_at or None, shapes or None, streets.in_degrees, max_junctions
    )
    network.names, network._inner = list(vertex_of), inner
    return network


def _chains(streets: list[Street], origin: Hashable) -> Iterator[Chain]:
    """The runs of streets between the origin and the nodes at which not just two meet."""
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
    """As `StreetMap` takes it. A street's length is spread evenly over its bends."""
    places: Any = streets.places
    total, done = sum(street.length for street in chain), 0.0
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
    if name not in names:
        raise ValueError(f"{field} {checks.shown(name)} is not a node of the graph")
    return names.index(name)
