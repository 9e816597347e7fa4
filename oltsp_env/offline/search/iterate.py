"""The main loop of the local search.

Each round changes the route at random (a kick), improves it until no move helps (a descent), and
keeps the result if simulated annealing accepts it.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from oltsp_env.compiled import inlined, kernel
from oltsp_env.offline.search.kicks import kick, recreate, roll, swap_stretches
from oltsp_env.offline.search.moves import descend
from oltsp_env.offline.search.walk import SearchProblem, copy_stops, cost, cost_of, new_walk, retime

# The least length weight that steers the search, whatever the caller asks for in the end.
_STEERING_LENGTH_WEIGHT = 3
# The first temperature, in mean legs, and the share of it that is left at the end of a run.
_FIRST_TEMPERATURE = 7.0
_COOLING = 0.015
# With fewer rounds for each request than this, annealing spoils the route, so it starts cooler.
_ROUNDS_TO_ANNEAL = 40
# Past this many rounds for each request, starting a new run gains more than going on.
_ROUNDS_A_RUN = 80
# `rng_state` holds the random generator's state and, at this index, the number of rounds done.
_ROUNDS_DONE = 1
# Setting the number of rounds done this high ends the search.
_CALLED_OFF = 2**62


def search(
    problem: SearchProblem,
    start_from: np.ndarray,
    rounds: int,
    length_weight: int,
    seed: int,
    advance: Callable[[float], None] | None = None,
) -> np.ndarray:
    """Return the cheapest order of the requests that `rounds` rounds of iterated local search find.

    The cost is the finish time plus `length_weight` percent of the route's length. The search
    starts from the order `start_from`. Requests that this order lacks are first inserted where they
    cost least, in order of release. If given, `advance` is called now and then with the number of
    rounds newly done.
    """
    n = len(problem.releases) - 2
    stops = np.concatenate([[n], start_from, [n + 1]], dtype=np.int64)
    if len(start_from) < n:
        missing = np.delete(np.arange(n), start_from)
        stops = np.append(stops, missing[np.argsort(problem.releases[missing], kind="stable")])
    runs = max(rounds // (_ROUNDS_A_RUN * n), 1)
    first_temperature = _first_temperature(rounds, n)
    rng_state = np.array([seed, 0], np.uint64)
    work = partial(
        iterate,
        problem,
        stops,
        len(start_from) + 2,
        runs,
        rounds // runs,
        first_temperature,
        length_weight,
    )
    _watch(work, rng_state, advance) if advance else work(rng_state)
    return stops[1:-1]


@kernel
def search_afresh(problem: SearchProblem, rounds: int) -> np.ndarray:
    """Return an order of the requests that makes a short route, found by local search from scratch.

    The search runs for `rounds` iterations, and `problem` must have no release times. Unlike the
    more general function `search`, this one can be called from Numba-compiled code.
    """
    n = len(problem.releases) - 2
    stops = np.arange(-2, n)
    stops[0], stops[1] = n, n + 1
    iterate(problem, stops, 2, 1, rounds, _first_temperature(rounds, n), 0, np.zeros(2, np.uint64))
    return stops[1:-1]


@inlined
def _first_temperature(rounds: int, n: int) -> float:
    """Return the starting temperature of simulated annealing, as a multiple of the mean leg length.

    A leg is the distance between two consecutive stops of the route. The result is 7 if the number
    of iterations, `rounds`, is at least 40 times the number of requests, `n`. With fewer iterations
    it is proportionally lower, because a short search has no time to repair the worse routes that a
    high temperature accepts.
    """
    return _FIRST_TEMPERATURE * min(rounds / (_ROUNDS_TO_ANNEAL * n), 1.0)


def _watch(
    work: Callable[[np.ndarray], None], rng_state: np.ndarray, advance: Callable[[float], None]
) -> None:
    """Run a compiled local search so that it reports its progress and can be interrupted.

    The search, `work(rng_state)`, runs on another thread, because compiled code can do neither by
    itself. Besides the random state, `rng_state` holds a counter of the search's iterations. The
    calling thread reads that counter twice a second, and calls `advance` with the number of new
    iterations. On an interruption, it sets the counter so high that the search stops.
    """
    with ThreadPoolExecutor(1) as pool:
        job, told = pool.submit(work, rng_state), 0
        try:
            while wait([job], timeout=0.5).not_done:
                done = int(rng_state[_ROUNDS_DONE])
                advance(done - told)
                told = done
        finally:
            while not job.done():
                rng_state[_ROUNDS_DONE] = _CALLED_OFF
                wait([job], timeout=0.01)
    job.result()


@kernel
def iterate(
    problem: SearchProblem,
    best: np.ndarray,
    placed: int,
    runs: int,
    rounds: int,
    first_temperature: float,
    length_weight: int,
    rng_state: np.ndarray,
) -> None:
    """Improve the route in `best`, in place, by iterated local search with simulated annealing.

    The search minimises the finish time plus `length_weight` percent of the route's length. It
    makes `runs` runs of `rounds` iterations, and each run after the first starts from a shuffled
    route. `first_temperature` is each run's starting temperature, as a multiple of the mean
    distance between consecutive stops. `rng_state` holds the random state and a count of
    iterations.

    On entry, the first `placed` entries of `best` must form a route, including its start and end
    stops. Any further entries are requests, which are inserted into that route before the search.
    """
    walk = new_walk(best)
    current = best.copy()
    steering = max(length_weight, _STEERING_LENGTH_WEIGHT)
    recreate(problem, walk, placed, steering, rng_state)
    retime(problem, walk, len(best))
    copy_stops(walk.stops, best)
    least, cooling = cost_of(walk, length_weight), _COOLING ** (1 / max(rounds, 1))
    for run in range(runs):
        for _ in range(len(best) if run else 0):
            swap_stretches(walk, rng_state)
        accepted, temperature = 0, 0.0
        for turn in range(rounds + 1):
            rng_state[_ROUNDS_DONE] += np.uint64(1)
            if rng_state[_ROUNDS_DONE] >= _CALLED_OFF:
                return
            if turn:
                copy_stops(current, walk.stops)
                kick(problem, walk, steering, rng_state)
            descend(problem, walk, steering, 1)
            if cost_of(walk, length_weight) < least:
                least = cost_of(walk, length_weight)
                copy_stops(walk.stops, best)
            mean_leg = cost(walk.driven[-1], 0, 0) / len(best)
            temperature = temperature * cooling if turn else first_temperature * mean_leg
            leeway = -temperature * np.log((1 + roll(rng_state, 1024)) / 1024)
            if not turn or cost_of(walk, steering) <= accepted + leeway:
                accepted = cost_of(walk, steering)
                copy_stops(walk.stops, current)
    if length_weight < steering:
        walk = new_walk(best)
        descend(problem, walk, length_weight, 1)
        copy_stops(walk.stops, best)
