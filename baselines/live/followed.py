"""A live day on which the server does as it is told, so that the simulator knows where it is."""

import numpy as np

from baselines.live.day import Day
from baselines.live.decider import Decider
from baselines.live.events import Advance, Announce, Cancel, Event, Release, Seen, Serve
from baselines.live.places import ROUNDING
from baselines.live.state import Requests, ServerState, Terms
from baselines.live.tracked import TrackedDay
from oltsp_env import Move
from oltsp_env.compiled import TOLERANCE

_ASTRAY = "the server was not where it was sent"


class FollowedDay(Day):
    """A day whose server is taken to make the policy's moves exactly, as in `baselines.run`.

    Every day starts as one. The first event that contradicts the simulator hands it over to a
    `TrackedDay`.
    """

    def __init__(self, terms: Terms, decider: Decider) -> None:
        requests = Requests(terms)
        start = ServerState(0.0, terms.space.origin, np.full(len(requests), np.nan))
        super().__init__(terms, requests, decider, start)
        # The state at the last answer, or at the day's end. Tracking would start from there.
        self._last_certain = start

    def take(self, event: Event) -> Day:
        """Simulate the server up to an event's time, apply the event, and return the run's state.

        The result is normally this object. If the event shows that the real server has not followed
        the policy's moves, the result is a new `TrackedDay`, which locates the server by its
        reported positions instead.
        """
        match event:
            case Release(request=None) | Announce():
                self._add(event)
            case Release():
                self._simulation.catch_up(event.time, waits_for_ties=True)
                self._note_release(event)
                self._simulation.reveal(event.time)
            case Cancel():
                self._cancel(event)
            case Serve():
                if np.isnan(self._state_at(event.time).served_at[event.request]):
                    return self.tracked(f"request {event.request} was served out of turn", event)
                self._order = None
            case Advance():
                self._simulation.catch_up(event.time, waits_for_ties=event.quiet)
                if event.fix is not None and not self._is_expected(np.array(event.fix), event.time):
                    return self.tracked(_ASTRAY, event)
                self._order = Move() if event.quiet else self._simulation.move()
                self.answer = self._simulation.cut_short(self._order)
            case Seen():
                self.makespan = None  # In version 1, a report overruled the end of the day too.
                return self.tracked(_ASTRAY, event)
        self.now = self._simulation.state_at(event.time)
        self.makespan = self._simulation.makespan
        if isinstance(event, Advance) or self.makespan is not None:
            self._last_certain = self.now
        return self

    def tracked(self, departure: str, event: Event | None = None) -> TrackedDay:
        """Stop simulating the server, and return a `TrackedDay`, which goes by reported positions.

        The `TrackedDay` starts from the state in which the server was last given a move, and then
        applies `event`. Anything simulated since that move is dropped. `departure` is a text that
        gives the reason for the switch. If the run has already ended, the reason is not recorded,
        and the run stays ended.
        """
        start = self._last_certain.with_room_for(self.requests)
        is_under_way = self._order is not None and self._order.target is not None
        order = self._order if is_under_way and isinstance(event, Advance) else None
        day = TrackedDay(self.terms, self.requests, self.decider, start, self.makespan, order)
        day.begin(departure, event)
        return day

    def is_too_late_for(self, time: float) -> bool:
        """Return whether the simulation has run too far to include a release at `time`.

        It has if the server's present drive or wait starts at `time` or later, and at least one
        move has begun since the policy was last restarted. The caller must then replay all events
        from the start to include the release.
        """
        return self._simulation.is_too_late_for(time)

    def imminent_arrival(self, fix: list[float] | None, latest: float) -> float | None:
        """Return the server's arrival time if it is within rounding of its target, or else None.

        This keeps the caller from being sent again and again to where the server already stands.
        The target is that of the last move given to the caller. The arrival must be later than now
        and no later than `latest`, the present time plus a margin for rounding. A move without a
        target gives None.

        Unless places are longitudes and latitudes, the server's position must also be within a
        rounding error of the target. `fix` is the reported position, or None to use the simulated
        one.
        """
        target = self.answer.target
        if target is None or latest <= self.now.time:
            return None
        # Degrees cannot show so short a way. A point of the space can, unless it is the target.
        if not self.terms.places.lonlat:
            here = self.now.position if fix is None else fix
            if self.terms.space.distance(here, target) > TOLERANCE * self.now.time:
                return None
        end = self._simulation.end_of_leg(2 * latest)
        return end if self.now.time < end <= latest else None

    def _state_at(self, time: float) -> ServerState:
        self._simulation.catch_up(time)
        return self._simulation.state_at(time)

    def _is_expected(self, fix: np.ndarray, time: float) -> bool:
        """Return whether the reported position `fix` is where the simulated server is at `time`.

        Rounding errors are allowed. On a street map in degrees, a position beside the street counts
        too, if the nearest point of any street is the simulated position.
        """
        places = self.terms.places
        expected = self._simulation.state_at(time).position
        if places.gaps(fix, expected[None]).item() <= places.rounding(time):
            return True
        nearest = places.matches(fix, places.usual_gap)[:1]
        return bool((self.terms.space.distance(nearest, expected) <= ROUNDING * time).any())
