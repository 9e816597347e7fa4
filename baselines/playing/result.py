"""A finished episode, with its ratio and its route."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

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
    """A finished episode. What needs the offline optimum is computed when first read.

    Attributes
    ----------
    makespan
        When the episode ended.
    service_times
        When each request was served.
    forced_finish
        Whether the simulator finished the route, at the step limit.
    rests_on_search
        Whether a search stood in for exact answers that the policy's guarantee needs.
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
        """If this is not `exact`, a warning says so, and it is to the best known route."""
        return lower_end("the ratio", self.ratio_interval)

    @property
    def eta(self) -> float:
        """Likewise, to the best known tour."""
        return lower_end("η", self.eta_interval)

    @property
    def ratio_interval(self) -> Interval:
        return self._scorer.ratio(self.makespan)

    @property
    def eta_interval(self) -> Interval:
        return self._scorer.eta

    @property
    def exact(self) -> bool:
        return self._scorer.info(self.makespan)["exact"]

    @cached_property
    def waypoints(self) -> tuple[np.ndarray, np.ndarray]:
        """The trajectory as an array of times and an array of points."""
        return waypoints(self.instance.space, self._legs, self.makespan, self.service_times)

    @property
    def trajectory(self) -> list[tuple[float, Any]]:
        """(time, point) at every turn and stop, with points as in the file format."""
        dump = self.instance.space.dump_point
        return [(float(time), dump(point)) for time, point in zip(*self.waypoints, strict=True)]

    def _repr_png_(self) -> bytes:
        from oltsp_env.rendering.picture import Picture

        return Picture(traces_of({"policy": self}, self._scorer.optimum))._repr_png_()

    def __repr__(self) -> str:
        return f"<Result makespan={self.makespan:g} on {self.instance!r}>"


def optimal_result(instance: Instance, optimum: Optimum) -> Result:
    """The episode of a server that drives the optimum's order to the true locations."""
    episode = Episode(instance.n, record=True)
    episode.start(Batch.of(instance))
    while not episode.server["done"]:
        unserved = (k for k in optimum.order if not episode.view.served[k])
        episode.move(next((instance.locations[k] for k in unserved), None))
    return Result(episode)


def traces_of(
    results: Mapping[str, Result], optimum: Optimum | None = None, best_known: float | None = None
) -> list["Trace"]:
    """For results on one instance, by their labels. A report gives its own denominator."""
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
