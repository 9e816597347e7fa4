"""Where a server is by its reported positions, and which requests those show it to have reached."""

from typing import NamedTuple

import numpy as np

from baselines.live.places import ROUNDING
from baselines.live.state import Requests, ServerState, Terms

# The least noise that a fix in degrees may have, in metres.
_LEAST_NOISE = 50
# This many fixes in a row that agree with each other outweigh the last believable one.
_AGREEING = 3


class Sighting(NamedTuple):
    time: float
    point: np.ndarray
    fix: np.ndarray


class Tracker:
    """A fix is *believable* if the server could have got there since the last such one.

    Attributes
    ----------
    seen
        The last believable fix.
    set_aside
        How many were not.
    """

    def __init__(self, terms: Terms, moment: ServerState) -> None:
        self._space, self._places, self._terms = terms.space, terms.places, terms
        self._noise = max(2 * terms.within, _LEAST_NOISE / (self._places.metres or np.inf))
        self.put(moment.time, moment.position)
        self.set_aside, self.has_fixes = 0, False

    def put(self, time: float, point: np.ndarray) -> None:
        self.seen = Sighting(time, point, self._places.fix_at(point))
        self._doubted: list[Sighting] = []
        self._held = np.empty(0, int)

    def could_reach(self, before: Sighting, time: float, points: np.ndarray) -> np.ndarray:
        reach = self._terms.top_speed * (time - before.time) + self._noise
        return self._space.distance(before.point, points) <= reach

    def are_near(self, points: np.ndarray, factor: float = 1.0) -> np.ndarray:
        by_fix = self._places.gaps(self.seen.fix, points) <= factor * self._tolerance
        return by_fix | (self._space.distance(self.seen.point, points) <= ROUNDING * self.seen.time)

    def is_near(self, point: np.ndarray) -> bool:
        return bool(self.are_near(point[None]).item())

    def take(
        self,
        time: float,
        fix: np.ndarray,
        pending: np.ndarray,
        target: np.ndarray | None,
        day: Requests,
    ) -> np.ndarray:
        """Returns the pending requests that it has reached. `target` is where it was sent."""
        before, held, self._held, self.has_fixes = self.seen, self._held, pending[:0], True
        if (sighting := self._believed(before, time, fix, self._noise)) is None:
            self._doubt(time, fix)
            return pending[:0]
        self.seen, self._doubted, points = sighting, [], day.locations[pending]
        step = self._space.distance(before.point, sighting.point)
        along = self._space.distance(before.point, points)
        beside = self._space.distance(
            self._space.towards(before.point, sighting.point, along), points
        )
        was_out = day.releases[pending] <= before.time
        is_passed = (along <= step) & (beside <= self._tolerance) & was_out
        is_near = self.are_near(points)
        if not (self._places.lonlat and self._terms.within) or step <= 2 * self._noise:
            return pending[is_near | is_passed | np.isin(pending, held)]
        # After a gap in the feed even a wild fix is believable, and the way that was taken is open.
        # So unless it lies where the server was sent, it counts only once the next fix agrees.
        if target is None or self.is_near(target):
            return pending[is_near]
        self._held = pending[is_near | (is_passed & (points == target).all(axis=1))]
        return pending[:0]

    @property
    def _tolerance(self) -> float:
        return max(self._terms.within, self._places.rounding(self.seen.time))

    def _believed(
        self, before: Sighting, time: float, fix: np.ndarray, gap: float
    ) -> Sighting | None:
        """On streets, the nearest point that is believable."""
        points = self._places.matches(fix, gap)
        believable = points[self.could_reach(before, time, points)]
        return Sighting(time, believable[0], fix) if len(believable) else None

    def _doubt(self, time: float, fix: np.ndarray) -> None:
        self.set_aside += 1
        gap = self._places.usual_gap
        if self._doubted and (agreeing := self._believed(self._doubted[-1], time, fix, gap)):
            self._doubted.append(agreeing)
        else:
            self._doubted = [
                Sighting(time, point, fix) for point in self._places.matches(fix, gap)[:1]
            ]
        if len(self._doubted) == _AGREEING:
            self.seen, self._doubted = self._doubted[-1], []
