"""The offline optimum, OPT."""

import time
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from oltsp_env.compiled import TIED
from oltsp_env.instance import Instance
from oltsp_env.offline import held_karp, pieces
from oltsp_env.offline.annealing import good_order
from oltsp_env.offline.layout import Chain, chains_of, describe, layout_of
from oltsp_env.offline.legs import Legs, finish_time, legs_of
from oltsp_env.offline.lower_bounds import lower_bound

# Up to here Held-Karp is done before the pieces could be counted and set up.
_ALWAYS_HELD_KARP = 12
# How many cells of Held-Karp's table cost as much as one state of the pieces.
_CELLS_PER_STATE = 10
_ANNEALING_EFFORT, _SOLVER_SECONDS, _SOLVER_REQUESTS = 4000, 10.0, 150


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


def offline_optimum(
    instance: Instance, time_limit: float | None = None, require_exact: bool = False
) -> Optimum:
    """The earliest finish of a server that knows every request in advance.

    Beyond the exact methods, this is a good route and a lower bound, found in a second or two.

    Parameters
    ----------
    time_limit
        Until how many seconds from the start CP-SAT may go on closing the gap, if it is installed.
        By default 10 on a general metric, and 0 on a tree, ring or flower.
    require_exact
        Refuse at once an instance that is beyond the exact methods.
    """
    if time_limit is not None:
        checks.number("time_limit", time_limit, 0)
    if instance.n == 0:
        return Optimum(0.0, [], True, 0.0)
    space, releases, limit = instance.space, instance.releases.copy(), None
    try:
        chains = _chains_if_cheaper(instance)
    except TooLargeError as refusal:
        if require_exact:
            raise
        limit = str(refusal)
    legs = legs_of(space, space.origin, instance.locations, instance.closed)
    if limit:
        default = _SOLVER_SECONDS if space.skeleton is None else 0.0
        return bounded_optimum(legs, releases, default if time_limit is None else time_limit, limit)
    if chains is None:
        makespan, order = held_karp.best_order(legs.first, legs.between, releases, legs.last)
    else:
        makespan, order = pieces.best_order(chains, legs, releases, instance.closed)
    return Optimum(makespan, order.tolist(), True, makespan)


def bounded_optimum(legs: Legs, releases: np.ndarray, seconds: float, limit: str) -> Optimum:
    started = time.monotonic()
    makespan, order = good_order(legs, releases, _ANNEALING_EFFORT)
    bound = lower_bound(legs, releases, makespan)
    seconds -= time.monotonic() - started
    if bound * TIED < makespan and seconds > 0 and len(order) <= _SOLVER_REQUESTS:
        if find_spec("ortools") is None:
            limit += "; the extra 'bounds' (OR-Tools) may narrow the gap"
        else:
            from oltsp_env.offline.cp_sat import tighten

            proven, found = tighten(legs, releases, order, makespan, seconds)
            order = min(order, found, key=lambda one: finish_time(legs, releases, one))
            makespan, bound = finish_time(legs, releases, order), max(bound, proven)
    if makespan <= bound * TIED:
        return Optimum(makespan, order.tolist(), True, makespan)
    return Optimum(makespan, order.tolist(), False, bound, limit)


def is_exactly_solvable(instance: Instance) -> bool:
    try:
        _chains_if_cheaper(instance)
    except TooLargeError:
        return False
    return True


def _chains_if_cheaper(instance: Instance) -> list[Chain] | None:
    """The chains for the program over pieces, or None where Held-Karp costs less."""
    n = instance.n
    if n <= _ALWAYS_HELD_KARP or instance.space.skeleton is None:
        held_karp.check_size(n, "the exact optimum on a general metric")
        return None
    chains = chains_of(layout_of(instance.space, instance.locations))
    states = pieces.count_states(chains, instance.closed)
    if n <= held_karp.MAX_REQUESTS and n * 2**n < _CELLS_PER_STATE * states:
        return None
    if states > pieces.MAX_STATES:
        raise TooLargeError(
            f"the exact optimum is limited to {pieces.MAX_STATES:,} states, "
            f"which {describe(chains)} exceed"
        )
    return chains
