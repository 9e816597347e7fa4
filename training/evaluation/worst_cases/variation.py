"""Random walks, and random changes to them. Nothing here knows of any policy."""

from random import Random

import numpy as np

from oltsp_env import Euclidean
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.walks import Stop, Walk, shrunk


class Variation:
    """Its walks have from `fewest` to `most` stops."""

    def __init__(self, search_space: SearchSpace, fewest: int, most: int, seed: str) -> None:
        self._search_space, self._fewest, self._most = search_space, fewest, most
        self._rng, self._origin = Random(seed), search_space.space.origin

    def drawn(self) -> Walk:
        rng = self._rng
        walk: Walk = ()
        for _ in range(rng.randint(self._fewest, max(self._fewest, self._most - 1))):
            walk += (self._stop(walk, 1.0),)
        if self._search_space.closed and len(walk) < self._most and rng.random() < 0.5:
            # A closed walk ends at the origin, so a request that appears there just then is free.
            walk += (Stop(self._origin, self._origin, 0.0, 1.0, 0.0, rng.random()),)
        # Near the origin no cycle offers a short cut.
        return shrunk(walk, rng.random(), self._search_space) if rng.random() < 0.3 else walk

    def varied(self, walk: Walk, boldness: float) -> Walk:
        """`boldness` is the chance of a change to the walk's shape, and not only to its numbers."""
        rng, stops, size = self._rng, list(walk), self._size(walk)
        k = rng.randrange(len(stops))
        if rng.random() < boldness:
            self._reshape(stops, k, size)
            return tuple(stops)
        step = 10 ** rng.uniform(-3.3, 0)
        for index in {k, *(i for i in range(len(stops)) if rng.random() < 0.5 / len(stops))}:
            stops[index] = self._nudged(stops[index], walk, step, size)
        return tuple(stops)

    def _reshape(self, stops: list[Stop], k: int, size: float) -> None:
        rng, kind = self._rng, self._rng.random()
        new = self._stop(tuple(stops), min(size / self._search_space.radius, 1.0))
        if kind < 0.3 and len(stops) < self._most:
            stops.insert(rng.randint(0, len(stops)), new)
        elif kind < 0.45 and len(stops) > self._fewest:
            del stops[k]
        elif kind < 0.55:
            stops[k] = new
        elif kind < 0.6:
            stops.insert(rng.randrange(len(stops)), stops.pop(k))
        elif kind < 0.65:
            stops[:] = shrunk(tuple(stops), rng.uniform(0.3, 1), self._search_space)
        elif kind < 0.8 and self._search_space.max_eta:
            # All of the error goes to one request, or to none.
            stops[:] = [
                one._replace(prediction=one.location) if rng.random() < 0.7 else one
                for one in stops
            ]
            stops[k] = stops[k]._replace(prediction=self._place(tuple(stops), 1.0))
        else:
            field = rng.choice(("pause", "share", "share", "time_error", "rank"))
            stops[k] = stops[k]._replace(**{field: getattr(new, field)})

    def _stop(self, others: Walk, scale: float) -> Stop:
        rng, search_space = self._rng, self._search_space
        location = prediction = self._place(others, scale)
        if search_space.max_eta and rng.random() < 0.4:
            prediction = self._place(others, scale)
        size = scale * search_space.radius
        pause = rng.expovariate(2) * size if rng.random() < 0.2 else 0.0
        error = rng.gauss(0, size) if search_space.max_time_error and rng.random() < 0.6 else 0.0
        share = rng.choice((0.0, 1.0, 1.0, rng.random()))
        return Stop(location, prediction, pause, share, error, rng.random())

    def _place(self, others: Walk, scale: float) -> np.ndarray:
        rng, search_space, kind = self._rng, self._search_space, self._rng.random()
        if kind < 0.2:
            return self._origin
        if kind < 0.3 and others:
            other = rng.choice(others)
            return rng.choice((other.location, other.prediction))
        points = search_space.landmarks if kind < 0.4 else search_space.samples
        point = points[rng.randrange(len(points))]
        if isinstance(search_space.space, Euclidean):  # Its shortest paths tie only on a line.
            is_on_axis = not any(stop.location[1:].any() for stop in others)
            if is_on_axis and rng.random() < (0.9 if others else 0.5):
                point = point * (np.arange(len(point)) == 0)
        scale *= 10 ** rng.uniform(-3, 0) if kind > 0.85 else 1.0
        return self._moved(self._origin, point, scale * self._length(self._origin, point))

    def _nudged(self, stop: Stop, walk: Walk, step: float, size: float) -> Stop:
        rng, search_space = self._rng, self._search_space
        fields = ["location", "location", "pause", "share"]
        fields += ["prediction"] * bool(search_space.max_eta)
        field = rng.choice(fields + ["time_error"] * bool(search_space.max_time_error))
        if field == "share":
            return stop._replace(share=min(max(stop.share + rng.gauss(0, step), 0.0), 1.0))
        if field == "pause":
            return stop._replace(pause=max(stop.pause + rng.gauss(0, step * size), 0.0))
        if field == "time_error":
            return stop._replace(time_error=stop.time_error + rng.gauss(0, step * size))
        point = self._moved(getattr(stop, field), self._place(walk, 1.0), step * size)
        is_exact = stop.location.tolist() == stop.prediction.tolist()
        if field == "location" and is_exact and rng.random() < 0.9:
            stop = stop._replace(prediction=point)
        return (
            stop._replace(location=point)
            if field == "location"
            else stop._replace(prediction=point)
        )

    def _size(self, walk: Walk) -> float:
        farthest = max(self._length(self._origin, stop.location) for stop in walk)
        return max(farthest, *(stop.pause for stop in walk)) or self._search_space.radius

    def _length(self, a: np.ndarray, b: np.ndarray) -> float:
        return self._search_space.lengths(a[None], b[None]).item()

    def _moved(self, point: np.ndarray, goal: np.ndarray, length: float) -> np.ndarray:
        return self._search_space.towards(point[None], goal[None], np.array([length]))[0]
