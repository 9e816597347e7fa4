"""Working out from noisy reported positions where a server is, and which requests it reached."""

from typing import NamedTuple

import numpy as np

from baselines.live.places import ROUNDING
from baselines.live.state import Requests, ServerState, Terms

# A fix in degrees is always allowed to be off by at least this many metres.
_LEAST_NOISE = 50
# This many fixes in a row that agree with each other outweigh the last believable one.
_AGREEING = 3


class Sighting(NamedTuple):
    """A reported position `fix` at a time, with the `point` of the space that it stands for."""

    time: float
    point: np.ndarray
    fix: np.ndarray


class Tracker:
    """Follows a server through its reported positions, or *fixes*, and ignores wild ones.

    A fix is *believable* if the server could have got there since the last believable fix.

    Attributes
    ----------
    seen
        The last believable fix, or the last point at which the server is known to have been.
    set_aside
        How many fixes were not believable.
    has_fixes
        Whether any fix has been reported.
    """

    def __init__(self, terms: Terms, start: ServerState) -> None:
        self._space = terms.space
        self._places = terms.places
        self._terms = terms
        self._noise = max(2 * terms.within, _LEAST_NOISE / self._places.metres)
        self.put(start.time, start.position)
        self.set_aside = 0
        self.has_fixes = False

    @property
    def next_fix_due(self) -> float:
        """The time by which the server should report its position again, or infinity if no need.

        A report is needed when requests seem to have been reached, but the last reported position
        lies so far from the one before that it may be a GPS error. Those requests count as reached
        only once another report confirms the position. That report is due at the time of the last
        one, plus the time needed to drive the distance allowed for GPS error.
        """
        return self.seen.time + self._noise if self._held.size else np.inf

    def put(self, time: float, point: np.ndarray) -> None:
        """Record that the server is certainly at `point` at `time`.

        Reported positions that were in doubt or awaited confirmation are forgotten.
        """
        self.seen = Sighting(time, point, self._places.fix_at(point))
        # The latest fixes that were not believed, as long as they agree with each other.
        self._doubted: list[Sighting] = []
        # The requests that count as reached once the next fix is believable too.
        self._held = np.empty(0, int)

    def could_reach(self, before: Sighting, time: float, points: np.ndarray) -> np.ndarray:
        """Return, for each point, whether the server could be there at `time`.

        It starts from the time and place in `before` and drives at its top speed. A margin allows
        for errors in reported positions.
        """
        reach = self._terms.top_speed * (time - before.time) + self._noise
        return self._space.distance(before.point, points) <= reach

    def are_near(self, points: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """Return, for each point, whether the server's last known position counts as being there.

        The position must lie within `factor` times the arrival tolerance of the point. The user
        sets that tolerance with the dispatcher's argument `radius` or `within`.
        """
        by_fix = self._places.gaps(self.seen.fix, points) <= factor * self._tolerance
        return by_fix | (self._space.distance(self.seen.point, points) <= ROUNDING * self.seen.time)

    def is_near(self, point: np.ndarray) -> bool:
        """Return whether the server was last seen near enough to a point to count as there."""
        return bool(self.are_near(point[None]).item())

    def take(
        self,
        time: float,
        fix: np.ndarray,
        pending: np.ndarray,
        target: np.ndarray | None,
        requests: Requests,
    ) -> np.ndarray:
        """Update the server's position from a report, and return the requests it has reached.

        `fix` is the position reported at `time`. `pending` holds the numbers of the released,
        unserved requests, and only those can be returned. `target` is the point to which the server
        was last sent, or None. `requests` has all locations and release times.

        A request is reached if it is within the arrival tolerance of `fix`. A request that was
        already released at the previous report is also reached if the shortest path from the
        previous position to `fix` passes within that tolerance. There are two exceptions:

        - If the server could not have got to `fix` in time, no request is reached.
        - With longitudes and latitudes and a tolerance above 0, the path driven is unknown if the
          two positions are more than twice the allowed GPS error apart. If `fix` is near `target`,
          or `target` is None, only the requests near `fix` are then reached. Otherwise the result
          is empty, and the requests near `fix` await confirmation, as does one at `target` if the
          shortest path passes it. The next call returns them if its position is reachable in time
          and at most twice the allowed GPS error away.
        """
        before = self.seen
        held = self._held
        self._held = pending[:0]
        self.has_fixes = True
        if (sighting := self._believed(before, time, fix, self._noise)) is None:
            self._doubt(time, fix)
            return pending[:0]
        self.seen = sighting
        self._doubted = []
        points = requests.locations[pending]
        step = self._space.distance(before.point, sighting.point)
        along = self._space.distance(before.point, points)
        beside = self._space.distance(
            self._space.towards(before.point, sighting.point, along), points
        )
        was_out = requests.releases[pending] <= before.time
        is_passed = (along <= step) & (beside <= self._tolerance) & was_out
        is_near = self.are_near(points)
        if not (self._places.lonlat and self._terms.within) or step <= 2 * self._noise:
            return pending[is_near | is_passed | np.isin(pending, held)]
        # After a gap in the feed even a wild fix is believable, and the route taken is unknown. So
        # unless the fix lies where the server was sent, it counts only once the next fix agrees.
        if target is None or self.is_near(target):
            return pending[is_near]
        self._held = pending[is_near | (is_passed & (points == target).all(axis=1))]
        return pending[:0]

    @property
    def _tolerance(self) -> float:
        """The distance within which the server counts as being at a point."""
        return max(self._terms.within, self._places.rounding(self.seen.time))

    def _believed(
        self, before: Sighting, time: float, fix: np.ndarray, gap: float
    ) -> Sighting | None:
        """Match the position `fix`, reported at `time`, to a point within reach of the server.

        Return the nearest such point together with `time` and `fix`, or None if there is none. The
        server is taken to drive at top speed from the time and place in `before`, with a margin for
        errors in positions. On a street map in degrees, the candidates are the points of streets
        within the distance `gap` of `fix`. Elsewhere the only candidate is `fix` itself.
        """
        points = self._places.matches(fix, gap)
        believable = points[self.could_reach(before, time, points)]
        return Sighting(time, believable[0], fix) if len(believable) else None

    def _doubt(self, time: float, fix: np.ndarray) -> None:
        """Note a reported position that the server could not have reached, and ignore it for now.

        It is counted in `set_aside`. Once there are three such positions in a row, each reachable
        at top speed from the one before, the server is put at the last of them.
        """
        self.set_aside += 1
        gap = self._places.usual_gap
        if self._doubted and (agreeing := self._believed(self._doubted[-1], time, fix, gap)):
            self._doubted.append(agreeing)
        else:
            self._doubted = [
                Sighting(time, point, fix) for point in self._places.matches(fix, gap)[:1]
            ]
        if len(self._doubted) == _AGREEING:
            self.seen = self._doubted[-1]
            self._doubted = []
