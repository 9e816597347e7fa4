"""The search beside PyVRP and beside known optima, and what the proof reaches."""

import resource
import time
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.settings import DATA, draw, flower_30, plane, ring_100
from oltsp_env import Instance, load_instance, offline_optimum
from oltsp_env.offline.optimum import usual_rounds
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip
from oltsp_env.tasks.arguments import make_source

_PUBLISHED = {"bays29": 2020, "att48": 10628, "berlin52": 7544.3659}  # the last one unrounded
_PYVRP_STEPS = 10**5


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def searched(instance: Instance, factor: int = 1) -> float:
    effort = Effort(factor * usual_rounds(instance.n), seed=factor - 1)
    return solve(Trip.of(instance), effort).finish


def by_pyvrp(instance: Instance, seconds: float) -> float:
    """One vehicle that starts at time 0 and pays for its duration, so for its makespan."""
    import pyvrp

    places = np.vstack([instance.space.origin, instance.locations])
    steps = np.rint(_PYVRP_STEPS * instance.space.distances(places)).astype(np.int64)
    releases = np.rint(_PYVRP_STEPS * instance.releases).astype(int).tolist()
    data = pyvrp.ProblemData(
        [pyvrp.Location(*place) for place in places],
        [pyvrp.Client(i + 1, tw_early=release) for i, release in enumerate(releases)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(start_late=0, unit_distance_cost=1, unit_duration_cost=20)],
        [steps],
        [steps],
    )
    [route] = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds)).best.routes()
    return Trip.of(instance).finish_of(np.array([stop.idx for stop in route if stop.is_client()]))


def search_rows() -> Iterator[list[str]]:
    """Compare the search with PyVRP, by their makespans over the best known one.

    The best known route is the best of both, and of a search with eight times the rounds.
    """
    yield ["plane", "instances", "seconds", "search", "its worst", "PyVRP, five times as long"]
    searched(*draw(plane(20), 1))
    for n, count in [(50, 8), (100, 8), (200, 6), (500, 2)]:
        rows, seconds = [], []
        for instance in draw(plane(n), count):
            ours, spent = timed(searched, instance)
            found = np.array([ours, by_pyvrp(instance, 5 * spent), searched(instance, 8)])
            rows.append(found[:2] / found.min())
            seconds.append(spent)
        (mean, peer), worst = np.mean(rows, axis=0), np.max(rows, axis=0)[0]
        yield [
            str(n),
            str(count),
            f"{fmean(seconds):.1f}",
            *(f"{x:.4f}" for x in (mean, worst, peer)),
        ]


def known_rows() -> Iterator[list[str]]:
    yield ["instances", "count", "search over optimum", "its worst"]
    sources = {
        "ring 100": ring_100(),
        "ring 200, open": make_source("ring", n_requests=200, closed=False),
        "ring 200, released over ten tours": make_source("ring", n_requests=200, horizon=30),
        "flower 30": flower_30(),
        "flower 40, released early": make_source("flower", n_requests=40, horizon=1),
    }
    for name, source in sources.items():
        errors = [searched(one) / offline_optimum(one).makespan for one in draw(source, 8)]
        yield [name, "8", f"{fmean(errors):.4f}", f"{max(errors):.4f}"]
    for name, published in _PUBLISHED.items() if DATA.is_dir() else ():
        instance = load_instance(DATA / "tsplib" / f"{name}.tsp")
        yield [name, "1", f"{searched(instance) / published:.4f}", ""]
        # With one late release for all, the best route waits at its first stop.
        late, trip = 1000 * published, Trip.of(instance)
        trip.legs = trip.legs._replace(first=np.zeros(instance.n))
        best = solve(trip, Effort(usual_rounds(instance.n), 10**6))
        error = (searched(instance.replace(releases=[late] * instance.n)) - late) / best.lower_bound
        yield [f"{name}, released 1,000 tours late", "1", f"{error:.4f}", ""]


def load_rows() -> Iterator[list[str]]:
    """Tabulate the solver's results by load, which is the shortest tour over the releases' span."""
    yield ["n", "load", "exact", "search over bound", "its worst", "seconds"]
    for n, count in [(50, 6), (100, 6), (200, 4)]:
        tour = 0.75 * n**0.5 + 0.4
        for load in (0.1, 0.2, 0.3, 1, 3):
            instances = draw(plane(n, horizon=tour / load), count if load < 1 else 2)
            found, seconds = zip(*(timed(offline_optimum, one) for one in instances), strict=True)
            gaps = [one.makespan / one.lower_bound for one in found]
            exact = f"{sum(one.exact for one in found)} of {len(found)}"
            figures = f"{fmean(gaps):.4f}", f"{max(gaps):.4f}", f"{fmean(seconds):.1f}"
            yield [str(n), f"{load:g}", exact, *figures]


def ring_load_rows() -> Iterator[list[str]]:
    """On a ring the optimum is exact at any load, and the search does not know that it is one."""
    loads = 0.1, 0.3, 1, 3
    yield ["n", *(f"load {load:g}" for load in loads)]
    for n in (50, 100, 200):
        days = (draw(make_source("ring", n_requests=n, horizon=3 / load), 3) for load in loads)
        errors = ([searched(one) / offline_optimum(one).makespan for one in some] for some in days)
        yield [str(n), *(f"{max(some):.4f}" for some in errors)]


def large_rows() -> Iterator[list[str]]:
    yield ["requests", "seconds", "peak MB", "bound over route"]
    for n in (1000, 10_000):  # in rising order, since the peak never falls
        [instance] = draw(make_source("euclidean", n_requests=n, horizon=0.75 * n**0.5), 1)
        optimum, seconds = timed(offline_optimum, instance)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        share = optimum.lower_bound / optimum.makespan
        yield [f"{n:,}", f"{seconds:.0f}", f"{peak:,}", f"{share:.3f}"]


def proof_rows() -> Iterator[list[str]]:
    yield ["plane", "instances", "exact", "bound over route", "its least", "seconds", "its most"]
    for n, count in [(30, 30), (40, 12), (50, 10), (100, 10), (200, 3)]:
        found, seconds = zip(
            *(timed(offline_optimum, one) for one in draw(plane(n), count)), strict=True
        )
        shares = [optimum.lower_bound / optimum.makespan for optimum in found]
        figures = f"{fmean(shares):.3f}", f"{min(shares):.3f}", f"{fmean(seconds):.1f}"
        yield [
            str(n),
            str(count),
            str(sum(one.exact for one in found)),
            *figures,
            f"{max(seconds):.1f}",
        ]
