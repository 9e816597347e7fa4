"""Converting the server's recorded route to a list of times and points."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.simulator.episode import Leg
from oltsp_env.spaces.space import Space


def waypoints(
    space: Space, legs: Sequence[Leg], end: float, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Convert the server's recorded movements to arrays of the times and points along its route.

    Each of `legs` is a movement towards one target, and the route ends at the time `end`. There is
    a waypoint wherever the server turns, passes a vertex or halts, and at each of the extra times
    in `stops`. Between two waypoints the server either waits or moves along one edge at one speed.
    """
    times, points = [0.0], [space.origin]
    ambiguous = _shortest_ambiguous_stretch(space)
    stops_in_order = np.unique(stops)
    for leg, until in zip(legs, [*(leg.start for leg in legs[1:]), end], strict=False):
        if until <= leg.start:
            continue
        travelled = min(
            float(space.distance(leg.source, leg.target)), (until - leg.start) * leg.speed
        )
        marks = [*space.turns(leg.source, leg.target, travelled), travelled]
        # Half a cycle is as short either way round. A midpoint tells which way it was.
        marks += [(a + b) / 2 for a, b in pairwise([0.0, *marks]) if (b - a) * TIED >= ambiguous]
        inside = stops_in_order[(stops_in_order > leg.start) & (stops_in_order < until)]
        moments = {time: (time - leg.start) * leg.speed for time in inside}
        moments |= {leg.start + mark / leg.speed: mark for mark in marks}
        for time, mark in sorted(moments.items()):
            if times[-1] * TIED < time and time * TIED < until:
                times.append(time)
                points.append(space.towards(leg.source, leg.target, mark))
        times.append(until)
        points.append(space.towards(leg.source, leg.target, (until - leg.start) * leg.speed * TIED))
    for leg in legs:  # The simulator's own positions, free of the rounding above.
        points[int(np.searchsorted(times, leg.start))] = leg.source
    return np.array(times), np.array(points)


def _shortest_ambiguous_stretch(space: Space) -> float:
    """Return a length below which a part of an edge is the only shortest path between its ends.

    Two waypoints that are at least this far apart may not tell which way round a cycle the server
    went. The length is infinite if the space has no cycles.
    """
    edges, between = space.geometry.edges, space.geometry.between
    if len(edges) < len(between) or not len(edges):
        return np.inf
    return float((edges["length"] + between[edges["tail"], edges["head"]]).min() / 2)
