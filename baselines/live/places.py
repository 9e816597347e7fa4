"""The places that a dispatcher takes and gives: points of the space, or longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oltsp_env import Graph, Space, checks

# Degrees that differ by less than this are one place: about a millimetre.
_SAME_DEGREES = 1e-8


class Places:
    def __init__(self, space: Space, lonlat: bool | None, examples: Any) -> None:
        """By default a map in degrees is used, unless the `examples` are points of the space."""
        street_map = getattr(space, "street_map", None)
        has_degrees = street_map is not None and street_map.in_degrees
        if lonlat is None:
            lonlat = has_degrees and not (len(examples) and _are_points(space, examples))
        if checks.flag("lonlat", lonlat) and not has_degrees:
            raise ValueError("lonlat=True needs a road network with longitudes and latitudes")
        self._space, self.lonlat = space, bool(lonlat)

    def point(self, place: Any, field: str, likely: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Streets may cross or run together, so a `likely` point at the same coordinates wins."""
        space = self._space
        if not self.lonlat:
            return space.point(place, field)
        assert isinstance(space, Graph)
        assert space.street_map is not None
        degrees = space.street_map.checked(checks.sequence(field, place, 2))
        if len(likely):
            gaps = np.abs(space.coordinates_of(np.array(likely)) - degrees).max(axis=1)
            if gaps.min() <= _SAME_DEGREES:
                return likely[gaps.argmin()].copy()
        limit = space.street_map.usual_gap
        [edge], [offset], [gap] = space.street_map.nearest(degrees[None], limit)
        if gap > limit:
            raise ValueError(
                f"{field} {checks.shown(place)} is {gap:,.0f} m from the nearest street; "
                "the longitude comes first"
            )
        return space.join(edge, offset)

    def shown(self, point: np.ndarray) -> np.ndarray:
        space: Any = self._space
        return space.coordinates_of(point) if self.lonlat else point.copy()


def _are_points(space: Space, values: Any) -> bool:
    try:
        space.points(values)
    except ValueError:
        return False
    return True
