"""Finished episodes as traces to draw, beside the offline optimum's."""

from collections.abc import Mapping

from baselines.policy import Policy
from baselines.runner import Result, run
from oltsp_env import Instance, Move, View
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Yardstick, ratio
from oltsp_env.rendering.trace import Trace


class _Clairvoyant(Policy):
    """Drives a given order to the true locations."""

    def __init__(self, instance: Instance, order: list[int]) -> None:
        self._locations, self._order = instance.locations, order

    def decide(self, view: View) -> Move:
        return Move(next((self._locations[i] for i in self._order if not view.served[i]), None))


def optimal_result(instance: Instance, optimum: Optimum) -> Result:
    return run(_Clairvoyant(instance, optimum.order), instance)


def traces_of(
    results: Mapping[str, Result], optimum: Optimum | None = None, best_known: float | None = None
) -> list[Trace]:
    """For results on one instance, by their labels. A report gives its own denominator."""
    instance = next(iter(results.values())).instance
    optimum = optimum or Yardstick(instance).optimum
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


def _trace(title: str, result: Result) -> Trace:
    instance = result.instance
    requests = instance.predictions, instance.locations, instance.releases, result.service_times
    return Trace(title, instance.space, *result.waypoints, *requests)
