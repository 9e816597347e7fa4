"""The dispatcher: it checks each event, keeps it, and answers with the policy's move."""

import copy
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from baselines.live.day import Day, Moment
from baselines.live.places import Places
from baselines.live.run import Decisions, Event, Run, Terms, move_as_data, move_from
from baselines.runner import policy_for_size
from oltsp_env import Graph, Instance, Move, Space, checks
from oltsp_env.compiled import TIED
from oltsp_env.files import replacing
from oltsp_env.readers.json_text import parse_json
from oltsp_env.readers.text import naming, read_text
from oltsp_env.spaces.catalog import space_from_dict

FORMAT, VERSION = "oltsp-dispatch", 1
# A position is the expected one if it is off by less than this share of the time.
_ROUNDING = 1e-9


class Dispatcher:
    """Tell it what happens, in order of time, and ask it where to go now.

    Time starts at 0 with the server at the origin, and lengths are travel times. A call that raises
    an error changes nothing.

    Parameters
    ----------
    policy
        A name, a `Policy` or a model. The dispatcher plays a copy.
    predictions
        The place of each request that is expected, or None.
    predicted_releases
        The time of each, for the policies that use it.
    lonlat
        Whether places are longitude and latitude. By default they are on a road network that has
        those, unless `predictions` are points of the space.
    within
        A reported position this near to a pending request, or to the origin, counts as being there.
    """

    def __init__(
        self,
        policy: Any,
        space: Space,
        predictions: Any = None,
        closed: bool = True,
        *,
        predicted_releases: Any = None,
        lonlat: bool | None = None,
        within: float = 0.0,
    ) -> None:
        listed = [] if predictions is None else checks.sequence("predictions", predictions)
        self._places, self._within = (
            Places(space, lonlat, listed),
            checks.number("within", within, 0),
        )
        points = [self._places.point(one, f"predictions[{k}]") for k, one in enumerate(listed)]
        checked = Instance(space, points, None, None, closed, None, predicted_releases)
        times = (
            None if predicted_releases is None else np.array(checked.predicted_releases).tolist()
        )
        self._terms = Terms(space, checked.closed, checked.predictions, times)
        self._policy = policy_for_size(policy, checked.n, times is not None)
        if self._policy.needs_predicted_releases and times is None:
            raise ValueError("this policy needs predicted_releases")
        self._events: list[Event] = []
        self._run = Run(self._policy, self._terms, {})
        self._now = self._asked = self._run.day.moment(0.0)
        self._told: Move | None = None  # the last answer, until an event outdates it

    def release(self, request: int | None, location: Any, time: float) -> int:
        """A request has appeared: an index into the predictions, or None for one that nobody
        predicted. Returns its number, which for such a one follows all others.
        """
        time, likely = self._checked_time(time), []
        if request is not None:
            request = self._open_request(request)
            if (known := self._run.day.requests[request]).location is not None:
                raise ValueError(f"request {request} was already released, at {known.release:g}")
            likely = [known.prediction]
        point = self._places.point(location, "location", likely)
        self._take(
            {"kind": "release", "time": time, "request": request, "location": point.tolist()}
        )
        return len(self._run.day.requests) - 1 if request is None else request

    def cancel(self, request: int, time: float) -> None:
        """A request that is not yet served will not be, or will never appear."""
        time, request = self._checked_time(time), self._open_request(request)
        with self._or_nothing():
            self._run.day.catch_up(time)
            if request in self._run.day.moment(time).service_times:
                raise ValueError(f"request {request} is already served")
            self._take({"kind": "cancel", "time": time, "request": request})

    def advance(self, time: float, position: Any = None) -> Move:
        """Where to head now, and until when at the latest. A target of None means waiting.

        Without a `position`, the server has followed the policy at speed 1. With one that differs,
        it has gone straight there since the last call, and served what lay on that way.
        """
        time = self._checked_time(time)
        with self._or_nothing():
            self._run.day.catch_up(time)
            if position is not None:
                self._report(self._run.day.moment(time), position)
            move = self._run.day.move()
            self._now = self._asked = self._run.day.moment(time)
        self._told = move
        return Move(None if move.target is None else self._places.shown(move.target), move.until)

    @property
    def time(self) -> float:
        """That of the last event or answer."""
        return self._now.time

    @property
    def position(self) -> np.ndarray:
        return self._places.shown(self._now.position)

    @property
    def served(self) -> np.ndarray:
        """A flag for each request."""
        return np.isin(np.arange(len(self._run.day.requests)), list(self._now.service_times))

    @property
    def makespan(self) -> float | None:
        """When the day ended, or None until then."""
        return self._run.day.makespan

    @property
    def done(self) -> bool:
        """Whether all is served or cancelled and, if closed, the server is home.

        A request that nobody predicted opens the day again.
        """
        return self.makespan is not None

    @property
    def departures(self) -> list[str]:
        """What has happened that the paper's model does not allow."""
        return list(self._run.departures)

    def guarantee(self, eta: float = 0.0) -> float | None:
        """The policy's proven bound on the ratio at an error η, or None if none holds."""
        if self._run.departures or not self._run.obeys_the_policy:
            return None
        return self._policy.guarantee(self._instance_so_far(), eta)

    def instance(self) -> Instance:
        """The day without its cancelled requests, once no predicted one is still to come."""
        for number, request in enumerate(self._run.day.requests):
            if request.location is None and not request.is_cancelled:
                raise ValueError(f"request {number} has not been released or cancelled yet")
        return self._instance_so_far()

    def to_dict(self) -> dict[str, Any]:
        """The day so far as JSON data, without the policy. Its places are points of the space."""
        space, closed, predictions, times = self._terms
        return {
            "format": FORMAT,
            "version": VERSION,
            "space": Graph.to_dict(space) if self._places.lonlat else space.to_dict(),  # type: ignore[arg-type]
            "closed": closed,
            "predictions": predictions.tolist(),
            "predicted_releases": times,
            "lonlat": self._places.lonlat,
            "within": self._within,
            "events": copy.deepcopy(self._events),
            "moves": [
                {"turn": list(turn), "time": time, **move_as_data(move)}
                for turn, (time, move) in self._run.decisions.items()
            ],
            "asked": {
                "time": self._asked.time,
                "position": self._asked.position.tolist(),
                "served": [list(pair) for pair in self._asked.service_times.items()],
                "move": self._told and move_as_data(self._told),
            },
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()`, so that a crash meanwhile leaves the old file."""
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(self.to_dict()), encoding="utf-8")

    @classmethod
    def load(cls, policy: Any, path: str | os.PathLike[str]) -> Self:
        with naming(path):
            return cls.from_dict(policy, parse_json(read_text(path)))

    @classmethod
    def from_dict(cls, policy: Any, data: Mapping[str, Any]) -> Self:
        """Go on from a saved day. The past stays as it was, also under another policy."""
        try:
            checks.stored_format(data, FORMAT, VERSION)
            space, asked = space_from_dict(data["space"]), data["asked"]
            given = {key: data[key] for key in ("predicted_releases", "within")}
            live = cls(policy, space, data["predictions"], data["closed"], lonlat=False, **given)
            live._places = Places(space, data["lonlat"], ())
            live._events = [_checked_event(space, event) for event in data["events"]]
            live._asked = Moment(
                asked["time"], space.point(asked["position"]), dict(asked["served"])
            )
            live._told = asked["move"] and _checked_move(space, asked["move"])
            moves = {tuple(m["turn"]): (m["time"], _checked_move(space, m)) for m in data["moves"]}
            time = max([asked["time"], *(event["time"] for event in live._events)])
            live._replay(moves, time)
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ValueError(f"this is not a whole saved day ({error!r})") from error
        return live

    def _checked_time(self, time: Any) -> float:
        if checks.number("time", time, 0) * TIED < self.time:
            raise ValueError(f"time runs backwards: {time:.12g} is before {self.time:.12g}")
        return max(float(time), self.time)

    def _open_request(self, request: Any) -> int:
        requests = self._run.day.requests
        if checks.whole("request", request) >= len(requests):
            raise ValueError(
                f"there is no request {request}, only {len(requests)}; one that nobody predicted "
                "is released as None"
            )
        if requests[int(request)].is_cancelled:
            raise ValueError(f"request {request} was cancelled")
        return int(request)

    def _take(self, event: Event) -> None:
        time = event["time"]
        is_foreseen = event["kind"] == "release" and event["request"] is not None
        was_proven = not is_foreseen and self.guarantee() is not None
        with self._or_nothing():
            self._events.append(event)
            if is_foreseen and self._run.day.is_too_late_for(time):
                self._replay(self._run.decisions_before(time), time)
            else:
                self._run.take(event)
                self._now = self._run.day.moment(time)
        self._told = None
        if was_proven:
            warnings.warn(f"the guarantee is withdrawn: {self.departures[0]}", stacklevel=3)

    def _report(self, expected: Moment, position: Any) -> None:
        space, day, time = self._terms.space, self._run.day, expected.time
        stops = [space.origin]
        for number, request in enumerate(day.requests):
            if not (number in self._asked.service_times or request.is_cancelled):
                stops += [] if request.location is None else [request.location]
        told = [self._told.target] if self._told and self._told.target is not None else []
        point = self._places.point(position, "position", [expected.position, *told, *stops])
        if space.distance(point, expected.position) <= _ROUNDING * time:
            return
        gaps = space.distance(point, np.array(stops))
        heads_home = bool(told) and not space.distance(told[0], space.origin)
        gaps[0] = gaps[0] if heads_home else np.inf
        if gaps.min() <= max(self._within, _ROUNDING * time):
            point = stops[gaps.argmin()]

        before = Day(space, False, day.requests, False, None, lambda _: Move())
        before.go_on_from(self._asked)
        served = dict.fromkeys(before.passed_by(point), time) | self._asked.service_times
        # The last answer stands until it is carried out, so that a slow server is not sent about.
        way = np.array([self._asked.position, *told, point])
        detour = space.distance(way[:-1], way[1:]).sum() - space.distance(way[0], point)
        move = self._told if detour > _ROUNDING * time else None
        event = {"kind": "report", "time": time, "position": point.tolist()}
        turns = (when for when, _ in self._run.decisions.values())
        event["ran_ahead"] = any(when > self._asked.time * TIED for when in turns)
        event["served"] = [list(pair) for pair in sorted(served.items())]
        event["move"] = move_as_data(move) if move and time < move.until else None
        self._take(event)

    @contextmanager
    def _or_nothing(self) -> Iterator[None]:
        events, decisions, time = len(self._events), dict(self._run.decisions), self.time
        try:
            yield
        except BaseException:
            del self._events[events:]
            self._replay(decisions, time)
            raise

    def _replay(self, decisions: Decisions, time: float) -> None:
        run = Run(self._policy, self._terms, decisions)
        for event in self._events:
            run.take(event)
        was_asked = self._asked.time == time > (self._events[-1]["time"] if self._events else 0)
        run.day.catch_up(time, waits_for_ties=not was_asked)
        self._run, self._now = run, run.day.moment(time)

    def _instance_so_far(self) -> Instance:
        space, closed, _, times = self._terms
        kept = [one for one in self._run.day.requests if not one.is_cancelled]
        places = [one.prediction if one.location is None else one.location for one in kept]
        releases = [self.time if one.location is None else one.release for one in kept]
        expected: Any = None if times is None else [one.predicted_release for one in kept]
        guesses = [one.prediction for one in kept]
        return Instance(space, places, releases, guesses, closed, None, expected)


def _checked_move(space: Space, data: Any) -> Move:
    move = move_from(data)
    return move if move.target is None else Move(space.point(data["target"], "a move"), move.until)


def _checked_event(space: Space, event: Any) -> Event:
    """Kernels trust their input."""
    field = checks.choice("an event's kind", event["kind"], _PLACE_FIELDS)
    checked = dict(event, time=checks.number("an event's time", event["time"], 0))
    if event.get("request") is not None:
        checked["request"] = checks.whole("an event's request", event["request"])
    return checked | ({field: space.point(event[field], field).tolist()} if field else {})


_PLACE_FIELDS = {"release": "location", "cancel": None, "report": "position"}
