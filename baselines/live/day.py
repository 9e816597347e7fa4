"""The simulator's episode for a day whose future is told one event at a time.

The episode stands at the start of its present leg. Where the server is by now comes from driving a
copy, so looking changes nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oltsp_env import Move, Space, View
from oltsp_env.compiled import TIED
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.episode import ONLY_ROW, Episode
from oltsp_env.simulator.rules import drive, take_up
from oltsp_env.simulator.state import WAIT, Hidden, Known


@dataclass
class Request:
    prediction: np.ndarray
    predicted_release: float | None
    location: np.ndarray | None = None
    release: float = math.inf
    is_cancelled: bool = False


class Moment(NamedTuple):
    time: float
    position: np.ndarray
    service_times: dict[int, float]  # by the number of each request that is served


class Day:
    """`ask` gives the policy's move. The episode holds the requests that are not cancelled."""

    _episode: Episode

    def __init__(
        self,
        space: Space,
        closed: bool,
        requests: list[Request],
        is_timed: bool,
        step_limit: int | None,
        ask: Callable[[View], Move],
    ) -> None:
        self._space, self._closed, self.requests = space, closed, requests
        self._is_timed, self._step_limit, self._ask = is_timed, step_limit, ask
        self.go_on_from(Moment(0.0, space.origin, {}))

    @property
    def view(self) -> View:
        return self._episode.view

    @property
    def makespan(self) -> float | None:
        return self.view.time if self._episode.server["done"] else None

    def go_on_from(self, moment: Moment, keeps_view: bool = False) -> None:
        """Set up the episode anew. A new view resets the policy, and one that is kept does not."""
        self._numbers = [k for k, one in enumerate(self.requests) if not one.is_cancelled]
        kept, width = [self.requests[k] for k in self._numbers], self._space.width
        guesses = np.array([one.prediction for one in kept]).reshape(1, -1, width)
        times = (
            np.array([[one.predicted_release for one in kept]], float) if self._is_timed else None
        )
        unknown = np.full((1, len(kept)), np.inf)
        batch = Batch(
            self._space, self._closed, np.array([len(kept)]), guesses, unknown, guesses, None, times
        )
        if keeps_view:
            self._episode.state.load(ONLY_ROW, batch, 0)
        else:
            self._episode = Episode(len(kept), step_limit=self._step_limit)
            self._episode.start(batch)
        self._episode.server["time"] = moment.time
        self._episode.state.known.targets[0, WAIT] = moment.position
        for number, request in zip(self._numbers, kept, strict=True):
            if request.location is not None:
                self._foretell(number)
        self._take_up([moment.service_times.get(k, math.nan) for k in self._numbers])
        self._leg: np.ndarray | None = None
        self._is_untouched = True

    def reveal(self, number: int) -> None:
        """Take in the release of a predicted request, for which it must not be `too_late`."""
        time = self.requests[number].release
        self.catch_up(time, waits_for_ties=True)
        self._foretell(number)
        if self.view.has_come(time):
            self._take_up([])

    def is_too_late_for(self, time: float) -> bool:
        """Whether a release at this time should have been part of a leg or a decision before."""
        return self.view.has_come(time) and not self._is_untouched

    def catch_up(self, time: float, waits_for_ties: bool = False) -> None:
        """Drive the legs that end by `time`. One that ends just then may wait for more events."""
        while not (self.view.has_come(time) or self._episode.server["done"]):
            end = self._tried(self._present_leg(), 2 * time).servers["time"][0]
            if time <= end * TIED if waits_for_ties else time * TIED < end:
                return
            self._leg = self._episode.drive_leg(self._present_leg())

    def moment(self, time: float) -> Moment:
        """Once it has caught up."""
        view, known = self.view, self._episode.state.known
        position = view.position
        if self._leg is not None and not view.has_come(time):
            if view.served.all():  # The simulator drives home in one stride.
                position = self._space.towards(position, self._leg, time - view.time)
            else:
                known = self._tried(self._leg, time)
                position = known.targets[0, WAIT]
        return Moment(time, position.copy(), self._service_times(known))

    def passed_by(self, target: np.ndarray) -> set[int]:
        """The requests that are served once the server has gone straight to a point."""
        if self.view.is_at(target) or self.view.served.all():
            return set(self._service_times(self._episode.state.known))
        return set(self._service_times(self._tried(target, math.inf, ignores_releases=True)))

    def move(self) -> Move:
        """The move that stands, for which the policy is asked if there is none."""
        while self.view.served.all() and not self._episode.server["done"]:
            if not self.view.is_at(self._present_leg()):
                break
            self._leg = self._episode.drive_leg(self._present_leg())
        if self._episode.server["done"]:
            return Move()
        leg = self._present_leg()
        return Move(None if self.view.is_at(leg) else leg.copy(), self.view.wake_time)

    def follow(self, move: Move) -> None:
        self._episode.wake_at(move.until)
        self._leg, self._is_untouched = self._episode.first_leg(move.target), False

    def _present_leg(self) -> np.ndarray:
        if self._leg is None and self.view.served.all():
            self.follow(Move(self._space.origin if self._closed else None))
        elif self._leg is None:
            self.follow(self._ask(self.view))
        assert self._leg is not None
        return self._leg

    def _tried(self, target: np.ndarray, until: float, ignores_releases: bool = False) -> Known:
        """What would be known after a leg that ends by `until`."""
        state = self._episode.state
        known = Known(*(values.copy() for values in state.known))
        hidden = Hidden(*(values.copy() for values in state.hidden))
        known.servers["wake_time"] = min(self.view.wake_time, until)
        if ignores_releases:
            hidden.next_release[0] = np.inf
        drive(self._space.geometry, known, hidden, 0, target.copy())
        return known

    def _service_times(self, known: Known) -> dict[int, float]:
        requests = known.requests[0]
        served, times = (
            np.flatnonzero(requests["served"]).tolist(),
            requests["service_time"].tolist(),
        )
        return {self._numbers[k]: times[k] for k in served}

    def _foretell(self, number: int) -> None:
        hidden, request, k = (
            self._episode.state.hidden,
            self.requests[number],
            self._numbers.index(number),
        )
        hidden.locations[0, k], hidden.requests["upcoming"][0, k] = (
            request.location,
            request.release,
        )
        hidden.next_release[0] = min(hidden.next_release[0], request.release)

    def _take_up(self, service_times: list[float]) -> None:
        state = self._episode.state
        take_up(self._space.geometry, state.known, state.hidden, 0, np.array(service_times, float))
