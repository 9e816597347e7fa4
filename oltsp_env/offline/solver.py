"""Solving a `Trip` by the cheapest method that suits it, and saying whether the answer is exact."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.compiled import TIED
from oltsp_env.offline import held_karp, skeleton_optimum
from oltsp_env.offline.endgame import is_mostly_waiting, with_best_ending
from oltsp_env.offline.layout import chains_of, describe, layout_of
from oltsp_env.offline.layout_tours import shortest_order
from oltsp_env.offline.legs import Legs
from oltsp_env.offline.proof.prove import prove, tied_tour
from oltsp_env.offline.search.first_stops import costs_by_first
from oltsp_env.offline.search.iterate import search
from oltsp_env.offline.trip import Trip
from oltsp_env.spaces.space import Space

# On any space, `Effort.insists` gives an exact answer up to this many requests.
ALWAYS_EXACT = held_karp.MAX_REQUESTS
# Up to these numbers of requests, Held-Karp costs less than a local search, than counting the
# states of `skeleton_optimum`, and than a proof.
_BEFORE_SEARCH = 10
_BEFORE_PIECES = 12
_BEFORE_PROOF = 14
# How many cells of Held-Karp's table cost as much as one state of `skeleton_optimum`.
_CELLS_PER_STATE = 10
_TOUR_ROUNDS = 20
_TOUR_STATES = 3000
_NO_ORDER = np.empty(0, np.int64)


class Effort(NamedTuple):
    """How much work the solver may spend on a trip, and how it searches.

    Nothing is counted in seconds, so no answer depends on the clock.
    """

    rounds: int  # how many random changes the local search tries
    states: int = 0  # how many partial routes of each size the proof may hold; 0 skips the proof
    insists: bool = False  # whether to use an exact method whenever the trip is small enough
    length_weight: int = 0  # the percentage of its length that the search adds to a route's finish
    seed: int = 0
    is_hasty: bool = False  # whether the search tries only the moves that are likeliest to help
    advance: Callable[[float], None] | None = None  # called with the number of rounds newly done


class Route(NamedTuple):
    """The solver's answer: an order of the points, its finish time, and a proven lower bound."""

    finish: float
    order: np.ndarray
    lower_bound: float
    limit: str | None = None  # the size limit that ruled out an exact method, if one was tried

    @property
    def exact(self) -> bool:
        """Whether the route is proven optimal, because its makespan meets the lower bound."""
        return self.finish <= self.lower_bound * TIED


def solve(trip: Trip, effort: Effort, start_from: np.ndarray = _NO_ORDER) -> Route:
    """Find an order of a routing problem's points with a low makespan, exactly or by local search.

    An exact method is used for up to 10 points, and for a problem without release times on a tree
    that may have cycles attached at one vertex. With `effort.insists`, it is used for any problem
    that `solve_exactly` accepts. Otherwise a local search runs, and the route's lower bound is 0
    unless `effort.states`, the budget for proving a bound, is above 0.

    `start_from` is an order of some or all of the points, from which the search starts. If that
    order has all the points, and `effort.length_weight` is 0 so that only the makespan counts, the
    result finishes no later than that order does.
    """
    limit = None
    is_linear = trip.is_tour and trip.space.skeleton is not None
    if effort.insists or trip.n <= _BEFORE_SEARCH or is_linear:
        try:
            return solve_exactly(trip, start_from)
        except TooLargeError as refusal:
            limit = str(refusal)
    problem = trip.problem._replace(is_hasty=effort.is_hasty)
    order = search(
        problem, start_from, effort.rounds, effort.length_weight, effort.seed, effort.advance
    )
    if len(start_from) == trip.n and not effort.length_weight:  # The search rounds its lengths.
        order = trip.best_of([order, start_from])
    if not effort.length_weight and is_mostly_waiting(trip):
        order = with_best_ending(trip, order, effort.rounds, effort.seed)
    bound = 0.0
    if effort.states:
        bound, order = prove(trip.timed_legs, trip.releases, order, effort.states)
    return Route(trip.finish_of(order), order, bound, limit)


def solve_exactly(trip: Trip, start_from: np.ndarray = _NO_ORDER) -> Route:
    """Return the route with the least makespan for a routing problem, by an exact method.

    Up to 20 points are always accepted. More are accepted only on a tree that may have cycles
    attached at one vertex: any number without release times, and otherwise if the route starts at
    the origin and the dynamic program needs at most 10^8 states. Any other problem raises a
    `TooLargeError` at once. `start_from` is an order of the points that may speed up the work.
    """
    finish, order = _best_order(trip, start_from)
    return Route(finish, order, finish)


