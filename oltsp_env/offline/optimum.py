"""The offline optimum, OPT."""

from dataclasses import dataclass

from oltsp_env.instance import Instance
from oltsp_env.offline import held_karp
from oltsp_env.offline.legs import legs_of


@dataclass(frozen=True)
class Optimum:
    """The best route found: its `makespan` and its `order` of requests.

    `lower_bound` is proven, and `exact` says whether the makespan meets it.
    """

    makespan: float
    order: list[int]
    exact: bool
    lower_bound: float


def offline_optimum(instance: Instance) -> Optimum:
    """The earliest finish of a server that knows every request in advance."""
    if instance.n == 0:
        return Optimum(0.0, [], True, 0.0)
    held_karp.check_size(instance.n, "the exact optimum")
    space = instance.space
    legs = legs_of(space, space.origin, instance.locations, instance.closed)
    releases = instance.releases.copy()
    makespan, order = held_karp.best_order(legs.first, legs.between, releases, legs.last)
    return Optimum(makespan, order.tolist(), True, makespan)
