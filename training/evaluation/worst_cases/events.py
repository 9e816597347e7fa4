"""An episode in words, for a reader who checks it by hand."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from baselines.playing.result import Result
from oltsp_env import Instance
from oltsp_env.compiled import TOLERANCE
from training.evaluation.reports.tables import Table

_ROUNDING = 1e-9
_APPEARS, _SERVES, _MOVES = range(3)  # the order of events at one moment


def events_of(result: Result, best: Result, is_optimal: bool) -> str:
    """Write a text with an instance's requests, the timetables of two routes, and their ratio.

    `result` is the policy's episode and `best` is the best known one. `is_optimal` says whether
    that is proven to be the optimum.
    """
    instance = result.instance
    other = "The optimum" if is_optimal else "The best route found"
    ratio = f"{_number(result.makespan)} / {_number(best.makespan)}"
    ending = f"Ratio: {ratio} = {result.ratio_interval[0]:.4f}. η = {result.eta_interval[0]:.4g}."
    tables = _requests(instance), _timetable("The policy", result), _timetable(other, best)
    return "\n\n".join([*(table.as_text() for table in tables), ending])


def _requests(instance: Instance) -> Table:
    """Make a table of each request's location, release time and predictions."""
    columns = {
        "request": [str(k) for k in range(instance.n)],
        "location": [_point(instance, point) for point in instance.locations],
        "release": [_number(time) for time in instance.releases],
        "prediction": [_point(instance, point) for point in instance.predictions],
    }
    if instance.predicted_releases is not None:
        columns["predicted release"] = [_number(time) for time in instance.predicted_releases]
    title = f"{'Closed' if instance.closed else 'Open'}, on {instance.space!r}"
    return Table(list(columns), list(zip(*columns.values(), strict=True)), title=title)


def _timetable(title: str, result: Result) -> Table:
    """Make a table of an episode's releases, services, drives and waits, in the order of time."""
    instance, events = result.instance, list(_stretches(result))
    for k, (release, service) in enumerate(
        zip(instance.releases, result.service_times, strict=True)
    ):
        events.append((release, _APPEARS, _number(release), f"request {k} appears"))
        events.append((service, _SERVES, _number(service), f"serves request {k}"))
    events.sort(key=lambda event: (float(_number(event[0])), event[1]))
    notes = ["The simulator finished the route, at the step limit."] * result.forced_finish
    return Table(["time", "event"], [event[2:] for event in events], notes, title)


def _stretches(result: Result) -> Iterator[tuple[float, int, str, str]]:
    """Yield a row of a timetable for each drive or wait in an episode's route.

    A row is (start time, sort key, time span as text, action as text), such as "0 to 2" and "drives
    to 2". The sort key is a constant that puts the row after any release or service at the same
    moment.
    """
    instance = result.instance
    for (start, source), (end, target) in pairwise(zip(*result.waypoints, strict=True)):
        length = float(instance.space.distance(source, target))
        drives = length > TOLERANCE * end
        what = f"{'drives to' if drives else 'waits at'} {_point(instance, target)}"
        if drives and end - start - length > _ROUNDING * end:
            what += f" at speed {length / (end - start):.4g}"
        yield start, _MOVES, f"{_number(start)} to {_number(end)}", what


def _point(instance: Instance, point: np.ndarray) -> str:
    """Format a point of an instance's space for a reader, with the origin named as such."""
    if instance.space.distance(instance.space.origin, point) <= TOLERANCE * instance.releases.max():
        return "0" if len(point) == 1 else "the origin"
    return _number(point[0]) if len(point) == 1 else f"[{', '.join(map(_number, point))}]"


def _number(value: float) -> str:
    """Format a number with up to nine significant digits, and never as minus zero."""
    return f"{value + 0.0:.9g}"
