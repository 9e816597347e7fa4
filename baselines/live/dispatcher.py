"""The dispatcher: it checks each call, keeps it, and answers with the policy's move."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.live import saved
from baselines.live.day import Day
from baselines.live.events import Advance, Announce, Cancel, Event, Release, Serve
from baselines.live.history import History
from baselines.live.places import Places, are_in_degrees
from baselines.live.state import Terms
from baselines.live.tracked import TrackedDay
from baselines.models.types import PolicyLike
from baselines.playing.runner import policy_for_size
from oltsp_env import Instance, Move, Space, checks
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
        terms = Terms(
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
        self._history = History(self._policy, terms, [], {})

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
        time, likely, requests = self._checked_time(time), [], self._day.requests
        if request is not None:
            request = self._open_request(request)
            if (release := requests.releases[request]) < np.inf:
                raise ValueError(f"request {request} was already released, at {release:g}")
            likely = [requests.predictions[request]]
        places, number = self._places_for(location), len(requests) if request is None else request
        point = places.point(location, "location", likely).tolist()
        if request is not None and context is not None:
            raise ValueError(f"request {request} was predicted, so its context is already known")
        row = self._checked_context(context) if request is None else None
        self._take(Release(time, request, point, row), places)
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
        self._take(Announce(time, point, expected, self._checked_context(context)), places)
        return len(self._day.requests) - 1

    def cancel(self, request: int, time: float) -> None:
        """A request that is not yet served will not be, or will never appear."""
        time, request = self._checked_time(time), self._open_request(request)
        self._take(Cancel(time, request))

    def serve(self, request: int, time: float) -> None:
        """The driver says that a request is served."""
        time, request = self._checked_time(time), self._open_request(request)
        if self._day.requests.releases[request] == np.inf:
            raise ValueError(f"request {request} has not been released")
        self._take(Serve(time, request))

    def advance(self, time: float, position: ArrayLike | None = None) -> Move:
        """Where to head now, and until when at the latest. A target of None means staying.

        The server is taken to follow the policy at each move's `speed`, until a `position` says
        otherwise. From then on it is where it was last seen.
        """
        now = self._checked_time(time)
        places = self._terms.places if position is None else self._places_for(position)
        fix = None if position is None else places.fix(position, "position").tolist()
        latest = float(time) + places.rounding(float(time))
        self._take(Advance(now, fix), None if position is None else places, latest)
        move = self._day.answer
        return move if move.target is None else move._replace(target=places.shown(move.target))

    @property
    def time(self) -> float:
        """The time of the last call."""
        return self._day.now.time

    @property
    def position(self) -> np.ndarray:
        return self._terms.places.shown(self._day.now.position)

    @property
    def served(self) -> np.ndarray:
        """A flag for each request."""
        return ~np.isnan(self._day.now.served_at)

    @property
    def set_aside(self) -> int:
        """How many reported positions were not believed."""
        return self._day.tracker.set_aside if isinstance(self._day, TrackedDay) else 0

    @property
    def makespan(self) -> float | None:
        """When the day ended, or None until then."""
        return self._day.makespan

    @property
    def done(self) -> bool:
        """Whether all is served or cancelled and, if closed, the server is home.

        Only a new request opens the day again.
        """
        return self.makespan is not None

    @property
    def departures(self) -> list[str]:
        """What has happened that the paper's model does not allow."""
        return list(self._day.decider.departures)

    def guarantee(self, eta: float = 0.0) -> float | None:
        """The policy's proven bound on the ratio at an error η, or None if none holds."""
        if self._day.decider.departures or not self._day.decider.obeys_the_policy:
            return None
        return self._policy.guarantee(self._instance_so_far(), eta)

    def instance(self) -> Instance:
        """The day without its cancelled requests, once no predicted one is still to come."""
        requests = self._day.requests
        for number in np.flatnonzero(np.isinf(requests.releases) & ~requests.are_cancelled):
            raise ValueError(f"request {number} has not been released or cancelled yet")
        return self._instance_so_far()

    def to_dict(self, space: bool = True) -> dict[str, Any]:
        """The day so far as JSON data, without the policy. With `space=False` it lacks the space
        too, which for a city is most of it, and that is then given at loading.
        """
        terms = self._terms
        moves = saved.moves_as_data(self._history.decisions)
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
            "events": [saved.event_as_data(event) for event in self._history.events],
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
            given = {key: data[key] for key in (*_PLAIN_TERMS, "within", "context") if key in data}
            live = cls(policy, space, data["predictions"], lonlat=False, **given)
            terms = live._terms._replace(places=Places(space, bool(data["lonlat"])))
            live._history = History(live._policy, terms, *saved.past_in(data, space))
            live._is_lonlat_open = data["lonlat"] is None
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ValueError(f"this is not a whole saved day ({error!r})") from error
        return live

    @property
    def _day(self) -> Day:
        return self._history.day

    @property
    def _terms(self) -> Terms:
        return self._history.day.terms

    def _checked_context(self, context: ArrayLike | None) -> list[float] | None:
        """Check a new request's row of context against the day's, and return it as a list."""
        if (context is None) != (self._terms.context is None):
            raise ValueError("context is for a day with a context, which needs it")
        if context is None:
            return None
        numbers = checks.sequence("context", context, self._day.requests.context.shape[1] or None)
        return [checks.number("context", one) for one in numbers]

    def _checked_time(self, time: float) -> float:
        time = checks.number("time", time, 0)
        if time + self._terms.places.rounding(time) < self.time:
            raise ValueError(f"time runs backwards: {time:.12g} is before {self.time:.12g}")
        return max(time, self.time)

    def _open_request(self, request: int) -> int:
        requests = self._day.requests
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
        """Add a checked event to the day, and give the warnings that it calls for.

        `places` is how the event's place was read, if the event has one. An arrival that is due by
        the time `latest` counts as having happened.
        """
        terms = self._terms
        if places is not None and places is not terms.places:
            terms = terms._replace(places=places)
        had_departed = bool(self._day.decider.departures)
        self._history.take(event, terms, latest)
        if places is not None:
            self._is_lonlat_open = False
        if not had_departed:
            self._warn_of_a_lost_guarantee()
        if isinstance(event, Advance) and event.fix is not None and not self._has_tolerance:
            self._warn_of_a_missing_tolerance()

    def _warn_of_a_lost_guarantee(self) -> None:
        """Warn if the day has left the paper's model, and the policy had a proven bound."""
        decider = self._day.decider
        if not (decider.departures and decider.obeys_the_policy):
            return
        if self._policy.guarantee(self._instance_so_far(), 0.0) is not None:
            warnings.warn(f"the guarantee is withdrawn: {decider.departures[0]}", stacklevel=4)

    def _warn_of_a_missing_tolerance(self) -> None:
        """Warn, once, if the day can only end by a position that is exactly at a stop or home."""
        terms = self._terms
        needs_a_position = terms.closed or not terms.confirm
        if isinstance(self._day, TrackedDay) and not self.done and needs_a_position:
            self._has_tolerance = True  # From now on it counts as given, and is 0.
            warnings.warn(
                "the day may never end, since only a position exactly at a stop reaches it. Pass "
                f"{'radius' if terms.places.lonlat else 'within'}, which may be 0 for exact ones",
                stacklevel=4,
            )

    def _instance_so_far(self) -> Instance:
        requests, terms = self._day.requests, self._terms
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
