"""Backward induction over the time, the server's cell and the state of the requests.

A state has one digit in base 3 for each request: 0 if the request is awaited (not yet released), 1
if it is pending and 2 if it is served. Times and lengths count in steps. To save memory, expected
times are kept for two moments only, and a move takes one byte.
"""

import numpy as np

from oltsp_env.compiled import kernel, lean_kernel, unsigned

# Rounding alone must not make the server dither. A gain below this many steps counts as a tie.
_TIE = np.float32(2e-5)


@kernel
def best_moves(
    cells: np.ndarray,
    moves: np.ndarray,
    to_requests: np.ndarray,
    to_end: np.ndarray,
    hazards: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out[time, cell, state]` with the move that has the least expected time to finish.

    Time counts in steps, and a cell is a grid point at which the server can stand. A state is a
    number with one digit in base 3 for each request (0 unreleased, 1 pending, 2 served).

    Parameters
    ----------
    cells
        [request]: the cell in which the request lies.
    moves
        [cell, move]: the cell that one step leads to, padded with -1. `out` holds column numbers of
        this table.
    to_requests
        [cell, request]: the distance from the cell to the request.
    to_end
        [cell]: the distance to where the route must end, or 0 if it may end anywhere.
    hazards
        [time]: the chance that a request which is still unreleased is released at the end of that
        step. The last entry is 1.
    """
    later = _final_values(cells, to_requests, to_end)
    now = np.empty_like(later)
    for time in range(len(hazards) - 1, -1, -1):
        for request in range(len(cells)):
            _blend(later[cells[request]], 3**request, 1, np.float32(1))  # Arriving serves it.
        for cell in range(len(later)):
            for request in range(len(cells)):
                _blend(later[cell], 3**request, 0, np.float32(hazards[time]))
        for cell in range(len(later)):
            _choose(later, moves[cell], now[cell], out[time, cell])
            now[cell, -1] = to_end[cell]
        now, later = later, now


@kernel
def _final_values(cells: np.ndarray, to_requests: np.ndarray, to_end: np.ndarray) -> np.ndarray:
    """Return, by [cell, state], the length of the shortest route through all unserved requests.

    This is the time left to finish once all requests are released. A cell is the grid point at
    which the server stands. A state has one digit in base 3 for each request, which is 2 if it is
    served.
    """
    count, places = len(cells), len(to_end)
    routes = np.full((1 << count, places), np.inf)
    for left in range(1 << count):
        for cell in range(places):
            if not left:
                routes[left, cell] = to_end[cell]
            for request in range(count):
                if left >> request & 1:
                    rest = routes[left ^ 1 << request, cells[request]]
                    routes[left, cell] = min(routes[left, cell], to_requests[cell, request] + rest)
    values = np.empty((places, 3**count), np.float32)
    for state in range(3**count):
        left, digits = 0, state
        for request in range(count):
            left, digits = left | (digits % 3 < 2) << request, digits // 3
        for cell in range(places):
            values[cell, state] = routes[left, cell]
    return values


@lean_kernel
def _blend(values: np.ndarray, weight: int, digit: int, chance: np.float32) -> None:
    """Update expected finishing times in place, to allow for one request's release or service.

    `values` is indexed by state: a number with one digit in base 3 for each request (0 unreleased,
    1 pending, 2 served). `weight` selects the request, and is 3 to the power of its index. `digit`
    is the request's digit before the event: 0 for a release, or 1 for a service. The event has the
    probability `chance`. So each state with that digit gets (1 - `chance`) times its own value,
    plus `chance` times the value of the state after the event.
    """
    if weight < 9:  # Runs this short cost more than they save.
        for low in range(digit * weight, (digit + 1) * weight):
            for state in range(low, len(values), 3 * weight):
                here = values[unsigned(state)]
                values[unsigned(state)] = here + chance * (values[unsigned(state + weight)] - here)
        return
    for first in range(digit * weight, len(values), 3 * weight):
        these, those = values[first : first + weight], values[first + weight : first + 2 * weight]
        for k in range(weight):
            these[k] += chance * (those[k] - these[k])


@lean_kernel
def _choose(later: np.ndarray, moves: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> None:
    """Find the best move from one grid point, for each state of the requests.

    The move goes into `chosen`, and its expected time to finish into `values`. `moves` lists the
    grid points that one step can reach, and `later[point, state]` is the expected time to finish
    after that step. `chosen` must start as zeros, which stand for staying.
    """
    staying = later[moves[0]]
    one = np.float32(1)
    for state in range(len(values)):
        values[state] = staying[state] + one
    for move in range(1, len(moves)):
        if moves[move] < 0:
            break
        moving, label = later[moves[move]], np.uint8(move)
        for state in range(len(values)):
            # With no branch around a load or a store, the loop runs in vector registers.
            value, least, before = moving[state] + one, values[state], chosen[state]
            chosen[state] = max(before, np.uint8(label * (value < least - _TIE)))
            values[state] = min(value, least)
