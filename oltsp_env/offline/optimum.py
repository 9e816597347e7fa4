"""The offline optimum, OPT."""

from dataclasses import dataclass

from oltsp_env.checks import TooLargeError
from oltsp_env.instance import Instance
from oltsp_env.offline import held_karp, pieces
from oltsp_env.offline.layout import Chain, chains_of, describe, layout_of
from oltsp_env.offline.legs import legs_of

# Up to here Held-Karp is done before the pieces could be counted and set up.
_ALWAYS_HELD_KARP = 12
# How many cells of Held-Karp's table cost as much as one state of the pieces.
_CELLS_PER_STATE = 10


@dataclass(frozen=True)
class Optimum:
    """The best route found: its `makespan` and its `order` of requests.

    `lower_bound` is proven, and `exact` says whether the makespan meets it.
    """

    makespan: float
    order: list[int]
    exact: bool
    lower_bound: float


def offline_optimum(instance: Instance) -> Optimum:
    """The earliest finish of a server that knows every request in advance.

    Raises
    ------
    ValueError
        If the instance is beyond both exact methods.
    """
    if instance.n == 0:
        return Optimum(0.0, [], True, 0.0)
    chains = _chains_if_cheaper(instance)
    space, releases = instance.space, instance.releases.copy()
    legs = legs_of(space, space.origin, instance.locations, instance.closed)
    if chains is None:
        makespan, order = held_karp.best_order(legs.first, legs.between, releases, legs.last)
    else:
        makespan, order = pieces.best_order(chains, legs, releases, instance.closed)
    return Optimum(makespan, order.tolist(), True, makespan)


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
