"""Solving a `Trip` by the cheapest method that suits it, and saying whether that is exact."""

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

# On any space, a caller who insists gets an exact answer up to this many requests.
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
    """How hard to try. Nothing counts in seconds, so no answer depends on the clock."""

    rounds: int  # of the search
    states: int = 0  # that the proof may hold for one length of ending; 0 proves nothing
    insists: bool = False  # on an exact method wherever one is within its limit
    length_weight: int = 0  # the percentage of its length that the search adds to a route's finish
    seed: int = 0
    is_hasty: bool = False  # whether the search tries only the moves that are likeliest to help
    advance: Callable[[float], None] | None = None  # is told of the rounds as they are done


class Route(NamedTuple):
    finish: float
    order: np.ndarray
    lower_bound: float
    limit: str | None = None  # what kept an exact method from a caller who insisted

    @property
    def exact(self) -> bool:
        return self.finish <= self.lower_bound * TIED


def solve(trip: Trip, effort: Effort, start_from: np.ndarray = _NO_ORDER) -> Route:
    """How soon a trip can finish, and in which order.

    `start_from` is an order of some or all of the points. Without a length weight, one of all
    is never made worse.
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
    """Refuses at once, with a `TooLargeError`, where no method is sure to end."""
    finish, order = _best_order(trip, start_from)
    return Route(finish, order, finish)


def solve_by_table(trip: Trip) -> Route:
    """Held-Karp's answer, for a caller whose ties must break alike on every kind of space."""
    legs = trip.timed_legs
    finish, order = held_karp.best_order(legs.first, legs.between, trip.releases, legs.last)
    return Route(finish, order, finish)


def capped_endings(legs: Legs, caps: np.ndarray) -> held_karp.CappedEndings:
    """The exact answer from every start at once, for a few requests."""
    return held_karp.CappedEndings(legs, caps)


def has_exact_tours(space: Space, n: int) -> bool:
    return n <= ALWAYS_EXACT or space.skeleton is not None


def has_exact_optimum(space: Space, points: np.ndarray, closed: bool) -> bool:
    """Whether `solve_exactly` serves from the origin, whatever the releases."""
    if len(points) <= ALWAYS_EXACT or space.skeleton is None:
        return len(points) <= ALWAYS_EXACT
    return (
        skeleton_optimum.count_states(chains_of(layout_of(space, points)), closed)
        <= skeleton_optimum.MAX_STATES
    )


def weigh_first_stops(
    trip: Trip, order: np.ndarray, firsts: np.ndarray, length_weight: int
) -> np.ndarray:
    """What the trip costs if it begins with each of `firsts`, given a good order for it.

    For a few points this is the exact finish. Otherwise it includes `length_weight`.
    """
    if weighs_exactly(trip.n):
        return held_karp.finishes_by_first(trip.timed_legs, trip.releases, firsts)
    problem = trip.problem
    return problem.start + problem.step * costs_by_first(problem, order, firsts, length_weight)


def weighs_exactly(n: int) -> bool:
    return n <= _BEFORE_SEARCH


def _best_order(trip: Trip, start_from: np.ndarray) -> tuple[float, np.ndarray]:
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
