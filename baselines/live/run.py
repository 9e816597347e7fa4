"""One pass of a policy through a day's calls, which can be made again from the start.

A day is *followed* while the server does as it is told, and the simulator then says where it is.
From the first position that differs it is *tracked*, and only positions and `serve` say so.
"""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from baselines.live.day import Day, Requests, ServerState, Terms
from baselines.live.moves import checked, move_as_data
from baselines.live.places import ROUNDING
from baselines.live.tracker import Tracker
from baselines.policy import Policy, begin, forget_episode
from baselines.repeatability.seeding import borrowed_generators, seed_shared_generators
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED, TOLERANCE

Event = dict[str, Any]
# By the number of departures from the model before it and of decisions since: a time and a move.
Decisions = dict[tuple[int, int], tuple[float, Move]]


class Refusal(ValueError):
    """A call that was not taken. A followed day may have been driven up to its time."""


class Run:
    """A move in `decisions` is made whatever the policy says now, so that the past stays as it was.

    Attributes
    ----------
    now, makespan, answer
        As of the last call that was taken.
    departures
        What has happened that the paper's model does not allow.
    """

    def __init__(self, policy: Policy, terms: Terms, decisions: Decisions) -> None:
        try:
            self._policy = copy.deepcopy(policy)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            self._policy = copy.copy(policy)
        forget_episode(self._policy)
        self.decisions, self._terms = decisions, terms
        self.requests, self.obeys_the_policy, self._decided = Requests(terms), True, 0
        self.departures: list[str] = []
        self.now = self._asked = ServerState(
            0.0, terms.space.origin, np.full(len(self.requests), np.nan)
        )
        self.day, self.answer = Day(terms, self.requests, self.now, self._ask), Move()
        self._told = Move()  # The last answer of a followed day, before it was cut short.
        self.makespan: float | None = None
        self.tracker: Tracker | None = None
        self._order: Move | None = None  # On a tracked day, it stands until it is carried out.
        self._is_stopped = False
        self._departing: tuple[str, Policy] | None = None
        if terms.confirm:
            self._settle(0.0, self._track("only the driver's word serves"))

    def take(self, event: Event) -> None:
        getattr(self, f"_{event['kind']}")(**{k: v for k, v in event.items() if k != "kind"})
        if self.tracker is None:
            self.now, self.makespan = self.day.moment(event["time"]), self.day.makespan
            if event["kind"] == "advance" or self.makespan is not None:
                self._asked = self.now
            return
        self._settle(event["time"], self.tracker)
        if self.makespan is None and not self._unserved().size and self._may_end(self.tracker):
            self.makespan = event["time"]
        if event["kind"] == "advance" and not event.get("quiet"):
            self.answer = self._tracked_answer(self.tracker)

    def imminent_arrival(self, fix: Any, latest: float) -> float | None:
        """Return when the last answer's move ends, if the caller already stands at its target."""
        move, now, space = self.answer, self.now, self._terms.space
        if self.tracker is not None or move.target is None or latest <= now.time:
            return None
        # Degrees cannot show so short a way. A point of the space can, unless it is the target.
        here = now.position if fix is None else fix
        way = 0 if self._terms.places.lonlat else space.distance(here, move.target)
        if way > TOLERANCE * now.time:
            return None
        end = self.day.end_of_leg(2 * latest)
        return end if now.time < end <= latest else None

    def decisions_before(self, time: float) -> Decisions:
        """The decisions that a release at this time would not have changed."""
        kept = self.decisions.items()
        return {k: v for k, v in kept if k[0] < len(self.departures) or v[0] * TIED < time}

    def _release(self, time: float, request: int | None, location: Any, context: Any = ()) -> None:
        if request is None:
            self._add(time, location, time, time, context, "was not predicted")
            return
        if self.tracker is None:
            self.day.catch_up(time, waits_for_ties=True)
        self.requests.locations[request], self.requests.releases[request] = location, time
        self._order = None
        if self.tracker is None:
            self.day.reveal(time)

    def _announce(
        self, time: float, location: Any, expected: float | None, context: Any = ()
    ) -> None:
        self._add(time, location, math.inf, expected or 0.0, context, "was announced")

    def _add(
        self, time: float, location: Any, release: float, expected: float, context: Any, how: str
    ) -> None:
        what = f"request {len(self.requests)} {how}"
        policy, moment = self._carrying_on(what), self._moment(time)
        self.requests.add(location, release, expected, list(context))
        self.makespan = None
        self._depart(what, policy, moment)

    def _cancel(self, time: float, request: int) -> None:
        what = f"request {request} was cancelled"
        if not np.isnan((moment := self._moment(time)).served_at[request]):
            raise Refusal(f"request {request} is already served")
        policy = self._carrying_on(what)
        self.requests.are_cancelled[request] = True
        self._depart(what, policy, moment)

    def _serve(self, time: float, request: int) -> None:
        if not np.isnan(self._moment(time).served_at[request]):
            if self._terms.confirm:
                raise Refusal(f"request {request} is already served")
            return
        tracker = self.tracker or self._track(f"request {request} was served out of turn")
        place = self.requests.locations[request]
        # A driver may tell of a stop after leaving it.
        if not tracker.has_fixes or tracker.could_reach(tracker.seen, time, place):
            tracker.put(time, place.copy())
        self._mark_served([request], time)

    def _advance(self, time: float, fix: Any = None, quiet: bool = False) -> None:
        """A `quiet` one's answer was outdated by a release at the same moment, and is left out."""
        if self.tracker is None:
            self.day.catch_up(time, waits_for_ties=quiet)
            if fix is None or self._is_at(np.array(fix), self.day.moment(time)):
                self._told = Move() if quiet else self.day.move()
                self.answer = self.day.cut_short(self._told)
                return
            told = self._told if self.now is self._asked else None
            self._track("the server was not where it was sent")
            self._order = told if told and told.target is not None else None
        if fix is not None and (tracker := self.tracker):
            target = self._order and self._order.target
            reached = tracker.take(time, np.array(fix), self._pending(), target, self.requests)
            self._mark_served(() if self._terms.confirm else reached, time)

    def _seen(self, time: float, position: Any, served: Any) -> None:
        """What a day of version 1 held to be so."""
        if self.tracker is None:
            self.makespan = None  # In version 1, a report overruled the end of the day too.
        tracker = self.tracker or self._track("the server was not where it was sent")
        tracker.put(time, np.array(position))
        self.now = self.now._replace(served_at=np.full(len(self.requests), np.nan))
        for request, when in served:
            self._mark_served([request], when)

    def _is_at(self, fix: np.ndarray, moment: ServerState) -> bool:
        places, space = self._terms.places, self._terms.space
        if places.gaps(fix, moment.position[None]).item() <= places.rounding(moment.time):
            return True
        nearest = places.matches(fix, places.usual_gap)[:1]
        return bool((space.distance(nearest, moment.position) <= ROUNDING * moment.time).any())

    def _moment(self, time: float) -> ServerState:
        if self.tracker is not None:
            return self.now._replace(time=time)
        self.day.catch_up(time)
        return self.day.moment(time)

    def _track(self, what: str) -> Tracker:
        """From the last answer on, nothing is known. A finished day stays as it is."""
        moment = self._asked.with_room_for(self.requests)
        if self.makespan is None:
            self._departing, self.now = (what, self._carrying_on(what)), moment
        self.tracker = Tracker(self._terms, moment)
        return self.tracker

    def _settle(self, time: float, tracker: Tracker) -> None:
        """At the call that starts the tracking, the policy starts anew from what that call told."""
        self.now = self.now._replace(time=time, position=tracker.seen.point)
        if self._departing:
            order = self._order
            self._depart(*self._departing, self.now)
            self._order, self._departing = order, None

    def _carrying_on(self, what: str) -> Policy:
        try:
            return self._policy.carrying_on()
        except ValueError as refusal:
            raise Refusal(self._cannot(what, refusal)) from refusal

    def _depart(self, what: str, policy: Policy, moment: ServerState) -> None:
        self.now, self._order, self._decided = moment.with_room_for(self.requests), None, 0
        self.day = Day(self._terms, self.requests, self.now, self._ask)
        self.departures.append(f"at {moment.time:g}, {what}")
        try:
            if not self.day.view.served.all():
                with self._seeded():
                    begin(policy, self.day.view)
        except ValueError as refusal:
            raise ValueError(self._cannot(what, refusal)) from refusal
        self._policy = policy

    def _cannot(self, what: str, refusal: ValueError) -> str:
        return f"{what}, and {type(self._policy).__name__} cannot carry on: {refusal}"

    def _may_end(self, tracker: Tracker) -> bool:
        return not self._terms.closed or tracker.are_near(self._terms.space.origin[None]).item()

    def _unserved(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.now.served_at) & ~self.requests.are_cancelled)

    def _pending(self) -> np.ndarray:
        unserved = self._unserved()
        return unserved[self.requests.releases[unserved] < np.inf]

    def _mark_served(self, requests: Any, time: float) -> None:
        if len(requests):
            self.now.served_at[requests], self._order = time, None

    def _tracked_answer(self, tracker: Tracker) -> Move:
        # Once it has stopped at a request, noise alone must not send it on.
        stops = self.requests.locations[self._pending()]
        factor = 1 + (self._is_stopped and self._terms.confirm)
        self._is_stopped = bool(tracker.are_near(stops, factor).any())
        if self.makespan is not None or self._is_stopped:
            return Move()
        if not self._unserved().size:
            return Move(self._terms.space.origin.copy())
        order, moment = self._order, self.now
        target = None if order is None else order.target
        if target is not None and tracker.are_near(target[None]).item():
            order, moment = None, moment._replace(position=target)
        if order is None or order.until <= moment.time * TIED:
            if self.day.has_served_more_than(moment):
                self.day = Day(self._terms, self.requests, moment, self._ask)
            self.day.jump_to(moment)
            self._order = order = self.day.move()
        return order

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """A policy that draws from the shared generators must decide alike when a day is loaded."""
        with borrowed_generators():
            turn = self._terms.seed, len(self.departures), self._decided
            seed_shared_generators(hash(turn) % 2**32)
            yield

    def _ask(self, view: View) -> Move:
        with self._seeded():
            move = self._policy.act(view)
        if not isinstance(move, Move):
            raise ValueError(f"a policy must return a Move, got {checks.shown(move)}")
        move = checked(move, view.space)
        _, made = self.decisions.setdefault(
            (len(self.departures), self._decided), (view.time, move)
        )
        self.obeys_the_policy &= move_as_data(made) == move_as_data(move)
        self._decided += 1
        return made
