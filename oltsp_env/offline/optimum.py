"""The offline optimum, OPT."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass
from importlib.util import find_spec

from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.instance import Instance
from oltsp_env.offline.proof.endings import MAX_REQUESTS as MOST_PROVABLE
from oltsp_env.offline.solver import Effort, Route, solve, solve_exactly
from oltsp_env.offline.trip import Trip
from oltsp_env.progress import progress_bar

STATES = 400_000  # the proof's default budget, as `Effort.states`
_ROUNDS_A_REQUEST = 400
_ENOUGH_ROUNDS = 20_000
_FEWEST_ROUNDS_A_REQUEST = 40
# A round's cost grows with n, so past this many the search would take hours.
_MOST_ROUNDS = 80_000
_CP_SAT_REQUESTS = 150  # the most requests for which CP-SAT is tried
_LONG_SOLVE = 400  # the requests times the effort from which a progress bar is shown


@dataclass(frozen=True)
class Optimum:
    """The best route found: its `makespan` and its `order` of requests.

    `lower_bound` is proven, and `exact` says whether the makespan meets it. If not, `limit` says
    what kept the exact methods from it.
    """

    makespan: float
    order: list[int]
    exact: bool
    lower_bound: float
    limit: str | None = None

    @classmethod
    def of(cls, route: Route) -> "Optimum":
        if route.exact:
            return cls(route.finish, route.order.tolist(), True, route.finish)
        return cls(route.finish, route.order.tolist(), False, route.lower_bound, route.limit)


def offline_optimum(
    instance: Instance,
    time_limit: float | None = None,
    require_exact: bool = False,
    effort: float = 1.0,
) -> Optimum:
    """The earliest finish of a server that knows every request in advance.

    Beyond the exact methods it searches for a route, and then tries to prove that none is better.
    Where that fails, the result is the best known route and a proven lower bound. It takes up
    to 10,000 requests, and a long search shows its progress.

    Parameters
    ----------
    time_limit
        Until how many seconds from the start CP-SAT may go on closing a gap, if it is installed.
        By default it does not run, and the result does not depend on the clock.
    require_exact
        Refuse an instance whose optimum is not proven.
    effort
        Multiplies the rounds of the search and the states of the proof.
    """
    deadline = time.monotonic() + checks.number("time_limit", time_limit or 0, 0)
    checks.size(instance.n, "the offline optimum", checks.MAX_REQUESTS)
    trip, factor = Trip.of(instance), checks.positive("effort", effort)
    if require_exact and (instance.space.skeleton is not None or instance.n > MOST_PROVABLE):
        return Optimum.of(solve_exactly(trip))
    rounds, states = math.ceil(factor * usual_rounds(trip.n)), math.ceil(factor * STATES)
    is_long = factor * trip.n >= _LONG_SOLVE
    with progress_bar("Solving", rounds) if is_long else nullcontext() as advance:
        route = solve(trip, Effort(rounds, states, insists=True, advance=advance))
    if not route.exact and trip.n <= _CP_SAT_REQUESTS and time.monotonic() < deadline:
        route = _with_cp_sat(trip, route, deadline - time.monotonic())
    if require_exact and not route.exact:
        raise TooLargeError(
            f"{route.limit}, and the proof left the optimum in "
            f"[{route.lower_bound:.9g}, {route.finish:.9g}]; more effort may close the gap"
        )
    return Optimum.of(route)


def usual_rounds(n: int) -> int:
    """About a second's search, up to a few hundred requests."""
    fewest = min(_FEWEST_ROUNDS_A_REQUEST * n, _MOST_ROUNDS)
    return max(min(_ROUNDS_A_REQUEST * n, _ENOUGH_ROUNDS), fewest)


def _with_cp_sat(trip: Trip, route: Route, seconds: float) -> Route:
    if find_spec("ortools") is None:
        return route._replace(limit=f"{route.limit}; time_limit needs the extra 'bounds'")
    from oltsp_env.offline.cp_sat import tighten

    proven, found = tighten(trip.legs, trip.releases, route.order, route.finish, max(seconds, 0))
    order = trip.best_of([route.order, found])
    return Route(trip.finish_of(order), order, max(route.lower_bound, proven), route.limit)
