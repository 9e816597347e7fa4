"""A live day on which only reported positions and the driver's word say what has happened."""

from collections.abc import Sequence

import numpy as np

from baselines.live.day import Day
from baselines.live.decider import Decider, Refusal
from baselines.live.events import Advance, Announce, Cancel, Event, Release, Seen, Serve
from baselines.live.simulation import Simulation
from baselines.live.state import Requests, ServerState, Terms
from baselines.live.tracker import Tracker
from oltsp_env import Move
from oltsp_env.compiled import TIED


class TrackedDay(Day):
    """A day whose server is where it was last seen, whatever it was told.

    The simulator only gives the policy its view. A move of the policy is repeated as the answer
    until the server has carried it out, its time is up, or the requests have changed.

    Parameters
    ----------
    start
        The last state of the server that is certain.
    makespan
        When the day ended, if it did so before the tracking starts.
    order
        The move that the server was given at `start`, if it still holds.
    """

    def __init__(
        self,
        terms: Terms,
        requests: Requests,
        decider: Decider,
        start: ServerState,
        makespan: float | None,
        order: Move | None,
    ) -> None:
        super().__init__(terms, requests, decider, start)
        self.makespan = makespan
        self.tracker = Tracker(terms, start)
        self._order = order
        self._is_at_a_stop = False

    def begin(self, departure: str, event: Event | None) -> None:
        """Start locating the server by its reported positions, in place of simulating it.

        `event` is the event that caused this switch, and is applied here. It is None if reported
        positions are used from the start of the episode. `departure` is a text that gives the
        reason for the switch. Unless the episode has ended, that text is recorded, and the policy
        is restarted from the state after `event`.
        """
        successor = self.decider.successor(departure) if self.makespan is None else None
        if event is not None:
            self._apply(event)
        if successor is not None:
            order = self._order
            self._depart(departure, successor, self.now)
            self._order = order
        if event is not None:
            self._conclude(event)

    def take(self, event: Event) -> Day:
        """Apply an event, such as a release or a reported position, to this live episode.

        Return `self` as the object that takes the next event, since an episode that locates its
        server by reported positions never goes back to simulating it.
        """
        self._apply(event)
        self._conclude(event)
        return self

    def _state_at(self, time: float) -> ServerState:
        return self.now._replace(time=time)

    def _apply(self, event: Event) -> None:
        """Update the requests and the server's state with what an event tells."""
        match event:
            case Release(request=None) | Announce():
                self._add(event)
            case Release():
                self._note_release(event)
            case Cancel():
                self._cancel(event)
            case Serve():
                self._serve(event)
            case Advance(fix=fix) if fix is not None:
                self._take_fix(np.array(fix), event.time)
            case Seen():
                self._overwrite_state(event)
        self.now = self.now._replace(time=event.time, position=self.tracker.seen.point)

    def _conclude(self, event: Event) -> None:
        """End the episode if nothing is left to do, and answer `event` if it asks for a move.

        The episode ends once every request is served or cancelled and, in the closed variant, the
        server is near enough to the origin to count as there. Only an `Advance` event with
        `quiet=False` asks for a move. That move is stored in the attribute `answer`.
        """
        if self.makespan is None and not self._unserved().size and self._may_end_here():
            self.makespan = event.time
        if isinstance(event, Advance) and not event.quiet:
            self.answer = self._next_move()

    def _serve(self, event: Serve) -> None:
        """Mark a request as served because the driver says so, and put the server at its location.

        The server is not moved if, even at top speed, it could not have got there from its last
        reported position. If the request is already served, nothing changes. That case raises a
        `Refusal` (a `ValueError`) if the dispatcher has `confirm=True`, the setting in which the
        driver must confirm every request.
        """
        if not np.isnan(self.now.served_at[event.request]):
            if self.terms.confirm:
                raise Refusal(f"request {event.request} is already served")
            return
        tracker = self.tracker
        place = self.requests.locations[event.request]
        # A driver may tell of a stop long after leaving it. The last position then still holds.
        if not tracker.has_fixes or tracker.could_reach(tracker.seen, event.time, place):
            tracker.put(event.time, place.copy())
        self._mark_served([event.request], event.time)

    def _take_fix(self, fix: np.ndarray, time: float) -> None:
        """Locate the server from its position `fix` at `time`, and serve the requests reached.

        If the dispatcher has `confirm=True`, only the position is updated, since a request then
        counts as served only when the driver confirms it.
        """
        target = None if self._order is None else self._order.target
        reached = self.tracker.take(time, fix, self._pending(), target, self.requests)
        if not self.terms.confirm:
            self._mark_served(reached, time)

    def _overwrite_state(self, event: Seen) -> None:
        """Set the server's position and served requests to those that `event` states.

        Such events come only from days that were saved in version 1 of the file format.
        """
        self.tracker.put(event.time, np.array(event.position))
        self.now = self.now._replace(served_at=np.full(len(self.requests), np.nan))
        for request, time in event.served:
            self._mark_served([request], time)

    def _mark_served(self, requests: Sequence[int] | np.ndarray, time: float) -> None:
        if len(requests):
            self.now.served_at[requests] = time
            self._order = None

    def _may_end_here(self) -> bool:
        """Say whether the route may end here: always if open, only near the origin if closed."""
        return not self.terms.closed or self.tracker.is_near(self.terms.space.origin)

    def _unserved(self) -> np.ndarray:
        """Return the numbers of the requests that are neither served nor cancelled."""
        return np.flatnonzero(np.isnan(self.now.served_at) & ~self.requests.are_cancelled)

    def _pending(self) -> np.ndarray:
        """Return the numbers of the requests that are released and still have to be served."""
        unserved = self._unserved()
        return unserved[self.requests.releases[unserved] < np.inf]

    def _next_move(self) -> Move:
        """Return what the server should do now, which is usually the policy's move.

        The server stays if the episode has ended, or if it stands at a request that is yet to be
        confirmed as served. It heads for the origin if nothing is left to serve. Otherwise the
        policy's last move is repeated. The policy is asked for a new move once the server has
        reached that move's target, the move's time is up, or the requests have changed.
        """
        # A server that waits at a stop for the driver's word must not be sent on by noise alone.
        factor = 2 if self._is_at_a_stop and self.terms.confirm else 1
        stops = self.requests.locations[self._pending()]
        self._is_at_a_stop = bool(self.tracker.are_near(stops, factor).any())
        if self.makespan is not None:
            return Move()
        if self._is_at_a_stop:
            # A caller that reports only when told to must be asked for the fix that serves.
            due = self.tracker.next_fix_due
            return Move(until=due) if due > self.now.time and not self.terms.confirm else Move()
        if not self._unserved().size:
            return Move(self.terms.space.origin.copy())
        order = self._order
        if order is not None and order.target is not None and self.tracker.is_near(order.target):
            return self._ask_from(self.now._replace(position=order.target))
        if order is None or order.until <= self.now.time * TIED:
            return self._ask_from(self.now)
        return order

    def _ask_from(self, state: ServerState) -> Move:
        """Ask the policy for a move with the server in `state`, and store and return that move."""
        if self._simulation.has_served_more_than(state):
            self._simulation = Simulation(self.terms, self.requests, state, self.decider.ask)
        self._simulation.jump_to(state)
        self._order = self._simulation.move()
        return self._order
