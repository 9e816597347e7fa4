"""Putting a log's places on the streets of a road network."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip
from oltsp_env.readers.roads.graphml import parse_graphml
from oltsp_env.readers.roads.network import RoadNetwork, network_of, shape_of
from oltsp_env.readers.roads.one_way import legal_detour
from oltsp_env.readers.roads.streets import streets_of
from oltsp_env.readers.text import FilePath, naming, read_text
from oltsp_env.spaces.globe import are_degrees
from oltsp_env.spaces.street_map import USUAL_GAP, StreetMap

if TYPE_CHECKING:
    import networkx

# With a smaller share of places near a street, the coordinates are not the network's.
_FEWEST_NEAR = 0.05
_SAMPLED = 500  # about how many places that share is measured on
# The detour for one-way streets is measured on about this many places in all.
_PLACES_DRIVEN = 200
_LONGEST_TOUR = 100  # places


class Roads:
    """The streets that a log's places are put on, before the origin and the speed are chosen.

    `given` is a GraphML file or a networkx graph, and `in_degrees` says whether the log's places
    are longitudes and latitudes. The other parameters are as in `read_log`.

    Attributes
    ----------
    max_gap
        How far a place may be from a street. It is in metres if the places are in degrees, and
        otherwise in the unit of their coordinates.
    """

    def __init__(
        self,
        given: "FilePath | networkx.Graph",
        in_degrees: bool,
        length: str,
        largest_part: bool,
        max_gap: float | None,
        max_junctions: int,
    ) -> None:
        self._name = "roads"
        self._max_junctions = max_junctions
        if isinstance(given, str | os.PathLike):
            self._name = os.fspath(given)
            with naming(given):
                streets = streets_of(
                    parse_graphml(read_text(given)), length, largest_part, in_degrees
                )
        elif hasattr(given, "is_directed"):
            streets = streets_of(given, length, largest_part, in_degrees)
        else:
            raise ValueError(
                f"roads must be a GraphML file or a networkx graph, got {checks.shown(given)}"
            )
        if not streets.places or not streets.streets:
            raise ValueError("the roads need streets, and x and y, or lon and lat, on every node")
        if in_degrees != streets.in_degrees:
            theirs, flag = ("projected", "xy") if in_degrees else ("degrees", "lonlat")
            raise ValueError(
                f"the roads' coordinates are {theirs}, such as "
                f"{checks.shown(streets.places[streets.names[0]])}, so the log's must be too: "
                f"name such columns with --{flag} ({flag}=)"
            )
        self._streets = streets
        self._places = streets.places
        lengths = np.array([street.length for street in streets.streets])
        shapes = [shape_of([street], streets) for street in streets.streets]
        self._map = StreetMap(lengths, shapes, in_degrees)
        self.max_gap = USUAL_GAP if max_gap is None else checks.positive("max_gap", max_gap)

    def are_far(self, places: np.ndarray) -> np.ndarray:
        """Tell for each place whether it is farther than `max_gap` from every street.

        A place also counts as far if its coordinates are not finite, or if they should be a
        longitude and a latitude and are out of range.
        """
        is_far = ~np.isfinite(places).all(axis=-1)
        is_far |= self._map.in_degrees & ~are_degrees(places)
        is_far[~is_far] = self._map.nearest(places[~is_far], self.max_gap).gaps > self.max_gap
        return is_far

    def check_coordinates(self, places: np.ndarray) -> None:
        """Raise a `ValueError` if under 5% of the `places` lie within `max_gap` of a street.

        The share is measured on up to 500 of the places, leaving out any that are 0,0 or not
        finite. The message gives the likeliest cause, such as swapped columns or another coordinate
        system.
        """
        places = places[np.isfinite(places).all(axis=1) & places.any(axis=1)]
        places = places[:: 1 + len(places) // _SAMPLED]
        if not len(places) or 1 - self.are_far(places).mean() >= _FEWEST_NEAR:
            return
        low, high = self._map.corners.min(axis=0), self._map.corners.max(axis=0)
        cause = "they lie elsewhere, or are in another system of coordinates"
        if 1 - self.are_far(places[:, ::-1]).mean() >= _FEWEST_NEAR:
            cause = "their two columns are swapped, since the longitude or x comes first"
        elif self._map.in_degrees and not are_degrees(places).any():
            cause = "they are projected, and the roads need longitude and latitude"
        raise ValueError(
            f"the places are not on the roads: {cause}. They lie around "
            f"{_spelt(np.median(places, axis=0))}, and the roads from {_spelt(low)} "
            f"to {_spelt(high)}"
        )

    def network(self, centre: np.ndarray, speed: float) -> RoadNetwork:
        """Build a graph space from the streets, with its origin at the node nearest to `centre`.

        The streets between two junctions become one edge, and each length is divided by `speed`, so
        that the space's lengths are travel times. A `ValueError` is raised if the coordinates
        `centre` are both over `max_gap` from every street and outside the streets' bounding box, or
        if there are more junctions than the limit `max_junctions`.
        """
        if self.are_far(centre[None])[0] and not self._is_inside(centre):
            raise ValueError(f"the origin {_spelt(centre)} is not on the roads")
        [origin] = self._nearest_nodes(centre[None])
        with naming(self._name):
            return network_of(
                self._streets, self._streets.names[origin], True, self._max_junctions, speed
            )

    def one_way_detour(self, instances: Sequence[Instance]) -> float | None:
        """Estimate how much longer the instances' tours would be if they obeyed one-way streets.

        A result of 0.1 means 10% longer. The estimate uses short tours through about 200 of the
        instances' places, each moved to its nearest node. It is None if the network has no one-way
        street, or if the tours have no length.
        """
        tours = []
        places = 0
        for one in instances if self._streets.arcs else ():
            space = one.space
            assert isinstance(space, RoadNetwork)
            stops = one.locations[:_LONGEST_TOUR]
            trip = Trip(space, space.origin, stops, True)
            order = solve(trip, Effort(len(stops), is_hasty=True)).order
            tour = space.coordinates_of([space.origin, *stops[order], space.origin])
            tours.append(self._nearest_nodes(tour))
            places += len(stops)
            if places >= _PLACES_DRIVEN:
                break
        return legal_detour(self._streets, tours)

    def _nearest_nodes(self, places: np.ndarray) -> np.ndarray:
        """Return, for each pair of coordinates, the index of the network's nearest node."""
        nodes = self._map.flat(np.array([*self._places.values()]))
        return np.array([np.hypot(*(nodes - one).T).argmin() for one in self._map.flat(places)])

    def _is_inside(self, place: np.ndarray) -> bool:
        """Tell whether a place lies within the bounding box of the streets."""
        corners = self._map.corners
        return bool(((corners.min(axis=0) <= place) & (place <= corners.max(axis=0))).all())


def _spelt(place: np.ndarray) -> str:
    """Write a pair of coordinates as "x,y" for a message."""
    return "{:.7g},{:.7g}".format(*place)
