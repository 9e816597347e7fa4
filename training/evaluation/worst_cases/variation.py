"""Drawing walks at random, and changing them at random, for the search for worst cases.

A walk is an instance written as the optimum's route (see `walks.py`). Nothing here knows of any
policy.
"""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.walks import Stop, Walk, shrunk


class Variation:
    """A source of random walks (instances written as routes), and of random changes to them.

    With `is_on_line`, all places stay on one line through the origin. Many worst cases need no more
    than a line, and places that may go anywhere rarely stay on one.
    """

    def __init__(self, search_space: SearchSpace, rng: Random, is_on_line: bool) -> None:
        self._search_space = search_space
        self._rng = rng
        self._origin = search_space.space.origin
        self._samples = search_space.line_samples if is_on_line else search_space.samples
        self._landmarks = self._samples if is_on_line else search_space.landmarks
        self._far_goals = search_space.line_ends if is_on_line else self._samples

    def drawn(self, n: int) -> Walk:
        """Draw `n` random requests, as one `Stop` each, in the order in which a route visits them.

        A stop holds a request's true and predicted place. It holds the release time as a share of
        the time at which the route arrives there. `instance_of` turns the stops into an `Instance`.
        """
        rng = self._rng
        # Near the origin no cycle offers a short cut, and there is room to grow.
        scale = rng.choice((1.0, 0.5, rng.random()))
        stops: list[Stop] = []
        for _ in range(n):
            stops.append(self._stop(stops, scale))
        if self._search_space.closed and n > 1 and rng.random() < 0.4:
            # A closed walk ends at the origin, so a request that appears there just then is free.
            stops[-1] = Stop(self._origin, self._origin, 0.0, 1.0, 0.0, rng.random())
        return tuple(stops)

    def varied(self, walk: Walk, length: float, heat: float) -> Walk:
        """Return a copy of a walk (an instance written as a route) with one random change.

        The number of requests stays the same. `length` is the route's duration, which sets the
        scale of the change. A lower `heat`, which is the temperature of the annealing, allows finer
        steps.
        """
        rng, stops = self._rng, list(walk)
        k = rng.randrange(len(stops))
        size = length / 2 or self._search_space.radius
        if rng.random() < (0.25 if self._search_space.max_eta else 0.18):
            self._reshape(stops, k, min(size / self._search_space.radius, 1.0))
        else:
            self._nudge(stops, k, 10 ** rng.uniform(math.log10(min(5 * heat, 0.3)), 0), size)
        return tuple(stops)

    def _reshape(self, stops: list[Stop], k: int, scale: float) -> None:
        """Make one large random change to `stops`, an instance's requests in visiting order.

        The change replaces request `k` by a random one, moves it in the order, or shrinks the whole
        instance towards the origin. Or it draws anew one of request `k`'s values: its prediction,
        its release time, the error of its predicted release time, the route's wait before it, or
        its place in the numbering. When its prediction is drawn anew, most other predictions are
        made exact. `scale` scales new distances. The list is changed in place.
        """
        rng, kind = self._rng, self._rng.random()
        if kind < 0.58:
            del stops[k]
            self._insert(stops, scale)
        elif kind < 0.61:
            stops.insert(rng.randrange(len(stops)), stops.pop(k))
        elif kind < 0.66:
            stops[:] = shrunk(tuple(stops), rng.uniform(0.4, 1), self._search_space)
        elif kind < 0.82 and self._search_space.max_eta:
            # All of the error goes to one request, or to none.
            stops[:] = [
                one._replace(prediction=one.location) if rng.random() < 0.7 else one
                for one in stops
            ]
            stops[k] = stops[k]._replace(prediction=self._place(stops, 1.0))
        else:
            field = rng.choice(("pause", "share", "share", "time_error", "rank"))
            stops[k] = stops[k]._replace(**{field: getattr(self._stop(stops, scale), field)})

    def _insert(self, stops: list[Stop], scale: float) -> None:
        """Insert a random request into `stops`, an instance's requests in visiting order.

        The new request often lies on the route through the others, where it does not lengthen that
        route but may still delay the policy. `scale` multiplies the distances and times that are
        drawn for the request. The list is changed in place.
        """
        rng, new = self._rng, self._stop(stops, scale)
        places = [self._origin, *(stop.location for stop in stops)]
        places += [self._origin] * self._search_space.closed
        k = rng.randint(0, len(stops))
        if k and rng.random() < 0.35:  # The last place is asked for again, at another time.
            new = _relocated(new, places[k])._replace(pause=0.0, share=rng.random())
        elif k + 1 < len(places) and rng.random() < 0.6:
            place = self._between(places[k], places[k + 1], rng.random())
            share = 1.0 if rng.random() < 0.7 else new.share
            new = _relocated(new, place)._replace(pause=0.0, share=share)
        stops.insert(k, new)

    def _nudge(self, stops: list[Stop], k: int, step: float, size: float) -> None:
        """Change the location, prediction or timing of request `k` by a small random amount.

        `stops` lists an instance's requests in visiting order, and is changed in place. The amount
        is about `step` times `size`, the instance's scale of length. A release time, which is
        stored as a fraction, changes by about `step`. Other locations may move along with that of
        request `k`.
        """
        rng, search_space, stop = self._rng, self._search_space, stops[k]
        fields = ["location"] * 6 + ["share"] * 3 + ["pause"] * (2 if stop.pause else k == 0)
        fields += ["prediction"] * 2 * bool(search_space.max_eta)
        field = rng.choice(fields + ["time_error"] * 2 * bool(search_space.max_time_error))
        change = rng.gauss(0, step)
        if field == "share":
            change = {0.0: abs(change), 1.0: -abs(change)}.get(stop.share, change)
            stops[k] = stop._replace(share=min(max(stop.share + change, 0.0), 1.0))
        elif field == "pause":
            stops[k] = stop._replace(pause=max(stop.pause + change * size, 0.0))
        elif field == "time_error":
            stops[k] = stop._replace(time_error=stop.time_error + change * size)
        elif field == "prediction":
            moved = self._moved(stop.prediction, self._goal(stops), abs(change) * size)
            stops[k] = stop._replace(prediction=moved)
        else:
            self._shift(stops, k, abs(change) * size)

    def _shift(self, stops: list[Stop], k: int, length: float) -> None:
        """Move request `k` by up to `length` in a random direction, often with other requests.

        `stops` lists an instance's requests in visiting order, and is changed in place. The others
        that may move are all later requests, those at or near the same place, or a random subset. A
        bad instance often depends on equal places or distances, which stay equal only if several
        requests move together. An exact prediction moves with its request.
        """
        rng, search_space, kind = self._rng, self._search_space, self._rng.random()
        places = np.array([stop.location for stop in stops])
        goals = np.array([self._goal(stops)] * len(stops))
        lengths = np.zeros(len(stops))
        if kind < 0.4:
            lengths[k:] = length
        elif kind < 0.58:
            apart = search_space.lengths(places, places[[k] * len(stops)])
            lengths[apart <= rng.choice((0.0, 0.1, 0.1)) * apart.max()] = length
        elif kind < 0.78:
            lengths[:] = [rng.random() * length * (rng.random() < 0.6) for _ in stops]
            goals = self._far_goals[[rng.randrange(len(self._far_goals)) for _ in stops]]
        lengths[k] = length
        moved = search_space.towards(places, goals, lengths)
        for index in lengths.nonzero()[0].tolist():
            stops[index] = _relocated(stops[index], moved[index])

    def _stop(self, others: Sequence[Stop], scale: float) -> Stop:
        """Draw one random request, with its location, prediction and timing, as a `Stop`.

        It may reuse a place of the requests in `others`. `scale` scales a new place's distance from
        the origin, and any waiting time or error of the predicted release time.
        """
        rng, search_space = self._rng, self._search_space
        location = prediction = self._place(others, scale)
        if search_space.max_eta and rng.random() < 0.3:
            prediction = self._place(others, scale)
        size = scale * search_space.radius
        pause = rng.expovariate(2) * size if rng.random() < 0.12 else 0.0
        error = rng.gauss(0, size) if search_space.max_time_error and rng.random() < 0.6 else 0.0
        share = rng.choice((0.0, 1.0, 1.0, rng.random()))
        return Stop(location, prediction, pause, share, error, rng.random())

    def _place(self, others: Sequence[Stop], scale: float) -> np.ndarray:
        """Draw a point to serve as a request's location or prediction.

        It is the origin, a location or prediction of one of the requests in `others`, or a random
        point whose distance from the origin is scaled by `scale`, and sometimes by much less.
        """
        rng, kind = self._rng, self._rng.random()
        if kind < 0.15:
            return self._origin
        if kind < 0.27 and others:
            other = rng.choice(others)
            return rng.choice((other.location, other.prediction))
        points = self._landmarks if kind < 0.4 else self._samples
        scale *= 10 ** rng.uniform(-3, 0) if kind > 0.85 else 1.0
        return self._between(self._origin, points[rng.randrange(len(points))], scale)

    def _goal(self, stops: Sequence[Stop]) -> np.ndarray:
        """Pick a random point towards which to move a request's location or prediction.

        It is usually a sampled point of the space, or an end of the line if the search is confined
        to a line. In 6% of calls it is drawn like a new request's location, and so may be the
        origin, or a location or prediction of a request in `stops`. A place that is moved far
        enough lands exactly on the point, so that two places coincide, as they often do in bad
        instances.
        """
        if self._rng.random() < 0.06:
            return self._place(stops, 1.0)
        return self._far_goals[self._rng.randrange(len(self._far_goals))]

    def _between(self, a: np.ndarray, b: np.ndarray, share: float) -> np.ndarray:
        """Return the point a given share of the way along a shortest path from `a` to `b`."""
        if share == 1:
            return b
        return self._moved(a, b, share * self._search_space.lengths(a[None], b[None]).item())

    def _moved(self, point: np.ndarray, goal: np.ndarray, length: float) -> np.ndarray:
        """Return a point moved by `length` towards a goal, but not past the goal."""
        return self._search_space.towards(point[None], goal[None], np.array([length]))[0]


def _relocated(stop: Stop, place: np.ndarray) -> Stop:
    """Return a copy of a request (`stop`) at another location. An exact prediction moves too."""
    is_exact = stop.location.tolist() == stop.prediction.tolist()
    return stop._replace(location=place, prediction=place if is_exact else stop.prediction)
