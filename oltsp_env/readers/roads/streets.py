"""Turning a networkx graph into a list of two-way streets, with their shapes on the map."""

import re
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.readers.text import parse_number
from oltsp_env.spaces.globe import are_degrees, in_metres

if TYPE_CHECKING:
    import networkx

_NAMED_PARTS = 3  # how many parts of a disconnected graph its error message names
_SAME = 1 + 1e-8  # Two lengths within this factor count as equal.
# In a city, few streets between two nodes are longer than this many metres.
_LONG_STREET = 5000

Places = dict[Hashable, list[float]]  # the two coordinates of each node, by its name


class Street(NamedTuple):
    """A two-way street between the nodes named `tail` and `head`."""

    tail: Hashable
    head: Hashable
    length: float
    bends: np.ndarray  # the corners between its ends


class Streets(NamedTuple):
    """The nodes and the two-way streets of a connected road network.

    Attributes
    ----------
    names
        The names of the nodes.
    streets
        The streets, of which each may stand for two opposite edges.
    drawn_at
        Where to draw each node: its `x` and `y`, or else its `lon` and `lat`. None if it has
        neither.
    places
        Each node's position in the coordinates that the streets' bends and a log's places are in.
    in_degrees
        Whether `places` are longitudes and latitudes.
    arcs
        For a directed graph, (tail, head, length) for each direction that may legally be driven.
    """

    names: list[Hashable]
    streets: list[Street]
    drawn_at: Places | None
    places: Places | None
    in_degrees: bool
    arcs: list[tuple[Hashable, Hashable, float]] | None


def streets_of(
    graph: "networkx.Graph", length: str, largest_part: bool, prefers_degrees: bool
) -> Streets:
    """Collect the nodes, two-way streets and coordinates of a networkx graph.

    `length` names the edge attribute to use as the length, which may be a travel time. In a
    directed graph, two opposite edges of the same physical length become one street, with the
    lesser of their two values of that attribute. A disconnected graph is refused, unless
    `largest_part` asks for its largest component. If the nodes have both projected coordinates and
    degrees, `prefers_degrees` chooses the degrees.
    """
    names = _connected_nodes(graph, largest_part)
    # GraphML leaves a value out where it is the default of its key.
    edge_default, node_default = (graph.graph.get(f"{of}_default", {}) for of in ("edge", "node"))
    nodes = {name: node_default | graph.nodes[name] for name in names}
    crs = graph.graph.get("crs")
    xy, lonlat = _coordinates(nodes, crs)
    drawn_at = xy or lonlat
    arcs = []
    extents = []
    streets: list[Street] = []
    unpaired: dict[tuple[Hashable, Hashable, str], int] = {}
    for tail, head, given in (edge for edge in graph.edges(data=True) if edge[0] in nodes):
        data = edge_default | given
        size = _number(data.get(length))
        if type(size) is not float or not 0 <= size < checks.LARGEST_NUMBER:
            ends = f"{checks.shown(tail)} to {checks.shown(head)}"
            size = checks.number(f"the {length!r} of the edge from {ends}", size, 0)
        # Where `length` names travel times, the two ways of one street may differ in them.
        metres = _number(data.get("length"))
        extent = metres if isinstance(metres, int | float) else size
        arcs.append((tail, head, size))
        twin = unpaired.get((head, tail, f"{extent:.9g}"))
        if twin is not None and graph.is_directed():
            if size * _SAME < streets[twin].length:
                streets[twin] = streets[twin]._replace(length=size)
            continue
        unpaired[tail, head, f"{extent:.9g}"] = len(streets)
        bends = _bends(data.get("geometry"), drawn_at[tail] if drawn_at else None)
        streets.append(Street(tail, head, size, bends))
        extents.append(extent)
    legal = arcs if graph.is_directed() else None
    if xy and lonlat and prefers_degrees:
        return Streets(names, _bent_in(lonlat, xy, streets), xy, lonlat, True, legal)
    in_degrees = _are_in_degrees(xy, streets, sum(extents), crs) if xy else bool(lonlat)
    if in_degrees:
        _check_bends_in_degrees(streets)
    return Streets(names, streets, drawn_at, drawn_at, in_degrees, legal)


def _connected_nodes(graph: "networkx.Graph", largest_part: bool) -> list[Hashable]:
    """Return the nodes of a connected graph, or those of its largest part if `largest_part`.

    Without `largest_part`, a graph in several parts raises a `ValueError` that names some of them.
    """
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


def _number(value: object) -> object:
    """Parse a graph's attribute as a float if it is a number in text, and else return it as it is.

    OSMnx writes every attribute as a string.
    """
    number = parse_number(value) if isinstance(value, str) else None
    return value if number is None else number


def _coordinates(
    nodes: Mapping[Hashable, Mapping[str, object]], crs: object
) -> tuple[Places | None, Places | None]:
    """Return a road network's node positions as two dicts by node: `(x, y)`, and `(lon, lat)`.

    A dict is None if any node lacks its attributes. The second is also None if `x` and `y` are
    already degrees by the coordinate system `crs`, or if `lon` and `lat` are not valid degrees on
    every node. (An old OSMnx copies the former `x` and `y` there whenever it projects a graph, even
    if those were metres.) If `lon` and `lat` are out of range and the nodes have no `x` and `y`,
    they are returned as the first dict.
    """
    xy = _places(nodes, "x", "y")
    if xy and _is_geographic(crs) and _can_be_degrees(xy):
        return xy, None
    try:
        lonlat = _places(nodes, "lon", "lat")
    except ValueError:
        if not xy:
            raise
        return xy, None  # Merged junctions are left with NaN.
    if lonlat and not _can_be_degrees(lonlat):
        return xy or lonlat, None
    return xy, lonlat


