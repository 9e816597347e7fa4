"""Local search. Its one move is an exchange, of which 2-opt and Or-opt are the cases tried."""

from typing import NamedTuple

from oltsp_env.compiled import lean_kernel, lean_routine, unsigned
from oltsp_env.offline.search.walk import (
    SearchProblem,
    Walk,
    at,
    cost,
    cost_of,
    list_neighbours,
    retime,
)

_LONGEST_SHIFTED = 3


class Exchange(NamedTuple):
    """The stretches of places [low, middle) and [middle, high) swap, and each may be reversed.

    With an empty early stretch, it just reverses the late one.
    """

    low: int
    middle: int
    high: int
    reverses_early: bool
    reverses_late: bool


@lean_routine
def descend(problem: SearchProblem, walk: Walk, length_weight: int, fixed: int) -> None:
    """Make exchanges at the marked stops until none helps. The first `fixed` places stay."""
    size, moved = len(walk.stops), True
    retime(problem, walk, size)
    while moved:
        moved = False
        for stop in range(len(walk.may_improve)):
            while walk.may_improve[stop]:
                walk.may_improve[stop] = False
                moved |= _improve_at(problem, walk, stop, length_weight, fixed)


@lean_routine
def exchange(walk: Walk, move: Exchange) -> None:
    """Make the move, and mark the stops beside its cuts to be tried again."""
    low, middle, high = move.low, move.middle, move.high
    for cut in (low, middle, high):
        walk.may_improve[walk.stops[cut - 1]] = walk.may_improve[walk.stops[cut]] = True
    if not move.reverses_early:
        _reverse(walk, low, middle)
    if not move.reverses_late:
        _reverse(walk, middle, high)
    _reverse(walk, low, high)


@lean_kernel
def _reverse(walk: Walk, low: int, high: int) -> None:
    for k in range((high - low) // 2):
        left, right = low + k, high - 1 - k
        walk.stops[left], walk.stops[right] = walk.stops[right], walk.stops[left]


@lean_kernel
def _improve_at(
    problem: SearchProblem, walk: Walk, stop: int, length_weight: int, fixed: int
) -> bool:
    """Make the best exchange that puts a stop beside a neighbour, if it lowers the cost."""
    list_neighbours(problem, stop)
    here, size, present = walk.places[stop], len(walk.stops), cost_of(walk, length_weight)
    least, best = present, Exchange(0, 0, 0, False, False)
    into = walk.driven[here] - walk.driven[max(here - 1, 0)]
    longer = max(into, walk.driven[min(here + 1, size - 1)] - walk.driven[here])
    for neighbour in problem.neighbours[stop]:
        if problem.is_hasty and problem.distances[stop, neighbour] >= longer:
            break
        there = walk.places[neighbour]
        for after in range(2):
            if not fixed <= there + after < size:  # No shape fits such a gap.
                continue
            for shape in range(2 * _LONGEST_SHIFTED):
                move = _joining(here, there, after, shape)
                if fixed <= move.low <= move.middle < move.high < size:
                    price = _price(problem, walk, move, length_weight, least)
                    if price < least:
                        least, best = price, move
    if least < present:
        exchange(walk, best)
        retime(problem, walk, size)
    return least < present


@lean_kernel
def _joining(here: int, there: int, after: int, shape: int) -> Exchange:
    """An exchange that opens the gap before or `after` the place `there` for the place `here`.

    Shape 0 is 2-opt. The others shift a few stops, which begin or end at `here`.
    """
    gap = there + after
    if shape == 0:
        low, high = min(here + after, gap), max(here + after, gap)
        return Exchange(low, low, high, False, True)
    begins_here, more = shape % 2 == 1, shape // 2
    first, end = (here, here + more + 1) if begins_here else (here - more, here + 1)
    reverses = begins_here != (after == 1)
    if gap <= first:
        return Exchange(gap, first, end, False, reverses)
    return Exchange(first, end, gap, reverses, False)


@lean_kernel
def _price(
    problem: SearchProblem, walk: Walk, move: Exchange, length_weight: int, to_beat: int
) -> int:
    """The cost after a move, or any number from `to_beat` up if it is no lower than that."""
    low, middle, high = move.low, move.middle, move.high
    driven = walk.driven
    late = (high - 1, middle) if move.reverses_late else (middle, high - 1)
    early = (middle - 1, low) if move.reverses_early else (low, middle - 1)
    if low == middle:
        early = late[1], late[1]
    # The lengths that are left after the move: at the early stretch, the late one, and before.
    at_early = driven[-1] - at(driven, high) + _leg(problem, walk, early[1], high)
    at_early += abs(at(driven, early[1]) - at(driven, early[0]))
    at_late = at_early + _leg(problem, walk, late[1], early[0])
    at_late += at(driven, high - 1) - at(driven, middle)
    left = at_late + _leg(problem, walk, low - 1, late[0])
    finish = max(at(walk.served, low - 1) + left, at(walk.forced, high))
    length = at(driven, low - 1) + left
    if cost(finish, length, length_weight) >= to_beat:  # Most moves end here, in constant time.
        return to_beat
    too_late = (to_beat - length_weight * length) // 100 + 1
    finish = _forced_by(problem, walk, late, at_late, finish, too_late)
    return cost(_forced_by(problem, walk, early, at_early, finish, too_late), length, length_weight)


@lean_kernel
def _leg(problem: SearchProblem, walk: Walk, source: int, target: int) -> int:
    return problem.distances[unsigned(at(walk.stops, source)), unsigned(at(walk.stops, target))]


@lean_kernel
def _forced_by(
    problem: SearchProblem, walk: Walk, ends: tuple[int, int], left: int, finish: int, too_late: int
) -> int:
    """Raise a finish to what a stretch's releases force, with `left` to go as it begins."""
    place, last = ends
    entered, direction = at(walk.driven, place), 1 if place < last else -1
    while finish < too_late:
        to_go = left - abs(at(walk.driven, place) - entered)
        finish = max(finish, at(problem.releases, at(walk.stops, place)) + to_go)
        if place == last:
            break
        place += direction
    return finish
