"""The dispatcher, which checks each call, records it, and answers with the policy's move."""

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

# The arguments that a saved day stores under their own names, and without conversion.
_PLAIN_TERMS = "closed", "predicted_releases", "confirm", "top_speed", "seed"


class Dispatcher:
    """Lets a simulator, a robot or an app ask a policy where its server should go now.

    Report what happens with `release`, `announce`, `cancel` and `serve`, in order of time, and call
    `advance` to get the next move. Time starts at 0 with the server at the origin, and lengths are
    travel times. A call that raises an error changes nothing.

    The day is *followed* at first: the server is taken to make the policy's moves exactly. From the
    first reported position that says otherwise, the day is *tracked*: the server is where it was
    last seen, and only reported positions and `serve` serve requests.

    Parameters
    ----------
    policy
        A policy's name such as ``"replan"``, a `Policy`, or a trained model. The dispatcher plays
        a copy.
    space
        The space in which the server moves.
    predictions
        The predicted place of each request that is expected, or None if there are none. These
        requests are numbered from 0, in this order.
    closed
        Whether the server must return to the origin at the end.
    predicted_releases
        The predicted release time of each expected request, for the policies that use it.
    context
        One row of numbers for each expected request, with whatever else is known of it in advance,
        for the policies that use it.
    lonlat
        Whether all places, given and returned, are pairs of longitude and latitude, and not points
        of the space. That needs the roads or the plane of a log in degrees, and is the default
        there. The exceptions are roads whose `predictions` are points of the graph, and a plane
        whose first place is not a longitude and latitude near the log.
    within
        A reported position this near to a request, or to the origin, counts as being there. It is
        in the space's own length.
    radius
        The same as `within`, but in metres, for places in longitude and latitude. Give at most one
        of the two.
    confirm
        If True, only `serve` serves a request, and being at its place does not. The day is then
        tracked from its start.
    top_speed
        The fastest that the server can move, as a multiple of its usual speed. A reported position
        that would take a higher speed is ignored.
    seed
        The seed for a policy that draws from the global generators of `random`, NumPy or PyTorch.

    Raises
    ------
    ValueError
        If an argument is invalid, or if the policy needs `predicted_releases` and gets none.

    Examples
    --------
    >>> live = baselines.Dispatcher("replan", oltsp_env.Line(), predictions=[2, -1])
    >>> live.release(0, 2.5, time=1)
    0
    >>> live.advance(1).target
    array([2.5])
    >>> live.release(1, -1, time=3)
    1
    >>> move = live.advance(10)
    >>> live.done, live.makespan
    (True, 8.0)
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
        if lonlat is None:
            lonlat = radius is not None or are_in_degrees(space, listed)
        places = Places(space, bool(lonlat))
        # On the plane of a log, the first place that is given may still have to settle `lonlat`.
        self._is_lonlat_open = lonlat is None
        points = [places.point(one, f"predictions[{k}]") for k, one in enumerate(listed)]
        known = Instance(space, points, None, None, closed, context, predicted_releases)
        times = None if known.predicted_releases is None else known.predicted_releases.tolist()
        if radius is not None:
            within = checks.number("radius", radius, 0) / places.metres
        self._has_tolerance = within is not None
        rows = [] if known.context is None else known.context.tolist()
        terms = Terms(
            space=space,
            closed=known.closed,
            predictions=known.predictions,
            predicted_releases=times,
            places=places,
            within=checks.number("within", within or 0, 0),
            confirm=checks.flag("confirm", confirm),
            top_speed=checks.number("top_speed", top_speed, 1),
            seed=checks.whole("seed", seed),
            context=None if context is None else rows,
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
        """Report that a request has appeared, and can be served from now on.

        Parameters
        ----------
        request
            The number of a predicted or announced request, or None if nobody predicted this one.
        location
            The request's true place.
        time
            When it appeared, which is no earlier than the last call.
        context
            The request's row of context. It is needed for an unpredicted request on a day with a
            context, and refused otherwise.

        Returns
        -------
        int
            The request's number. An unpredicted request gets the next free number.
        """
        time = self._checked_time(time)
        requests = self._day.requests
        likely = []
        if request is not None:
            request = self._open_request(request)
            if (release := requests.releases[request]) < np.inf:
                raise ValueError(f"request {request} was already released, at {release:g}")
            likely = [requests.predictions[request]]
        places = self._places_for(location)
        number = len(requests) if request is None else request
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
        """Add a predicted request after the start. Call `release` when it appears.

        Parameters
        ----------
        location
            The request's predicted place.
        time
            When the prediction became known, which is no earlier than the last call.
        predicted_release
            The request's predicted release time. It is needed if the dispatcher was created with
            `predicted_releases`, and refused otherwise.
        context
            The features that describe the request. They are needed if the dispatcher was created
            with a `context`, and refused otherwise.

        Returns
        -------
        int
            The new request's number.
        """
        time = self._checked_time(time)
        places = self._places_for(location)
        if (predicted_release is None) != (self._terms.predicted_releases is None):
            raise ValueError(
                "predicted_release is for a day with predicted_releases, which needs it"
            )
        expected = predicted_release and checks.number("predicted_release", predicted_release, 0)
        point = places.point(location, "location").tolist()
        self._take(Announce(time, point, expected, self._checked_context(context)), places)
        return len(self._day.requests) - 1

    def cancel(self, request: int, time: float) -> None:
        """Report that a request no longer has to be served, or that it will never appear.

        Parameters
        ----------
        request
            The number of a request that is not yet served, whether it is released or not.
        time
            When it was cancelled, which is no earlier than the last call.
        """
        time = self._checked_time(time)
        request = self._open_request(request)
        self._take(Cancel(time, request))

    def serve(self, request: int, time: float) -> None:
        """Report that the driver has served a request.

        The server is then taken to be at that request, unless its reported positions rule that out.
        Serving a request twice is an error with ``confirm=True``, and otherwise does nothing.

        Parameters
        ----------
        request
            The number of a released request.
        time
            When it was served, which is no earlier than the last call.
        """
        time = self._checked_time(time)
        request = self._open_request(request)
        if self._day.requests.releases[request] == np.inf:
            raise ValueError(f"request {request} has not been released")
        self._take(Serve(time, request))

    def advance(self, time: float, position: ArrayLike | None = None) -> Move:
        """Move the clock on to `time`, and return the move that the server should make now.

        Call it again when the server arrives, at the move's `until`, and after each other event.

        Parameters
        ----------
        time
            The present time, which is no earlier than the last call. While the server follows the
            policy's moves, a time just short of its arrival, by rounding alone, counts as the
            arrival time if the server is at the move's target.
        position
            Where the server is, if that is known. The server is assumed to follow the policy's
            moves, each at the move's `speed`, until a reported position contradicts that. From then
            on, the server is assumed to be at its last reported position.

        Returns
        -------
        Move
            Its `target` is the place to head for, or None for staying. Its `until` is the latest
            time at which to ask again, and may be infinite.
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
        """The time of the last accepted call, or 0 before the first."""
        return self._day.now.time

    @property
    def position(self) -> np.ndarray:
        """Where the server was at the last call: as longitude and latitude if `lonlat` is on.

        Otherwise it is a point of the space.
        """
        return self._terms.places.shown(self._day.now.position)

    @property
    def served(self) -> np.ndarray:
        """Whether each request has been served, as booleans in the order of their numbers."""
        return ~np.isnan(self._day.now.served_at)

    @property
    def set_aside(self) -> int:
        """How many reported positions were ignored because the server could not be there."""
        return self._day.tracker.set_aside if isinstance(self._day, TrackedDay) else 0

    @property
    def makespan(self) -> float | None:
        """The time at which the day ended, or None if it has not."""
        return self._day.makespan

    @property
    def done(self) -> bool:
        """Whether all requests are served or cancelled, and any required return is complete.

        A return to the origin is required with `closed=True`. Once true, this stays true unless a
        new request is added.
        """
        return self.makespan is not None

    @property
    def departures(self) -> list[str]:
        """A description, with its time, of each event that the paper's model does not allow.

        These are requests released without a prediction, predictions added during the day with
        `announce`, cancellations, and the moment from which the server is located by its reported
        positions and no longer by the policy's moves. Any of them ends the policy's proven bound on
        the ratio of its makespan to the optimum.
        """
        return list(self._day.decider.departures)

    def guarantee(self, eta: float = 0.0) -> float | None:
        """Return the policy's proven bound on the ratio of this day's makespan to the optimum.

        Parameters
        ----------
        eta
            The prediction error η for which to give the bound. 0 means exact predictions.

        Returns
        -------
        float or None
            The bound. It is None if the policy has none, if the day has had an event that the
            paper's model rules out (such as an added or cancelled request, see `departures`), or if
            the day was loaded with moves that this policy would not have made.
        """
        if self._day.decider.departures or not self._day.decider.obeys_the_policy:
            return None
        return self._policy.guarantee(self._instance_so_far(), eta)

    def instance(self) -> Instance:
        """Return the day as an `Instance`, to compute its optimum or play other policies on it.

        Returns
        -------
        Instance
            All requests except the cancelled ones. An unpredicted request has its true place as
            its prediction.

        Raises
        ------
        ValueError
            If a predicted or announced request has been neither released nor cancelled.
        """
        requests = self._day.requests
        awaited = np.flatnonzero(np.isinf(requests.releases) & ~requests.are_cancelled)
        if awaited.size:
            raise ValueError(f"request {awaited[0]} has not been released or cancelled yet")
        return self._instance_so_far()

    def to_dict(self, space: bool = True) -> dict[str, Any]:
        """Return the day so far as JSON data, from which `from_dict` restores it.

        Parameters
        ----------
        space
            Whether to include the space. A city's streets are most of the data, so they can be
            left out, and given again at loading.

        Returns
        -------
        dict
            The day's arguments, its calls and the policy's moves, but not the policy itself.
        """
        terms = self._terms
        moves = saved.moves_as_data(self._history.decisions)
        fits_version_2 = terms.context is None and not any("speed" in move for move in moves)
        return {
            "format": saved.FORMAT,
            "version": 2 if fits_version_2 else saved.VERSION,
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
        """Write the day so far to a JSON file, from which `load` restores it.

        The file is replaced in one step, so a crash while writing leaves the old file whole.

        Parameters
        ----------
        path
            The file to write.
        space
            Whether to include the space. If not, `load` must be given it.
        """
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(self.to_dict(space)), encoding="utf-8")

    @classmethod
    def load(
        cls, policy: PolicyLike, path: str | os.PathLike[str], space: Space | None = None
    ) -> Self:
        """Restore a day from a file that `save` wrote, to go on with it.

        Parameters
        ----------
        policy
            The policy that drives from now on. The saved moves stay as they were, even if another
            policy made them.
        path
            The file to read.
        space
            The day's space. It is needed if the day was saved with ``space=False``.

        Returns
        -------
        Dispatcher
            A dispatcher in the state at which the day was saved.

        Raises
        ------
        ValueError
            If the data is not a whole saved day, if the space is missing or is another one, or if
            the day has an event after which this policy cannot carry on, such as an added or
            cancelled request (see `departures`).
        """
        with naming(path):
            return cls.from_dict(policy, parse_json(read_text(path)), space)

    @classmethod
    def from_dict(
        cls, policy: PolicyLike, data: Mapping[str, Any], space: Space | None = None
    ) -> Self:
        """Restore a day from the JSON data that `to_dict` returned, to go on with it.

        Parameters
        ----------
        policy
            The policy that drives from now on. The saved moves stay as they were, even if another
            policy made them.
        data
            The saved day.
        space
            The day's space. It is needed if the day was saved with ``space=False``.

        Returns
        -------
        Dispatcher
            A dispatcher in the state at which the day was saved.

        Raises
        ------
        ValueError
            If the data is not a whole saved day, if the space is missing or is another one, or if
            the day has an event after which this policy cannot carry on, such as an added or
            cancelled request (see `departures`).
        """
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
        """Check a new request's context (the numbers that describe it), and return it as a list.

        If the dispatcher was created with a `context` array, each new request needs a context as
        long as a row of that array. Otherwise a context is refused, and the result is None.
        """
        if (context is None) != (self._terms.context is None):
            raise ValueError("context is for a day with a context, which needs it")
        if context is None:
            return None
        numbers = checks.sequence("context", context, self._day.requests.context.shape[1] or None)
        return [checks.number("context", one) for one in numbers]

    def _checked_time(self, time: float) -> float:
        """Return a call's time, and refuse it if it is before the last call's.

        A time that is earlier by rounding alone is replaced with the last call's.
        """
        time = checks.number("time", time, 0)
        if time + self._terms.places.rounding(time) < self.time:
            raise ValueError(f"time runs backwards: {time:.12g} is before {self.time:.12g}")
        return max(time, self.time)

    def _open_request(self, request: int) -> int:
        """Return a request's number as an int, and refuse an unknown or cancelled request."""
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
        """Return the `Places` that converts the caller's coordinates into points of the space.

        That is the day's own converter, unless it is not yet settled whether the caller gives
        longitudes and latitudes. A new converter is then returned, which reads degrees if `place`
        is a longitude and latitude near the map.
        """
        if not self._is_lonlat_open:
            return self._terms.places
        return Places(self._terms.space, bool(are_in_degrees(self._terms.space, [place])))

    def _take(self, event: Event, places: Places | None = None, latest: float = 0.0) -> None:
        """Apply a checked event to the day, record it, and give the warnings that it calls for.

        One warning says that the event has ended the policy's proven bound. The other says that
        positions are reported, but neither `radius` nor `within` says how near counts as arrived.
        `places` is the converter that read the event's coordinates, if it has any. `latest` is the
        event's time plus a margin for rounding: an arrival due by then counts as having happened.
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
        """Warn if the policy had a proven bound, and an event such as a cancellation ended it."""
        decider = self._day.decider
        if not (decider.departures and decider.obeys_the_policy):
            return
        if self._policy.guarantee(self._instance_so_far(), 0.0) is not None:
            warnings.warn(f"the guarantee is withdrawn: {decider.departures[0]}", stacklevel=4)

    def _warn_of_a_missing_tolerance(self) -> None:
        """Warn, once, that the day may never end because neither `radius` nor `within` was given.

        A reported position then counts only if it is exactly at a request or the origin. There is
        no warning if the day has ended, if the server's position is still simulated and not taken
        from reports, or on an open day with `confirm=True`, which needs no position to end.
        """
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
        """Return the day's requests that are not cancelled as an `Instance`, even in mid-day.

        A request that is still awaited counts as released now, at its predicted place.
        """
        requests = self._day.requests
        terms = self._terms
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