def _can_be_degrees(places: Places) -> bool:
    """Tell whether all places are within the range of longitudes and latitudes."""
    return bool(are_degrees(np.array([*places.values()])).all())


def _check_bends_in_degrees(streets: list[Street]) -> None:
    """Raise a `ValueError` if the corners along a street are not valid longitudes and latitudes.

    That happens if a graph's nodes were converted to degrees, and its edges' `geometry` was not.
    """
    for street in streets:
        if len(street.bends) and not are_degrees(street.bends).all():
            raise ValueError(
                f"the nodes are in degrees, but the 'geometry' of the edge from "
                f"{checks.shown(street.tail)} to {checks.shown(street.head)} is not, with "
                f"{checks.shown(street.bends[0])}; project the edges like the nodes, or delete "
                "their 'geometry'"
            )


def _places(nodes: Mapping[Hashable, Mapping[str, object]], x: str, y: str) -> Places | None:
    """Return each node's two coordinates, from the attributes named `x` and `y`.

    The result is None if any node lacks one of them. A value that is no finite number raises a
    `ValueError`.
    """
    if not all(x in data and y in data for data in nodes.values()):
        return None
    return {
        name: [checks.number(f"the {key} of node {name!r}", _number(data[key])) for key in (x, y)]
        for name, data in nodes.items()
    }


def _bends(geometry: object, start: ArrayLike | None) -> np.ndarray:
    """Return the corners of a street between its two ends, in order from the end at `start`.

    `geometry` is a Shapely line or multi-line, or the WKT text of one, whose parts may have any
    order and direction. Without a geometry or a `start`, there are no corners.
    """
    parts = []
    if isinstance(geometry, str) and re.match(r"\s*(MULTI)?LINESTRING", geometry, re.I):
        pair = r"(?:^|,)\s*([-+.\deE]+)\s+([-+.\deE]+)"
        parts = [
            np.array(re.findall(pair, part), float)
            for part in re.findall(r"\(([^()]*)\)", geometry)
        ]
    elif hasattr(geometry, "geoms") or hasattr(geometry, "coords"):
        lines: Any = getattr(geometry, "geoms", [geometry])
        parts = [np.array(line.coords)[:, :2] for line in lines]
    if start is None:
        return np.empty((0, 2))
    parts = [part for part in parts if len(part)]
    corners = [np.empty((0, 2))]
    while parts:
        gaps = np.array([np.hypot(*(part[[0, -1]] - start).T) for part in parts])
        nearest, is_reversed = divmod(int(gaps.argmin()), 2)
        corners.append(parts.pop(nearest)[:: -1 if is_reversed else 1])
        start = corners[-1][-1]
    return np.concatenate(corners)[1:-1]


def _is_geographic(crs: object) -> bool | None:
    """Tell whether a coordinate system is in degrees (True), projected (False) or unknown (None).

    `crs` is a pyproj object, or a text such as "EPSG:4326", WKT or a PROJ string. A text is only
    matched against common patterns, so the bare EPSG code of a projection gives None, or True if it
    is from 4000 to 4999.
    """
    if (is_geographic := getattr(crs, "is_geographic", None)) is not None:
        return bool(is_geographic)
    if re.search(r"^\s*PROJ(CS|CRS)|proj\W+(?!longlat|latlong)\w", str(crs), re.I):
        return False
    geographic = r"^\s*GEOG(CS|CRS)|EPSG\D+4\d{3}\b|^4\d{3}$|longlat|latlong|CRS:?8[34]|WGS ?84$"
    return True if re.search(geographic, str(crs), re.I) else None


def _are_in_degrees(xy: Places, streets: list[Street], total: float, crs: object) -> bool:
    """Tell whether the nodes' coordinates `xy` are longitudes and latitudes.

    They are not if they are out of range, or if there are no streets. Otherwise the graph's
    coordinate system `crs` decides, if it is recognised. Failing that, the coordinates are tried as
    degrees, and each street is measured in metres from end to end. The sum is compared with
    `total`, the sum of the streets' stated lengths.

    If the median street measures at most 5 km, the answer is yes if the sum is under 2,000 times
    `total`. With longer streets, the sum must be 0.5 to 1.02 times `total` read as metres or as
    kilometres, and the coordinates must not all be whole numbers.
    """
    places = np.array([*xy.values()])
    if not are_degrees(places).all() or not streets:
        return False
    if (is_geographic := _is_geographic(crs)) is not None:
        return is_geographic
    ends = np.array([[xy[one.tail], xy[one.head]] for one in streets])
    flat = in_metres(ends, ends[0, 0])
    metres = np.hypot(*(flat[:, 0] - flat[:, 1]).T)
    if np.median(metres) <= _LONG_STREET:
        return bool(metres.sum() < 2000 * total)
    # Streets that would be this long pass only if their stated lengths fit, in metres or in
    # kilometres, and if the nodes do not lie on a grid of whole numbers.
    return bool((places % 1).any()) and any(
        0.5 < metres.sum() / (unit * total or 1.0) < 1.02 for unit in (1, 1000)
    )


def _bent_in(lonlat: Places, xy: Places, streets: list[Street]) -> list[Street]:
    """Return the streets with their corners converted from projected coordinates to degrees.

    The conversion is a linear map that is fitted to the nodes, whose positions are known both as
    `xy` and as `lonlat`. Within one street, any projection is as good as linear.
    """
    flat, degrees = (np.array([*places.values()]) for places in (xy, lonlat))
    slopes = np.linalg.lstsq(flat - flat.mean(axis=0), degrees - degrees.mean(axis=0))[0]
    return [s._replace(bends=lonlat[s.tail] + (s.bends - xy[s.tail]) @ slopes) for s in streets]
