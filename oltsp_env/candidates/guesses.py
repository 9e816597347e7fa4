"""Guessing when the awaited requests will appear, from the pace so far or from predicted times.

Each plan, which is a sampled future with a route, makes its own guess. The random draws are the
same in every episode, so a guess depends only on what is known.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import TIED, kernel, lean_kernel, lean_routine
from oltsp_env.offline.search.first_stops import delay
from oltsp_env.offline.search.kicks import roll
from oltsp_env.simulator.state import Known

# Before any release, requests are taken to come as if this many had, 1.2 spacings apart.
_PRIOR_RELEASES = 3
_PRIOR_GAP = 1.2
_CAUTION = 0.5
_SIDES = 2**30
# A logistic distribution with this slope is close to the standard normal one, and quick to invert.
_SLOPE = 1.7


class Draws(NamedTuple):
    """The fixed random numbers from which each plan guesses its release times.

    A place is a request's rank by its predicted distance from the origin.
    """

    turns: np.ndarray  # [plan]: the places, in the order in which their requests appear
    chances: np.ndarray  # [plan, place]: uniform between 0 and 1


@kernel
def new_draws(plans: int, capacity: int) -> Draws:
    """Draw the random numbers from which future release times are sampled, with a fixed seed.

    There is a row for each of `plans` samples of the future, with a number for each of `capacity`
    requests. A larger `capacity` only adds numbers, and leaves the earlier ones as they were.
    """
    turns = np.empty((plans, capacity), np.int64)
    chances = np.empty((plans, capacity))
    rng_state = np.ones(1, np.uint64)
    for place in range(capacity):
        for plan in range(plans):
            chances[plan, place] = roll(rng_state, _SIDES) / _SIDES
    for plan in range(plans):
        put_in_order(chances[plan], turns[plan])
    return Draws(turns, chances)


@lean_routine
def put_in_order(keys: np.ndarray, order: np.ndarray) -> None:
    """Write into `order` the indices that sort `keys`, keeping tied keys in their order.

    NumPy's argsort would do, but takes seconds to compile.
    """
    for end in range(len(keys)):
        place = end
        while place and keys[order[place - 1]] > keys[end] * TIED:
            order[place] = order[place - 1]
            place -= 1
        order[place] = end


@lean_kernel
def usual_gap(known: Known, episode: int, spacing: float) -> float:
    """Estimate the mean time between two releases: the elapsed time over the number of releases.

    `known` holds the visible state of a batch of episodes, and `episode` is an index into it. As a
    prior, three imaginary releases are added, each of which adds 1.2 × `spacing` to the elapsed
    time. `spacing` is the typical distance between neighbouring requests. The prior gives an
    estimate before the first real release, and matters less as more requests are released.
    """
    server = known.servers[episode]
    released = server.count - server.unreleased + _PRIOR_RELEASES
    return (server.time + _PRIOR_RELEASES * _PRIOR_GAP * spacing) / released


@lean_kernel
def guess_by_pace(
    requests: np.ndarray,
    outwards: np.ndarray,
    draws: Draws,
    plan: int,
    gap: float,
    stop_of: np.ndarray,
    times: np.ndarray,
) -> None:
    """Write one sample of the future release times into `times`, with one release every `gap`.

    Times count from now, and are 0 for released requests. The unreleased requests appear in the
    random order that row `plan` of `draws` gives. Each of their times is then moved halfway to the
    latest one, so that a route does not count on an early release. `outwards` lists the requests by
    their predicted distance from the origin, and `stop_of` gives each request's index in `times`.
    """
    time = (plan + 0.5) / len(draws.turns) * gap
    times[:] = 0.0
    for place in draws.turns[plan]:
        if place < len(outwards) and not requests[outwards[place]].released:
            times[stop_of[outwards[place]]] = time
            time += gap
    delay(times, _CAUTION)


@lean_routine
def guess_by_times(
    requests: np.ndarray,
    outwards: np.ndarray,
    draws: Draws,
    plan: int,
    gap: float,
    now: float,
    stop_of: np.ndarray,
    times: np.ndarray,
    order: np.ndarray,
) -> None:
    """Write one sample of the future release times into `times`, drawn around their predictions.

    The times count from `now`, and are 0 for released requests. The random noise is scaled by the
    errors in the predicted release times so far. Two corrections follow, and both grow with those
    errors. First the times move towards an even spacing of `gap`, keeping their order. Then they
    move towards the latest of them, so that a route does not count on an early release.

    `requests` holds what is known of each request, and `outwards` lists their indices by predicted
    distance from the origin. `draws` holds fixed random numbers, of which this sample uses row
    `plan`. `stop_of` gives each request's index in `times`, and `order` is scratch space for
    sorting.
    """
    spread, doubt = _errors(requests[: len(outwards)], now)
    times[:] = 0.0
    for place in range(len(outwards)):
        request = requests[outwards[place]]
        if not request.released:
            due = request.predicted_release - now
            if spread > 0:  # The draw is among the times that have not yet come.
                later = (1 - draws.chances[plan, place]) / (1 + np.exp(-_SLOPE * due / spread))
                due += spread * np.log(max(1 / later - 1, 1e-12)) / _SLOPE
            times[stop_of[outwards[place]]] = max(due, 1e-9 * gap)
    put_in_order(times, order)
    by_pace = (plan + 0.5) / len(draws.turns) * gap
    for stop in order[: len(times)]:
        if times[stop] > 0:
            times[stop] = times[stop] + doubt * (by_pace - times[stop])
            by_pace += gap
    delay(times, _CAUTION * np.sqrt(doubt))


@lean_kernel
def _errors(requests: np.ndarray, now: float) -> tuple[float, float]:
    """Estimate how wrong the predicted release times are, from the released and overdue requests.

    A request is overdue if it is unreleased although its predicted time is before `now`. Its error
    is taken to be twice its lateness so far. The first result is the root mean square error. The
    second is the mean square error divided by the variance of all predicted times, capped at 1.
    Both are 0 if no request is released or overdue.
    """
    squares = 0.0
    count = 0
    mean = 0.0
    variance = 0.0
    for request in requests:
        late = (request.release_time if request.released else now) - request.predicted_release
        if request.released or late > 0:
            # An overdue request's error is only known to be larger, so it counts double.
            squares = squares + (late if request.released else 2 * late) ** 2
            count += 1
        mean += request.predicted_release / len(requests)
    for request in requests:
        variance += (request.predicted_release - mean) ** 2 / len(requests)
    squares /= max(count, 1)
    return np.sqrt(squares), squares / max(variance, squares) if squares else 0.0
