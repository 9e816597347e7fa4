"""The offline optimum (OPT): the least makespan of a server that knows all requests in advance."""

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
    """The best offline route that was found for an instance, and how near to optimal it is proven.

    Attributes
    ----------
    makespan
        The time at which the route finishes.
    order
        The indices of the requests, in the order in which the route serves them.
    exact
        Whether the route is proven to be optimal, so that `makespan` equals `lower_bound`.
    lower_bound
        A proven time before which no route can finish.
    limit
        If the result is not exact, a message that says which size limit ruled out the exact
        methods. Otherwise None.
    """

    makespan: float
    order: list[int]
    exact: bool
    lower_bound: float
    limit: str | None = None

    @classmethod
    def of(cls, route: Route) -> "Optimum":
        """Convert the solver's `Route` to an `Optimum`."""
        if route.exact:
            return cls(route.finish, route.order.tolist(), True, route.finish)
        return cls(route.finish, route.order.tolist(), False, route.lower_bound, route.limit)


def offline_optimum(
    instance: Instance,
    time_limit: float | None = None,
    require_exact: bool = False,
    effort: float = 1.0,
) -> Optimum:
    """Compute the earliest finish of a server that knows every request and release in advance.

    Small instances are solved exactly, and so are many larger instances on trees, rings and
    flowers. Otherwise this searches for a good route, and then tries to prove that no route is
    better. Where the proof fails, the result is the best known route and a proven lower bound. A
    long search shows its progress.

    Parameters
    ----------
    instance
        The instance to solve, of up to 10,000 requests. Its predictions play no part.
    time_limit
        A deadline for OR-Tools CP-SAT, in seconds from the start of the call. If the search leaves
        a gap between the route and the bound, CP-SAT tries to close it until then. This needs the
        package extra "bounds", and at most 150 requests. By default CP-SAT does not run, and the
        result does not depend on the clock.
    require_exact
        Whether to raise an error in place of returning a route that is not proven optimal.
    effort
        A multiplier for the work allowed: the search's iterations, and the number of partial routes
        that the proof may keep.

    Returns
    -------
    Optimum
        The best route's `makespan` and `order`, a proven `lower_bound`, and whether the result is
        `exact`.

    Raises
    ------
    TooLargeError
        If the instance has too many requests, or `require_exact` is set and the optimum is not
        proven.

    Examples
    --------
    The server reaches 2 at time 2 and -1 at time 5, waits there until time 6, and goes home.

    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [2, -1], releases=[0, 6])
    >>> best = oltsp_env.offline_optimum(instance)
    >>> best.makespan, best.order, best.exact
    (7.0, [0, 1], True)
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
    """Return the default number of local-search iterations for an instance of `n` requests.

    The number is min(400n, 20,000) below 500 requests, and min(40n, 80,000) from 500 on. For up to
    a few hundred requests, such a search takes about a second.
    """
    fewest = min(_FEWEST_ROUNDS_A_REQUEST * n, _MOST_ROUNDS)
    return max(min(_ROUNDS_A_REQUEST * n, _ENOUGH_ROUNDS), fewest)


def _with_cp_sat(trip: Trip, route: Route, seconds: float) -> Route:
    """Run CP-SAT for up to `seconds`, and return the route with any better order or lower bound.

    If OR-Tools is not installed, only add a note about that to the route's `limit`, the message
    that says why the result is not exact.
    """
    if find_spec("ortools") is None:
        return route._replace(limit=f"{route.limit}; time_limit needs the extra 'bounds'")
    from oltsp_env.offline.cp_sat import tighten

    proven, found = tighten(trip.legs, trip.releases, route.order, route.finish, max(seconds, 0))
    order = trip.best_of([route.order, found])
    return Route(trip.finish_of(order), order, max(route.lower_bound, proven), route.limit)
