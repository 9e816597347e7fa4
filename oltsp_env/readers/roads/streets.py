"""A networkx graph as a plain list of two-way streets, with their shapes if it has coordinates."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.readers.text import parse_number
from oltsp_env.spaces.globe import are_degrees, in_metres

_NAMED_PARTS = 3


class Street(NamedTuple):
    tail: Hashable
    head: Hashable
    length: float
    bends: np.ndarray  # the corners between its ends


class Streets(NamedTuple):
    names: list[Hashable]
    streets: list[Street]
    drawn_at: dict[Hashable, Any] | None  # each node's x and y, or else its lon and lat
    places: dict[Hashable, Any] | None  # the same, in the coordinates of the bends
    in_degrees: bool


def streets_of(graph: Any, length: str, largest_part: bool, prefers_degrees: bool) -> Streets:
    names = _connected_nodes(graph, largest_part)
    # GraphML leaves a value out where it is the default of its key.
    edge_default, node_default = (graph.graph.get(f"{of}_default", {}) for of in ("edge", "node"))
    nodes = {name: node_default | graph.nodes[name] for name in names}
    xy, lonlat = _places(nodes, "x", "y"), _places(nodes, "lon", "lat")
    streets, seen, drawn_at = [], set(), xy or lonlat
    for tail, head, given in (edge for edge in graph.edges(data=True) if edge[0] in nodes):
        data = edge_default | given
        size = _number(data.get(length))
        if type(size) is not float or not 0 <= size < checks.LARGEST_NUMBER:
            ends = f"{checks.shown(tail)} to {checks.shown(head)}"
            size = checks.number(f"the {length!r} of the edge from {ends}", size, 0)
        if not (graph.is_directed() and (head, tail, f"{size:.9g}") in seen):
            bends = _bends(data.get("geometry"), drawn_at and drawn_at[tail])
            streets.append(Street(tail, head, size, bends))
            seen.add((tail, head, f"{size:.9g}"))
    if xy and lonlat and prefers_degrees:
        return Streets(names, _bent_in(lonlat, xy, streets), xy, lonlat, True)
    in_degrees = bool(drawn_at) and (not xy or _are_in_degrees(xy, streets, graph.graph.get("crs")))
    return Streets(names, streets, drawn_at, drawn_at, in_degrees)


def _connected_nodes(graph: Any, largest_part: bool) -> list[Hashable]:
    import networkx

    find = (
        networkx.weakly_connected_components
        if graph.is_directed()
        else networkx.connected_components
    )
    parts = sorted(find(graph), key=len, reverse=True)
    if len(parts) > 1 and not largest_part:
        firsts = (next(name for name in graph if name in part) for part in parts[:_NAMED_PARTS])
        named = ", ".join(
            f"node {checks.shown(name)} is in one of {len(part):,}"
            for name, part in zip(firsts, parts, strict=False)
        )
        raise ValueError(
            f"the graph is disconnected, in {len(parts):,} parts: {named}. To keep only the "
            "largest, pass largest_part=True to from_networkx or read_log, or --largest-part "
            "with --roads"
        )
    return [name for name in graph if name in parts[0]]


def _number(value: Any) -> Any:
    """OSMnx writes every attribute as a string."""
    number = parse_number(value) if isinstance(value, str) else None
    return value if number is None else number


def _places(nodes: Mapping[Hashable, Any], x: str, y: str) -> dict[Hashable, Any] | None:
    if not all(x in data and y in data for data in nodes.values()):
        return None
    return {
        name: [checks.number(f"the {key} of node {name!r}", _number(data[key])) for key in (x, y)]
        for name, data in nodes.items()
    }


def _bends(geometry: Any, start: Any) -> np.ndarray:
    """From a Shapely line or its text, which may run either way."""
    corners = np.empty((0, 2))
    if hasattr(geometry, "coords"):
        corners = np.array(geometry.coords)[:, :2]
    elif isinstance(geometry, str) and geometry.upper().startswith("LINESTRING"):
        pairs = re.findall(r"[(,]\s*([-+.\deE]+)\s+([-+.\deE]+)", geometry)
        corners = np.array(pairs, float).reshape(-1, 2)
    if start is None or len(corners) < 3:
        return corners[:0]
    from_first, from_last = np.hypot(*(corners[[0, -1]] - start).T)
    return corners[1:-1] if from_first <= from_last else corners[-2:0:-1]


def _are_in_degrees(xy: Mapping[Hashable, Any], streets: list[Street], crs: Any) -> bool:
    """Unless the graph says so, they are if the lengths then come out as metres or kilometres."""
    if not are_degrees(np.array([*xy.values()])).all() or not streets:
        return False
    if crs is not None:
        return bool(re.search(r"4326|longlat|CRS84", str(crs)))
    ends = np.array([[xy[one.tail], xy[one.head]] for one in streets])
    flat = in_metres(ends, ends[0, 0])
    metres = np.hypot(*(flat[:, 0] - flat[:, 1]).T).sum()
    return metres < 2000 * sum(one.length for one in streets)


def _bent_in(
    lonlat: Mapping[Hashable, Any], xy: Mapping[Hashable, Any], streets: list[Street]
) -> list[Street]:
    """The bends in degrees. Within one street, any projection is as good as linear."""
    flat, degrees = (np.array([*places.values()]) for places in (xy, lonlat))
    slopes = np.linalg.lstsq(flat - flat.mean(axis=0), degrees - degrees.mean(axis=0))[0]
    return [s._replace(bends=lonlat[s.tail] + (s.bends - xy[s.tail]) @ slopes) for s in streets]
