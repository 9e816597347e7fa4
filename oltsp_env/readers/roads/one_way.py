"""Estimating how much longer routes would be if they kept to one-way streets."""

from collections.abc import Sequence

import numpy as np

from oltsp_env.readers.roads.streets import Streets


def legal_detour(streets: Streets, tours: Sequence[np.ndarray]) -> float | None:
    """Return how much longer the `tours` get in total if they obey one-way streets: 0.1 means 10%.

    The comparison is with the same tours when every street may be driven both ways. Each tour is an
    array of node indices into `streets.names`, and is driven forwards or backwards, whichever is
    shorter. A leg between two consecutive nodes is left out unless it can legally be driven in both
    directions. The result is None if there is no one-way street, or if the tours have no length.
    """
    from scipy.sparse import csgraph, csr_array

    index = {name: k for k, name in enumerate(streets.names)}
    shortest_last = sorted(streets.arcs or (), key=lambda arc: -arc[2])
    arcs = {(index[tail], index[head]): length for tail, head, length in shortest_last}
    if all((head, tail) in arcs for tail, head in arcs):
        return None
    graph = csr_array(([*arcs.values()], np.array([*arcs], np.int32).T), shape=(len(index),) * 2)
    legal = free = 0.0
    for tour in tours:
        one_way, both_ways = (csgraph.dijkstra(graph, one, tour)[:, tour] for one in (True, False))
        legs = np.array([one_way.diagonal(1), one_way.diagonal(-1), both_ways.diagonal(1)])
        forwards, backwards, unbound = legs[:, np.isfinite(legs).all(axis=0)].sum(axis=1)
        legal += min(forwards, backwards)
        free += unbound
    return legal / free - 1 if free else None
