"""The moves of the local search, which are 2-opt and Or-opt with release times.

Both are cases of one `Exchange`, which swaps two adjacent stretches of the route. A place is an
index into the route's order of stops.
"""

from typing import NamedTuple

from oltsp_env.compiled import lean_kernel, lean_routine, unsigned
from oltsp_env.offline.search.walk import (
    SearchProblem,
    SearchRoute,
    at,
    cost,
    cost_of,
    list_neighbours,
    retime,
)

_NEVER = 2**61  # a cost that no move can afford


class Exchange(NamedTuple):
    """A move that swaps the stops at places [low, middle) with those at places [middle, high).

    Each of the two stretches may also be reversed. If the early stretch is empty, the move can only
    reverse the late stretch.
    """

    low: int
    middle: int
    high: int
    reverses_early: bool
    reverses_late: bool


@lean_kernel
def descend(problem: SearchProblem, walk: SearchRoute, length_weight: int, fixed: int) -> None:
    """Improve a route in place with 2-opt and Or-opt moves, until no move tried lowers its cost.

    The cost is the finish time plus `length_weight` percent of the length. To save time, a move is
    tried only if it puts a request that `walk.may_improve` marks (don't-look bits) beside one of
    its ten nearest neighbours. The first `fixed` entries of the route, counting its start, stay
    where they are.
    """
    retime(problem, walk, len(walk.stops))
    descend_timed(problem, walk, length_weight, fixed)


@lean_routine
def descend_timed(
    problem: SearchProblem, walk: SearchRoute, length_weight: int, fixed: int
) -> None:
    """Improve a route in place with 2-opt and Or-opt moves, until no move tried lowers its cost.

    Unlike `descend`, this needs the cumulative lengths and times in `walk` to be up to date
    already, as `retime` leaves them. The cost is the finish time plus `length_weight` percent of
    the length. A move is tried only if it puts a request that `walk.may_improve` marks beside one
    of its ten nearest neighbours. The first `fixed` entries of the route, counting its start, stay
    where they are.
    """
    moved = True
    while moved:
        moved = False
        for stop in range(len(walk.may_improve)):
            while walk.may_improve[stop]:
                walk.may_improve[stop] = False
                moved |= _improve_at(problem, walk, stop, length_weight, fixed)


@lean_routine
def exchange(walk: SearchRoute, move: Exchange) -> None:
    """Swap two adjacent segments of a route in place, reversing either if `move` says so.

    The requests at the segments' boundaries are marked in `walk.may_improve`, so that the local
    search tries them again. The route's cumulative lengths and times are stale until `retime` is
    called.
    """
    low, middle, high = move.low, move.middle, move.high
    for cut in (low, middle, high):
        walk.may_improve[walk.stops[cut - 1]] = walk.may_improve[walk.stops[cut]] = True
    if not move.reverses_early:
        _reverse(walk, low, middle)
    if not move.reverses_late:
        _reverse(walk, middle, high)
    _reverse(walk, low, high)


