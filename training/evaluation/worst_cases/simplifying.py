"""Simplifying a case that the search found into one that a reader can check.

Each step is kept only if the ratio stays within `PRECISION` of what it was at the start. Numbers
are rounded first on the walk, which is the instance written as the optimum's route, so that a
release which was tied to an arrival stays tied.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from oltsp_env import Euclidean, Graph, Instance
from oltsp_env.compiled import TIED
from oltsp_env.offline.score import eta_interval
from training.evaluation.worst_cases.annealing import QUICK
from training.evaluation.worst_cases.scoring import Build, ratio_on
from training.evaluation.worst_cases.search_space import PRECISION, SearchSpace
from training.evaluation.worst_cases.walks import Walk, instance_of, shrunk, walk_of

# As shares of the case's unit: the grids that are tried, the coarsest first, and the ε.
_GRIDS, _EPSILON = (1, 0.5, 0.25, 0.1, 0.05, 0.01), 0.001
_MOST_TRIALS_A_GRID = 150


def simplified(build: Build, instance: Instance, search_space: SearchSpace) -> Instance:
    """Return an instance with fewer requests and rounder numbers that is about as bad for a policy.

    The ratio to the optimum of the policy that `build` makes falls by at most 0.005. An instance
    that still needs more than 12 requests is not rounded.
    """
    simplifier = _Simplifier(build, instance, search_space)
    simplifier.drop_requests()
    if simplifier.instance.n <= QUICK:
        simplifier.settle_ties()
        simplifier.drop_requests()
        simplifier.enlarge()
        simplifier.round_together()
        simplifier.round_each()
        simplifier.drop_requests()
    return simplifier.instance


class _Simplifier:
    """An instance under simplification, in steps that each keep a policy's ratio on it high."""

    def __init__(self, build: Build, instance: Instance, search_space: SearchSpace) -> None:
        self.instance, self._build, self._search_space = instance, build, search_space
        self._least = ratio_on(build, instance)[0] - PRECISION * (1 - 1e-6)
        self._space = instance.space

    def drop_requests(self) -> None:
        """Remove requests from `self.instance` one at a time, while the policy still does badly.

        A removal is kept if the policy's ratio to the optimum stays within 0.005 of its value
        before any simplification, or rises. At least one request is kept.
        """
        while self.instance.n > 1:
            fewer = (_without(self.instance, k) for k in range(self.instance.n))
            if not any(self._takes(self._search_space.drawn_in(one)) for one in fewer):
                return

    def settle_ties(self) -> None:
        """Give each request of `self.instance` plainer values, where the policy still does badly.

        The values tried are a location at the origin, exact predictions, and a release at time 0,
        just as the optimal route arrives, or early enough that this route need not wait. A change
        is kept if the policy's ratio to the optimum is at most 0.005 below its value before any
        simplification.
        """
        walk, origin = walk_of(self.instance), self._space.origin
        for k in [*range(len(walk))] * 2:
            stop = walk[k]
            changes: list[dict[str, Any]] = [
                {"location": origin, "prediction": origin},
                {"prediction": stop.location},
                {"pause": 0.0},
                {"share": 0.0},
                {"share": 1.0},
                {"time_error": 0.0},
                {"location": origin},
            ]
            for change in changes:
                if change.get("share") and not walk[k].share:
                    continue
                trial = (*walk[:k], walk[k]._replace(**change), *walk[k + 1 :])
                walk = trial if self._takes_walk(trial) else walk

    def enlarge(self) -> None:
        """Scale up the places and times of `self.instance` as far as fits, to avoid tiny numbers.

        This is done only if all of its locations and predictions lie on the fixed line segment
        through the origin that the search uses, and they grow until one reaches an end of it. The
        change is kept if the policy's ratio to the optimum is at most 0.005 below its value before
        any simplification.
        """
        one, space, ends = self.instance, self._space, self._search_space.line_ends
        points = np.vstack([one.locations, one.predictions])
        away = space.distance(space.origin, points)
        detours = away + space.distance(ends[:, None], points)
        goals = ends[(detours - space.distance(space.origin, ends)[:, None]).argmin(axis=0)]
        room = space.distance(space.origin, goals[away > 0]) / away[away > 0]
        if not (room.size and room.min() > 1 and self._search_space.is_on_line(list(points))):
            return
        factor, times = room.min(), one.predicted_releases
        locations, predictions = np.split(space.towards(space.origin, goals, factor * away), 2)
        self._takes(
            one.replace(
                locations=locations,
                predictions=predictions,
                releases=factor * one.releases,
                predicted_releases=None if times is None else factor * times,
            )
        )

    def round_together(self) -> None:
        """Round all numbers of `self.instance` at once, keeping it about as bad for the policy.

        Roundings are tried from coarse to fine. The first is kept for which the policy's ratio to
        the optimum is at most 0.005 below its value before any simplification. If no rounding
        passes, `self.instance` is unchanged. A trial may rescale the instance first, and may leave
        one or two numbers slightly off their round values.
        """
        scalings = list(self._rescaled(walk_of(self.instance)))
        for grid, (walk, unit) in itertools.product(_GRIDS, scalings):
            trials = self._with_epsilons(self._rounded(walk, grid * unit), _EPSILON * unit)
            if any(map(self._takes_walk, itertools.islice(trials, _MOST_TRIALS_A_GRID))):
                return

    def round_each(self) -> None:
        """Round each coordinate and time of `self.instance` in turn, to as few digits as possible.

        A rounding is kept if the policy's ratio to the optimum is at most 0.005 below its value
        before any simplification.
        """
        for field in ("locations", "predictions", "releases", "predicted_releases") * 2:
            values = getattr(self.instance, field)
            for index in () if values is None else np.ndindex(values.shape):
                is_edge = len(index) == 2 and index[1] < self._first_length
                for value in () if is_edge else _shorter(getattr(self.instance, field)[index]):
                    if self._takes_number(field, index, value):
                        break

    @property
    def _first_length(self) -> int:
        """The index at which a point's coordinates begin, which are the entries to be rounded.

        A point of a graph may begin with the number of its edge, which must not be rounded.
        """
        return self._space.width - 1 if isinstance(self._space, Graph) else 0

    def _takes(self, trial: Instance) -> bool:
        """Make `trial` the current instance if it is about as bad for the policy, and say if so.

        Its ratio may be at most 0.005 below that of the instance before any simplification, and its
        prediction errors must be within the search's limits.
        """
        limits = self._search_space
        if eta_interval(trial)[1] > limits.max_eta * TIED:
            return False
        if trial.predicted_releases is not None and limits.max_time_error is not None:
            errors = abs(trial.predicted_releases - trial.releases)
            if errors.max() > limits.max_time_error * TIED:
                return False
        found, best = ratio_on(self._build, trial)
        if best and found >= self._least:
            self.instance = trial
        return self.instance is trial

    def _takes_walk(self, walk: Walk) -> bool:
        """Replace `self.instance` by `walk` if that is about as bad for the policy, and say if so.

        `walk` is an instance written as a route through its requests. It is accepted if the
        policy's ratio to the optimum is at most 0.005 below its value before any simplification,
        and the prediction errors are within the search's limits. Each request keeps the context
        features of the request with the same index in `self.instance`.
        """
        trial = instance_of(walk, self._search_space)
        return self._takes(trial.replace(context=self.instance.context))

    def _takes_number(self, field: str, index: tuple[int, ...], value: float) -> bool:
        """Try `value` at `index` in the instance's array `field`, and say if the change is kept.

        The change is kept if the instance stays valid and within the search's limits on prediction
        errors, and the policy's ratio to the optimum is at most 0.005 below its value before any
        simplification. If a request's location changes, an exact prediction moves with it.
        """
        old = self.instance
        changed = {field: getattr(old, field).copy()}
        if field == "locations" and (old.locations == old.predictions)[index[0]].all():
            changed["predictions"] = old.predictions.copy()
        for values in changed.values():
            values[index] = value
        try:
            trial = old.replace(**changed)
        except ValueError:  # It is off the space, or before time 0.
            return False
        return self._takes(trial)

    def _rescaled(self, walk: Walk) -> Iterator[tuple[Walk, float]]:
        """Yield rescaled copies of an instance in which one length is round, each with that length.

        `walk` is the instance, written as a route through its requests. Its lengths are the
        distances of its locations and predictions from the origin, and the route's waiting times.
        Each length above a twentieth of the largest gives one pair (copy, unit), largest first. The
        copy is scaled so that this length equals `unit`, a power of ten. The last pair is the
        unscaled `walk`, whose unit is the smallest power of ten that is at least its largest
        length.
        """
        space = self._space
        points = np.array([point for stop in walk for point in stop[:2]])
        away = np.append(space.distance(space.origin, points), [stop.pause for stop in walk])
        is_unbounded = not isinstance(space, Graph) or np.isinf(space.lengths).all()
        lengths = sorted({*away[away > away.max() / 20].tolist()}, reverse=True)
        for length in lengths:
            unit = 1.0 if is_unbounded else 10.0 ** math.floor(math.log10(length))
            if is_unbounded:
                yield self._stretched(walk, 1 / length, points[away[: len(points)].argmax()]), unit
            else:
                yield shrunk(walk, unit / length, self._search_space), unit
        if lengths:
            yield walk, 10.0 ** math.ceil(math.log10(lengths[0]))

    def _stretched(self, walk: Walk, factor: float, farthest: np.ndarray) -> Walk:
        """Return a walk (an instance written as a route) with places and times scaled by `factor`.

        The space must be unbounded, so that the scaled places still lie in it. In Euclidean space
        the places are also rotated about the origin until the point `farthest` lies on the first
        axis, which makes its other coordinates 0 and so easier to read.
        """
        change = np.diag(
            [1.0] * self._first_length + [factor] * (self._space.width - self._first_length)
        )
        if isinstance(self._space, Euclidean) and farthest[1:].any():
            change = factor * np.linalg.qr(farthest[:, None], "complete")[0]
        return tuple(
            stop._replace(
                location=stop.location @ change,
                prediction=stop.prediction @ change,
                pause=factor * stop.pause,
                time_error=factor * stop.time_error,
            )
            for stop in walk
        )

    def _rounded(self, walk: Walk, grid: float) -> Walk:
        """Round the numbers of a walk (an instance written as a route) to multiples of `grid`.

        This rounds each request's location and prediction, the route's waiting time before the
        request, and the error of its predicted release time. A release time is stored as a fraction
        of the time at which the route reaches the request. That fraction becomes 0 or 1 if it is
        within 0.05 of either, and is otherwise kept.
        """

        def rounded(point: np.ndarray) -> np.ndarray:
            lengths = point[self._first_length :]
            return self._moved(point, np.round(lengths / grid) * grid - lengths)

        return tuple(
            stop._replace(
                location=rounded(stop.location),
                prediction=rounded(stop.prediction),
                pause=round(stop.pause / grid) * grid,
                share=round(stop.share) if abs(stop.share - 0.5) > 0.45 else stop.share,
                time_error=round(stop.time_error / grid) * grid,
            )
            for stop in walk
        )

    def _with_epsilons(self, walk: Walk, epsilon: float) -> Iterator[Walk]:
        """Yield a walk (an instance written as a route), and then slightly changed copies of it.

        In the copies, first one and then two of the locations, predictions and waiting times are
        off by `epsilon`. Rounding can make two of a policy's options exactly equal, and such an
        offset makes the policy take the bad option again.
        """
        yield walk
        fields = (
            ("pause", 1),
            ("location", 1),
            ("location", -1),
            ("prediction", 1),
            ("prediction", -1),
        )
        nudges = list(
            itertools.product(range(len(walk)), fields[: 5 if self._search_space.max_eta else 3])
        )
        for chosen in itertools.chain(zip(nudges), itertools.combinations(nudges, 2)):
            stops = list(walk)
            for k, (field, sign) in chosen:
                stop, change = stops[k], sign * epsilon
                if field == "pause":
                    stops[k] = stop._replace(pause=stop.pause + change)
                    continue
                step = change * (np.arange(self._space.width - self._first_length) == 0)
                is_exact = (stop.location == stop.prediction).all()
                names = [field, "prediction"] if field == "location" and is_exact else [field]
                moved: Any = self._moved(getattr(stop, field), step)
                stops[k] = stop._replace(**dict.fromkeys(names, moved))
            yield tuple(stops)

    def _moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return a point plus a step, but on a graph no farther than the ends of its edge."""
        moved, space = point.copy(), self._space
        moved[self._first_length :] += step
        if isinstance(space, Graph):
            edge = space.split(point)[0]
            lowest = -np.inf if space.kind == "line" else 0.0
            moved[-1] = np.clip(moved[-1], lowest, space.lengths[edge])
        return moved


def _without(instance: Instance, request: int) -> Instance:
    """Return a copy of an instance without one of its requests."""
    fields = "locations", "releases", "predictions", "predicted_releases", "context"
    kept = {name: getattr(instance, name) for name in fields if getattr(instance, name) is not None}
    return instance.replace(**{name: np.delete(rows, request, 0) for name, rows in kept.items()})


def _shorter(value: float) -> Iterator[float]:
    """Yield roundings of `value` to try in its place, those with the fewest digits first.

    First comes 0, and then the rounding in both directions to 1, 2 and up to 10 significant digits,
    the nearer one first. This stops once rounding no longer changes `value`. Nothing is yielded for
    0.
    """
    if value:
        yield 0.0
        first = -math.floor(math.log10(abs(value)))
        for digits in range(first, first + 10):
            if (nearest := round(value, digits)) == value:
                return
            yield nearest
            yield round(nearest + math.copysign(10.0**-digits, value - nearest), digits)
