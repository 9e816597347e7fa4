"""Finding the places of a log that cannot be right, and choosing the log's origin."""

import warnings
from collections.abc import Sequence

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.globe import are_degrees

# A log whose places are within this many degrees of 0,0 may really have a request there.
_NEAR_ZERO = 2.0
# The degrees over which the places of one town may lie, however few a log has.
_TOWN = 0.05
# A stray is among this share of the farthest places, and this many times as far out as the rest.
_STRAY_SHARE = 0.05
_STRAY_FACTOR = 8.0


def missing_fixes(degrees: np.ndarray) -> np.ndarray:
    """Tell for each row whether it has the point 0,0 that a GPS receiver gives for no position.

    `degrees` holds longitudes and latitudes as [row, point, axis], where a table row's points are
    its place and any prediction. No row is flagged if the median of the other points is within 2
    degrees of 0,0 on both axes, or if there are no other points, since 0,0 may then be a real
    place.
    """
    is_zero = (degrees == 0).all(axis=-1)
    others = degrees[~is_zero & np.isfinite(degrees).all(axis=-1)] if is_zero.any() else degrees[:0]
    is_elsewhere = len(others) and np.abs(np.median(others, axis=0)).max() > _NEAR_ZERO
    return is_zero.any(axis=1) & bool(is_elsewhere)


def strays(places: np.ndarray) -> np.ndarray:
    """Return the indices of the outliers: the few places that lie far outside all the others.

    Distances are measured from the median place. The outliers are among the farthest 5% or so of
    the places, and each is over 8 times as far out as every place that is no outlier. Three places
    or fewer have no outliers.
    """
    radii = np.hypot(*(places - np.median(places, axis=0)).T)
    outer = np.sort(radii)[-2 - int(_STRAY_SHARE * len(radii)) :]
    jumps = np.flatnonzero((outer[1:] > _STRAY_FACTOR * outer[:-1]) & (outer[:-1] > 0))
    return np.flatnonzero(radii > outer[jumps[0]]) if jumps.size and len(radii) > 3 else jumps[:0]


def centre_of(origin: str | Sequence[float], places: np.ndarray, in_degrees: bool) -> np.ndarray:
    """Return the coordinates of the server's starting point, for a table of requests at `places`.

    If `origin` is a pair of coordinates, that pair is returned. If it is "median" or "first", the
    result is the median of the places on each axis. (With "first", each episode later gets its own
    start, and the median is only a point of reference.)

    A pair seems to be swapped if its distance from the median place is over 8 times both that of
    the swapped pair and that of a typical place. That raises a `ValueError` if the places are
    `in_degrees`, as does a pair that is no longitude and latitude. Otherwise it gets a warning.
    """
    if isinstance(origin, str):
        checks.choice("origin, if not a place,", origin, dict.fromkeys(["median", "first"]))
        return np.quantile(places, 0.5, axis=0, method="lower")
    centre = np.array([checks.number("origin", x) for x in checks.sequence("origin", origin, 2)])
    middle = np.median(places, axis=0)
    spread = max(np.median(np.hypot(*(places - middle).T)), _TOWN * in_degrees)
    given, swapped = (np.hypot(*(one - middle)) for one in (centre, centre[::-1]))
    if spread and given > _STRAY_FACTOR * max(swapped, spread):
        message = (
            f"the origin {centre[0]:g},{centre[1]:g} is far from the places, and would lie among "
            f"them if it were swapped: {'the longitude' if in_degrees else 'x'} comes first"
        )
        if in_degrees:
            raise ValueError(message)
        warnings.warn(message, stacklevel=3)
    if in_degrees and not are_degrees(centre):
        raise ValueError(
            f"the origin must be a longitude and a latitude, got {checks.shown(origin)}"
        )
    return centre