@lean_kernel
def _reverse(walk: SearchRoute, low: int, high: int) -> None:
    """Reverse the segment `walk.stops[low:high]` of a route in place."""
    for k in range((high - low) // 2):
        left, right = low + k, high - 1 - k
        walk.stops[left], walk.stops[right] = walk.stops[right], walk.stops[left]


class _Gap(NamedTuple):
    """The leg of a route that leads into the place `place`, as a spot where a move may cut it."""

    place: int
    loose: int  # the stop at the end of the leg that is not being joined
    length: int
    to_go: int  # from the place to the end of the walk
    waited: int  # the total time spent waiting before the leg
    forced: int  # the earliest finish that the releases from the place on allow


class _Stretch(NamedTuple):
    """A few stops that may be shifted elsewhere, between the gaps `before` and `behind`."""

    before: _Gap
    behind: _Gap
    loose: int  # the stop at the end that is not being joined
    inside: int  # its own length
    saved: int  # the length that the route saves by leaving it out
    release: int  # the later of the release times of its two ends


@lean_kernel
def _improve_at(
    problem: SearchProblem, walk: SearchRoute, stop: int, length_weight: int, fixed: int
) -> bool:
    """Make the best 2-opt or Or-opt move that puts `stop` beside a near neighbour, if any helps.

    `stop` is a request, or the route's start or end, and its ten nearest neighbours are tried.
    Return whether a move was made, which happens only if it lowers the route's cost: the finish
    time plus `length_weight` percent of the length. The first `fixed` entries of the route stay
    where they are. With `problem.is_hasty`, only neighbours that are nearer than the farther of the
    two now beside `stop` are tried.
    """
    list_neighbours(problem, stop)
    here, size, present = walk.places[stop], len(walk.stops), cost_of(walk, length_weight)
    least, best = present, Exchange(0, 0, 0, False, False)
    into = walk.driven[here] - walk.driven[max(here - 1, 0)]
    longer = max(into, walk.driven[min(here + 1, size - 1)] - walk.driven[here])
    shifted = (
        _stretch(problem, walk, here, here),
        _stretch(problem, walk, here, here - 1),
        _stretch(problem, walk, here, here + 1),
        _stretch(problem, walk, here, here - 2),
        _stretch(problem, walk, here, here + 2),
    )
    own_gaps = _gap(walk, max(here, 1), 0), _gap(walk, min(here + 1, size - 1), 1)
    for neighbour in problem.neighbours[stop]:
        if problem.is_hasty and problem.distances[stop, neighbour] >= longer:
            break
        there = at(walk.places, neighbour)
        for after in range(2):
            if not fixed <= there + after < size:  # No shape fits such a gap.
                continue
            # Bounds without branches rule out nearly every shape. Bit k stands for shape k.
            gap = _gap(walk, there + after, after)
            joined = _leg(problem, walk, min(here, there), max(here, there))
            bound = _reversal_bound(problem, walk, gap, own_gaps[after], joined, length_weight)
            shapes = 1 * (bound < least)
            for k in range(len(shifted)):
                bound = _shift_bound(problem, walk, gap, shifted[k], joined, length_weight)
                shapes |= (bound < least) << k + 1
            shape = 0
            while shapes:
                move = _joining(here, there, after, shape)
                if shapes & 1 and fixed <= move.low <= move.middle < move.high < size:
                    price = _price(problem, walk, move, length_weight, least)
                    if price < least:
                        least, best = price, move
                shapes, shape = shapes >> 1, shape + 1
    if least < present:
        exchange(walk, best)
        retime(problem, walk, size)
    return least < present


@lean_kernel
def _gap(walk: SearchRoute, place: int, after: int) -> _Gap:
    """Describe the route's edge from position `place - 1` to `place`, for rating moves that cut it.

    The result holds the edge's length, the distance left to drive after the edge, the time spent
    waiting before it, and the earliest finish that the release times after it allow. `after` says
    which end of the cut edge the move will connect to another request: 1 for the end at `place -
    1`, and 0 for the end at `place`. The result's field `loose` is the stop at the opposite end.
    """
    before, reached = at(walk.driven, place - 1), at(walk.driven, place)
    return _Gap(
        place,
        at(walk.stops, place - 1 + after),
        reached - before,
        at(walk.driven, len(walk.driven) - 1) - reached,
        at(walk.served, place - 1) - before,
        at(walk.forced, place),
    )


@lean_kernel
def _stretch(problem: SearchProblem, walk: SearchRoute, here: int, far: int) -> _Stretch:
    """Describe a segment of a route, for rating the Or-opt moves that shift it elsewhere.

    The segment runs between the positions `here` and `far`, both included. It is clipped so that it
    includes neither the start nor the end of the route. The result holds the edges before and
    behind the segment, the request at `far`, the segment's own length, the length saved by taking
    it out, and the later release time of its two ends.
    """
    last = len(walk.stops) - 2
    here, far = max(min(here, last), 1), max(min(far, last), 1)
    before, behind = _gap(walk, min(here, far), 0), _gap(walk, max(here, far) + 1, 1)
    saved = before.to_go + before.length - behind.to_go
    saved -= _leg(problem, walk, before.place - 1, behind.place)
    loose, inside = at(walk.stops, far), before.to_go - behind.to_go - behind.length
    release = max(at(problem.releases, loose), at(problem.releases, at(walk.stops, here)))
    return _Stretch(before, behind, loose, inside, saved, release)


@lean_kernel
def _shift_bound(
    problem: SearchProblem,
    walk: SearchRoute,
    gap: _Gap,
    moved: _Stretch,
    joined: int,
    length_weight: int,
) -> int:
    """Return a lower bound on the route's cost after an Or-opt move, to rule bad moves out quickly.

    The move takes the segment `moved` out of the route, and inserts it between the two consecutive
    visits that `gap` describes. `joined` is the length of the new edge from the segment to one of
    those two. If the gap touches or lies within the segment, the result is prohibitively large.
    """
    before, behind = moved.before, moved.behind
    leg = problem.distances[unsigned(gap.loose), unsigned(moved.loose)]
    added = joined + moved.inside + leg - gap.length
    length = at(walk.driven, len(walk.driven) - 1) + added - moved.saved
    finish = max(min(gap.waited, before.waited) + length, min(gap.forced, behind.forced))
    # The stops in between have more to go if the stretch passes them, and otherwise less.
    if_later = (behind.forced + added) * (behind.forced > gap.forced)
    if_sooner = max(moved.release + gap.to_go, gap.forced * (gap.forced > before.forced))
    finish = max(finish, if_later if gap.place > behind.place else if_sooner - moved.saved)
    is_within = (before.place <= gap.place) & (gap.place <= behind.place)
    return cost(finish, length, length_weight) + _NEVER * is_within


@lean_kernel
def _reversal_bound(
    problem: SearchProblem,
    walk: SearchRoute,
    one: _Gap,
    other: _Gap,
    joined: int,
    length_weight: int,
) -> int:
    """Return a lower bound on the route's cost after a 2-opt move, to rule bad moves out quickly.

    The move removes the route's edges `one` and `other`, and reverses the segment between them.
    `joined` is the length of one of the two new edges. If the segment has fewer than two requests,
    the result is prohibitively large.
    """
    low, high = min(one.place, other.place), max(one.place, other.place)
    source, target = (one.loose, other.loose) if one.place == low else (other.loose, one.loose)
    added = joined + problem.distances[unsigned(source), unsigned(target)]
    length = at(walk.driven, len(walk.driven) - 1) + added - one.length - other.length
    finish = max(min(one.waited, other.waited) + length, min(one.forced, other.forced))
    # The last of the reversed stops now comes first, so all the others follow its release.
    to_go = max(one.to_go, other.to_go) - (other.length if one.place == low else one.length)
    finish = max(finish, at(problem.releases, at(walk.stops, high - 1)) + to_go)
    return cost(finish, length, length_weight) + _NEVER * (high - low < 2)


@lean_kernel
def _joining(here: int, there: int, after: int, shape: int) -> Exchange:
    """Build the move that puts a route's entry at position `here` next to the entry at `there`.

    It goes after that entry if `after` is 1, and before it if `after` is 0. `shape` selects the
    kind of move: 0 is a 2-opt reversal, and 1 to 5 are Or-opt moves of a segment of one to three
    requests, which begins or ends at `here`.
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
    problem: SearchProblem, walk: SearchRoute, move: Exchange, length_weight: int, to_beat: int
) -> int:
    """Return what the route would cost after a move, without making the move.

    The move swaps two adjacent segments of the route, and may reverse either. The cost is 100 times
    the finish time plus `length_weight` times the length. If that cost is not below `to_beat`, the
    work may stop early and return any number from `to_beat` up.
    """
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
def _leg(problem: SearchProblem, walk: SearchRoute, source: int, target: int) -> int:
    """Return the distance between a route's entries at the positions `source` and `target`."""
    return problem.distances[unsigned(at(walk.stops, source)), unsigned(at(walk.stops, target))]


@lean_kernel
def _forced_by(
    problem: SearchProblem,
    walk: SearchRoute,
    ends: tuple[int, int],
    left: int,
    finish: int,
    too_late: int,
) -> int:
    """Return the larger of `finish` and the earliest finish that a segment's release times allow.

    A route cannot finish before a request's release time plus the distance left to drive after that
    request. The segment is driven from position `ends[0]` to position `ends[1]` of the route
    `walk`. `left` is the distance from the segment's first request to the end of the route being
    rated. The search stops early once the result reaches `too_late`, a finish time at which the
    caller rejects that route.
    """
    place, last = ends
    entered, direction = at(walk.driven, place), 1 if place < last else -1
    while finish < too_late:
        to_go = left - abs(at(walk.driven, place) - entered)
        finish = max(finish, at(problem.releases, at(walk.stops, place)) + to_go)
        if place == last:
            break
        place += direction
    return finish
