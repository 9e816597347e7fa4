"""A finished episode, with its ratio and its route."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from oltsp_env import Instance
from oltsp_env.generators.batch import Batch
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Interval, Scorer, lower_end, ratio
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.trajectory import waypoints

if TYPE_CHECKING:
    from oltsp_env.rendering.trace import Trace


class Result:
    """A finished episode, with its makespan, its competitive ratio and the server's route.

    `run` returns one. Whatever needs the offline optimum, such as `ratio`, is computed when it is
    first read. In a notebook, a result shows as a picture of the route beside the optimal route.

    Attributes
    ----------
    instance : Instance
        The instance that was played. After a game against an adversary, it holds the releases and
        locations that the adversary chose.
    makespan : float
        The time at which the episode ended: all requests were served and, in the closed variant,
        the server was back at the origin.
    service_times : numpy.ndarray
        The time at which each request was served.
    forced_finish : bool
        Whether the policy ran into the step limit, so that the simulator finished the route.
    rests_on_search : bool
        Whether the policy's proven bound does not hold here, because a heuristic search stood in
        for the exact answers that the proof needs.

    Examples
    --------
    >>> result = baselines.run("replan", oltsp_env.Instance(oltsp_env.Line(), [1.0], [1.0]))
    >>> result.makespan, result.ratio, result.exact
    (3.0, 1.5, True)
    >>> result.service_times.tolist()
    [2.0]
    """

    def __init__(self, episode: Episode, rests_on_search: bool = False) -> None:
        self.rests_on_search = rests_on_search
        self.instance = episode.instance
        self.makespan = float(episode.server["time"])
        self.service_times = episode.served_at
        self.forced_finish = bool(episode.server["forced"])
        self._scorer = Scorer(self.instance)
        self._legs = episode.legs

    @property
    def ratio(self) -> float:
        """The competitive ratio: the makespan divided by that of the offline optimum.

        If the optimum is not proven, this is the ratio to the best known route, which is the lower
        end of `ratio_interval`, and a warning says so.
        """
        return lower_end("the ratio", self.ratio_interval)

    @property
    def eta(self) -> float:
        """The prediction error η: the sum of the predictions' errors, divided by a tour's length.

        An error is the distance from a prediction to its request, and the tour is the shortest
        through the true locations. If the shortest tour is not proven, the best known tour is used,
        which gives the lower end of `eta_interval`, and a warning says so.
        """
        return lower_end("η", self.eta_interval)

    @property
    def ratio_interval(self) -> Interval:
        """A lower and an upper bound on the makespan divided by the offline optimum.

        They are equal if the optimum is proven.
        """
        return self._scorer.ratio(self.makespan)

    @property
    def eta_interval(self) -> Interval:
        """A lower and an upper bound on the prediction error `eta`, equal if it is exact."""
        return self._scorer.eta

    @property
    def exact(self) -> bool:
        """Whether `ratio` and `eta` are both known exactly, and not only within intervals."""
        return self._scorer.info(self.makespan)["exact"]

    @cached_property
    def waypoints(self) -> tuple[np.ndarray, np.ndarray]:
        """The server's route, as an array of times and an array of its points at those times."""
        return waypoints(self.instance.space, self._legs, self.makespan, self.service_times)

    @property
    def trajectory(self) -> list[tuple[float, float | list[float]]]:
        """The server's route, as a list of (time, point) at every turn and stop.

        A point is a number or a list of numbers, as in an instance's JSON file.
        """
        dump = self.instance.space.dump_point
        return [(float(time), dump(point)) for time, point in zip(*self.waypoints, strict=True)]

    def _repr_png_(self) -> bytes:
        from oltsp_env.rendering.picture import Picture

        return Picture(traces_of({"policy": self}, self._scorer.optimum))._repr_png_()

    def __repr__(self) -> str:
        return f"<Result makespan={self.makespan:g} on {self.instance!r}>"


def optimal_result(instance: Instance, optimum: Optimum) -> Result:
    """Return the result of a server that knows the true locations and follows `optimum.order`."""
    episode = Episode(instance.n, record=True)
    episode.start(Batch.of(instance))
    while not episode.server["done"]:
        unserved = (k for k in optimum.order if not episode.view.served[k])
        episode.move(next((instance.locations[k] for k in unserved), None))
    return Result(episode)


def traces_of(
    results: Mapping[str, Result], optimum: Optimum | None = None, best_known: float | None = None
) -> list["Trace"]:
    """Turn labelled results on one instance into routes to draw, and append the optimal route.

    Each route's title shows its makespan divided by `best_known`. By default that is the least
    makespan among the optimum and the results, but a report passes its own.
    """
    instance = next(iter(results.values())).instance
    optimum = optimum or Scorer(instance).optimum
    if best_known is None:
        best_known = min(optimum.makespan, *(result.makespan for result in results.values()))
    word = "ratio" if optimum.exact else "to best known"
    traces = [
        _trace(f"{label}: {word} {ratio(result.makespan, best_known):.2f}", result)
        for label, result in results.items()
    ]
    best = optimal_result(instance, optimum)
    return [
        *traces,
        _trace("offline optimum" if optimum.exact else "best offline route found", best),
    ]


def _trace(title: str, result: Result) -> "Trace":
    from oltsp_env.rendering.trace import Trace

    instance = result.instance
    requests = instance.predictions, instance.locations, instance.releases, result.service_times
    return Trace(title, instance.space, *result.waypoints, *requests)
