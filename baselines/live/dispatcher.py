"""The dispatcher: it checks each call, keeps it, and answers with the policy's move."""

import itertools
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.live import saved
from baselines.live.day import Terms
from baselines.live.places import Places, are_in_degrees
from baselines.live.run import Decisions, Event, Refusal, Run
from baselines.models.types import PolicyLike
from baselines.playing.runner import policy_for_size
from oltsp_env import Instance, Move, Space, checks
from oltsp_env.compiled import TIED
from oltsp_env.files import replacing
from oltsp_env.readers.json_text import parse_json
from oltsp_env.readers.text import naming, read_text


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
    context
        [request, number]: what else is known of each in advance, for the policies that use it.
    lonlat
        Whether places are longitude and latitude. By default they are on the roads or the plane of
        a log in degrees, unless the first that is given is a point of the space.
    radius, within
        A reported position this near to a request, or to the origin, counts as being there. The
        first is in metres, for longitude and latitude, and the second in the space's own length.
    confirm
        Whether only `serve` serves.
    top_speed
        The most that the server is believed to cover in a unit of time, in the space's length.
    seed
        For a policy that draws from the shared generators of `random`, NumPy or PyTorch.
    """

    def __init__(
        self,
        policy: PolicyLike,
        space: Space,
        predictions: ArrayLike | None = None,
        closed: bool = True,
        *,
        predicted_releases: ArrayLike | None = None,
        context: ArrayLike | None = None,
        lonlat: bool | None = None,
        within: float | None = None,
        radius: float | None = None,
        confirm: bool = False,
        top_speed: float = 4.0,
        seed: int = 0,
    ) -> None:
        listed = [] if predictions is None else checks.sequence("predictions", predictions)
        if radius is not None and (within is not None or lonlat is False):
            raise ValueError("radius is in metres, so it goes with neither within nor lonlat=False")
        lonlat = (radius is not None or are_in_degrees(space, listed)) if lonlat is None else lonlat
        places, self._is_lonlat_open = Places(space, bool(lonlat)), lonlat is None
        points = [places.point(one, f"predictions[{k}]") for k, one in enumerate(listed)]
        known = Instance(space, points, None, None, closed, context, predicted_releases)
        times = None if known.predicted_releases is None else known.predicted_releases.tolist()
        if radius is not None:
            within = checks.number("radius", radius, 0) / places.metres
        self._has_tolerance = within is not None
        self._terms = Terms(
            space,
            known.closed,
            known.predictions,
            times,
            places,
            checks.number("within", within or 0, 0),
            checks.flag("confirm", confirm),
            checks.number("top_speed", top_speed, 1),
            checks.whole("seed", seed),
            None if context is None else [] if known.context is None else known.context.tolist(),
        )
        self._policy = policy_for_size(policy, known.n, times is not None)
        if self._policy.needs_predicted_releases and times is None:
            raise ValueError("this policy needs predicted_releases")
        self._events: list[Event] = []
        # A refused call may have driven a followed day further, with decisions that do not count.
        self._decided, self._driven_to = 0, 0.0
        self._replay({})

    def release(
        self,
        request: int | None,
        location: ArrayLike,
        time: float,
        context: ArrayLike | None = None,
    ) -> int:
        """A request has appeared: an index into the predictions, or None for one that nobody
        predicted. Returns its number, which for such a one follows all others.

        On a day with a context, a request that nobody predicted brings its `context`.
        """
        time, likely, requests = self._checked_time(time), [], self._run.requests
        if request is not None:
            request = self._open_request(request)
            if (release := requests.releases[request]) < np.inf:
                raise ValueError(f"request {request} was already released, at {release:g}")
            likely = [requests.predictions[request]]
        places, number = self._places_for(location), len(requests) if request is None else request
        point = places.point(location, "location", likely).tolist()
        if request is not None and context is not None:
            raise ValueError(f"request {request} was predicted, so its context is already known")
        event = {"kind": "release", "time": time, "request": request, "location": point}
        self._take(event | (self._context_of(context) if request is None else {}), places)
        return number

    def announce(
        self,
        location: ArrayLike,
        time: float,
        predicted_release: float | None = None,
        context: ArrayLike | None = None,
    ) -> int:
        """A request is now expected, and will be released later. Returns its number."""
        time, places = self._checked_time(time), self._places_for(location)
        if (predicted_release is None) != (self._terms.predicted_releases is None):
            raise ValueError(
                "predicted_release is for a day with predicted_releases, which needs it"
            )
        expected = predicted_release and checks.number("predicted_release", predicted_release, 0)
        point = places.point(location, "location").tolist()
        event = {"kind": "announce", "time": time, "location": point, "expected": expected}
        self._take(event | self._context_of(context), places)
        return len(self._run.requests) - 1

    def cancel(self, request: int, time: float) -> None:
        """A request that is not yet served will not be, or will never appear."""
        time, request = self._checked_time(time), self._open_request(request)
        self._take({"kind": "cancel", "time": time, "request": request})

    def serve(self, request: int, time: float) -> None:
        """The driver says that a request is served."""
        time, request = self._checked_time(time), self._open_request(request)
        if self._run.requests.releases[request] == np.inf:
            raise ValueError(f"request {request} has not been released")
        self._take({"kind": "serve", "time": time, "request": request})

    def advance(self, time: float, position: ArrayLike | None = None) -> Move:
        """Where to head now, and until when at the latest. A target of None means staying.

        The server is taken to follow the policy at each move's `speed`, until a `position` says
        otherwise. From then on it is where it was last seen.
        """
        event, places = {"kind": "advance", "time": self._checked_time(time)}, self._terms.places
        if position is not None:
            places = self._places_for(position)
            event["fix"] = places.fix(position, "position").tolist()
        latest = float(time) + places.rounding(float(time))
        self._take(event, None if position is None else places, latest)
        move = self._run.answer
        return move if move.target is None else move._replace(target=places.shown(move.target))

    @property
    def time(self) -> float:
        """The time of the last call."""
        return self._run.now.time

    @property
    def position(self) -> np.ndarray:
        return self._terms.places.shown(self._run.now.position)

    @property
    def served(self) -> np.ndarray:
        """A flag for each request."""
        return ~np.isnan(self._run.now.served_at)

    @property
    def set_aside(self) -> int:
        """How many reported positions were not believed."""
        return self._run.tracker.set_aside if self._run.tracker else 0

    @property
    def makespan(self) -> float | None:
        """When the day ended, or None until then."""
        return self._run.makespan

    @property
    def done(self) -> bool:
        """Whether all is served or cancelled and, if closed, the server is home.

        Only a new request opens the day again.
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
        requests = self._run.requests
        for number in np.flatnonzero(np.isinf(requests.releases) & ~requests.are_cancelled):
            raise ValueError(f"request {number} has not been released or cancelled yet")
        return self._instance_so_far()

    def to_dict(self, space: bool = True) -> dict[str, Any]:
        """The day so far as JSON data, without the policy. With `space=False` it lacks the space
        too, which for a city is most of it, and that is then given at loading.
        """
        terms, decisions = self._terms, itertools.islice(self._run.decisions.items(), self._decided)
        moves = saved.moves_as_data(dict(decisions))
        is_second = terms.context is None and not any("speed" in move for move in moves)
        return {
            "format": saved.FORMAT,
            "version": 2 if is_second else saved.VERSION,
            **({} if terms.context is None else {"context": terms.context}),
            **saved.space_as_data(terms.space, checks.flag("space", space)),
            "predictions": terms.predictions.tolist(),
            "lonlat": None if self._is_lonlat_open else terms.places.lonlat,
            "within": terms.within if self._has_tolerance else None,
            **{key: getattr(terms, key) for key in _PLAIN_TERMS},
            "events": [dict(event) for event in self._events],
            "moves": moves,
        }

    def save(self, path: str | os.PathLike[str], space: bool = True) -> None:
        """Write `to_dict(space)`, so that a crash meanwhile leaves the old file."""
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(self.to_dict(space)), encoding="utf-8")

    @classmethod
    def load(
        cls, policy: PolicyLike, path: str | os.PathLike[str], space: Space | None = None
    ) -> Self:
        with naming(path):
            return cls.from_dict(policy, parse_json(read_text(path)), space)

    @classmethod
    def from_dict(
        cls, policy: PolicyLike, data: Mapping[str, Any], space: Space | None = None
    ) -> Self:
        """Go on from a saved day. The past stays as it was, also under another policy."""
        try:
            checks.stored_format(data, saved.FORMAT, saved.VERSION)
            space = saved.space_in(data, space)
            terms = {key: data[key] for key in (*_PLAIN_TERMS, "within", "context") if key in data}
            live = cls(policy, space, data["predictions"], lonlat=False, **terms)
            live._terms = live._terms._replace(places=Places(space, bool(data["lonlat"])))
            live._events, decisions = saved.past_in(data, space)
            live._is_lonlat_open = data["lonlat"] is None
            live._replay(decisions)
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ValueError(f"this is not a whole saved day ({error!r})") from error
        return live

    def _context_of(self, context: ArrayLike | None) -> dict[str, Any]:
        """Check a new request's context, and return it as a field of its event."""
        if (context is None) != (self._terms.context is None):
            raise ValueError("context is for a day with a context, which needs it")
        if context is None:
            return {}
        numbers = checks.sequence("context", context, self._run.requests.context.shape[1] or None)
        return {"context": [checks.number("context", one) for one in numbers]}

    def _checked_time(self, time: float) -> float:
        time = checks.number("time", time, 0)
        if time + self._terms.places.rounding(time) < self.time:
            raise ValueError(f"time runs backwards: {time:.12g} is before {self.time:.12g}")
        return max(time, self.time)

    def _open_request(self, request: int) -> int:
        requests = self._run.requests
        if checks.whole("request", request) >= len(requests):
            raise ValueError(
                f"there is no request {request}, only {len(requests)}; one that nobody predicted "
                "is released as None"
            )
        if requests.are_cancelled[int(request)]:
            raise ValueError(f"request {request} was cancelled")
        return int(request)

    def _places_for(self, place: ArrayLike) -> Places:
        if not self._is_lonlat_open:
            return self._terms.places
        return Places(self._terms.space, bool(are_in_degrees(self._terms.space, [place])))

    def _take(self, event: Event, places: Places | None = None, latest: float = 0.0) -> None:
        """`places` is how the event's place was read, if it has one.

        An arrival that is due by `latest` is taken too, as one more call of `advance`.
        """
        run, time, terms = self._run, event["time"], self._terms
        was_tracked, had_departed = run.tracker is not None, bool(run.departures)
        is_foreseen = event["kind"] == "release" and event["request"] is not None
        if places is not None and places is not terms.places:
            self._terms = terms._replace(places=places)
        events, before = self._events, (run.decisions, self._decided)
        try:
            if is_foreseen and not was_tracked and run.day.is_too_late_for(time):
                self._events = [_outdated(one, time) for one in events]
                self._replay(run.decisions_before(time))
            elif self._terms is not terms or time * TIED < self._driven_to:
                self._replay(dict(itertools.islice(run.decisions.items(), self._decided)))
            self._run.take(event)
            taken = [event]
            while arrival := self._run.imminent_arrival(event.get("fix"), latest):
                taken.append({"kind": "advance", "time": arrival})
                self._run.take(taken[-1])
        except BaseException as error:
            if isinstance(error, Refusal) and self._run is run:
                self._driven_to = 0.0 if was_tracked else time
            else:  # The policy failed halfway, so its state is lost.
                self._events, self._terms = events, terms
                self._replay(dict(itertools.islice(before[0].items(), before[1])))
            raise
        self._events += taken
        self._decided = len(self._run.decisions)
        self._is_lonlat_open = self._is_lonlat_open and not places
        self._warn(event, had_departed)

    def _warn(self, event: Event, had_departed: bool) -> None:
        run, terms = self._run, self._terms
        is_first = run.departures and not had_departed and run.obeys_the_policy
        if is_first and self._policy.guarantee(self._instance_so_far(), 0.0) is not None:
            warnings.warn(f"the guarantee is withdrawn: {run.departures[0]}", stacklevel=4)
        needs_a_hit = run.tracker and not self.done and (terms.closed or not terms.confirm)
        if "fix" in event and needs_a_hit and not self._has_tolerance:
            self._has_tolerance = True  # Once is enough.
            warnings.warn(
                "the day may never end, since only a position exactly at a stop reaches it. Pass "
                f"{'radius' if terms.places.lonlat else 'within'}, which may be 0 for exact ones",
                stacklevel=4,
            )

    def _replay(self, decisions: Decisions) -> None:
        run = Run(self._policy, self._terms, decisions)
        for event in self._events:
            run.take(event)
        self._run, self._decided, self._driven_to = run, len(decisions), 0.0

    def _instance_so_far(self) -> Instance:
        requests, terms = self._run.requests, self._terms
        kept = ~requests.are_cancelled
        truth = (
            terms.space,
            requests.locations[kept],
            np.minimum(requests.releases[kept], self.time),
        )
        expected = None if terms.predicted_releases is None else requests.predicted_releases[kept]
        context = requests.context[kept] if requests.context[kept].size else None
        return Instance._of_checked(
            *truth, requests.predictions[kept], terms.closed, context, expected
        )


_PLAIN_TERMS = "closed", "predicted_releases", "confirm", "top_speed", "seed"


def _outdated(event: Event, time: float) -> Event:
    """An answer that came before a release of the same moment."""
    is_void = event["kind"] == "advance" and event["time"] * TIED >= time
    return event | {"quiet": True} if is_void else event