def solve_by_table(trip: Trip) -> Route:
    """Return the optimal route of a small problem, always by Held and Karp's dynamic program.

    `solve_exactly` chooses its method by the kind of space, and the methods may choose differently
    among equally good routes. This is for callers who need the same choice on every kind of space.
    """
    legs = trip.timed_legs
    finish, order = held_karp.best_order(legs.first, legs.between, trip.releases, legs.last)
    return Route(finish, order, finish)


def capped_endings(legs: Legs, caps: np.ndarray) -> held_karp.CappedEndings:
    """Build a Held-Karp table that gives the shortest route through a few requests from any start.

    Call the result's `order_from` to get the visiting order for one start. `legs` holds the
    distances. A route is allowed only if, for every request i, the distance that remains after
    visiting i is at most `caps[i]`. Release times are ignored.
    """
    return held_karp.CappedEndings(legs, caps)


def has_exact_tours(space: Space, n: int) -> bool:
    """Return whether the TSP without release times is solved exactly for any n points of `space`.

    That is so for up to 20 points on any space. It is so for any number of points if
    `space.skeleton` is not None, which means a tree that may have cycles attached, all at one
    vertex.
    """
    return n <= ALWAYS_EXACT or space.skeleton is not None


def has_exact_optimum(space: Space, points: np.ndarray, closed: bool) -> bool:
    """Return whether an optimal route from the origin through the points is sure to be found.

    True means that `solve_exactly` accepts the problem with any release times. That is so for up to
    20 points. For more, the space must be a tree that may have cycles attached at one vertex, and
    the dynamic program for such spaces must need at most 10^8 states.
    """
    if len(points) <= ALWAYS_EXACT or space.skeleton is None:
        return len(points) <= ALWAYS_EXACT
    return (
        skeleton_optimum.count_states(chains_of(layout_of(space, points)), closed)
        <= skeleton_optimum.MAX_STATES
    )


def weigh_first_stops(
    trip: Trip, order: np.ndarray, firsts: np.ndarray, length_weight: int
) -> np.ndarray:
    """Return, for each point in `firsts`, the cost of a route that serves that point first.

    If `trip` has up to 10 points, the cost is the exact least makespan. Otherwise it is estimated
    by adapting `order`, a good order of all the points, and is the makespan plus `length_weight`
    percent of the route's length.
    """
    if weighs_exactly(trip.n):
        return held_karp.finishes_by_first(trip.timed_legs, trip.releases, firsts)
    problem = trip.problem
    return problem.start + problem.step * costs_by_first(problem, order, firsts, length_weight)


def weighs_exactly(n: int) -> bool:
    """Return whether n points are few enough for `weigh_first_stops` to be exact.

    That function gives the cost of a route for each choice of the point served first. For more
    points, it gives estimates in place of the least makespans.
    """
    return n <= _BEFORE_SEARCH


def _best_order(trip: Trip, start_from: np.ndarray) -> tuple[float, np.ndarray]:
    """Return a routing problem's least makespan, and an order of its points that achieves it.

    The cheapest exact method that applies is used. Raise a `TooLargeError` if there are more than
    20 points and neither of the methods for trees, rings and flowers applies. `start_from` is an
    order of the points that may speed up the work.
    """
    space, n = trip.space, trip.n
    if not n:
        return trip.time + float(space.distance(trip.start, space.origin)) * trip.closed, _NO_ORDER
    if space.skeleton is not None and trip.is_tour:
        length, order = shortest_order(space, trip.start, trip.points, trip.closed)
        return trip.time + length, order
    if space.skeleton is not None and n > _BEFORE_PIECES and (trip.start == space.origin).all():
        chains = chains_of(layout_of(space, trip.points))
        states = skeleton_optimum.count_states(chains, trip.closed)
        if n > ALWAYS_EXACT or n * 2**n >= _CELLS_PER_STATE * states:
            if states > skeleton_optimum.MAX_STATES:
                raise TooLargeError(
                    f"the exact optimum is limited to {skeleton_optimum.MAX_STATES:,} states, "
                    f"which {describe(chains)} exceed"
                )
            return skeleton_optimum.best_order(chains, trip.timed_legs, trip.releases, trip.closed)
    checks.size(n, "an optimum that is sure to be exact on a general metric", ALWAYS_EXACT)
    if trip.is_tour and n > _BEFORE_PROOF:
        upper = trip.finish_of(search(trip.problem, start_from, _TOUR_ROUNDS, 0, 0))
        if (tour := tied_tour(trip.timed_legs, upper, _TOUR_STATES)) is not None:
            return trip.finish_of(tour), tour
    return solve_by_table(trip)[:2]
