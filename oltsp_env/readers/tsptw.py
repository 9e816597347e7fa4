"""Reading the matrix format of the TSP with time windows (TSPTW).

A file has the number of nodes, then the distance matrix, and then each node's time window.
"""

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.matrix import check_places, from_distance_matrix
from oltsp_env.readers.text import numbered_lines, numbers_on


def read_tsptw(text: str) -> Instance | None:
    """Parse a file of the TSP with time windows into an instance, or return None for other text.

    The format is the number of nodes, then the distance matrix, and then a line with each node's
    time window. Node 0 is the origin, and each other node is a request that is released when its
    time window opens. The ends of the windows are ignored. A text that has this layout but is
    damaged, or whose diagonal is not 0, raises a `ValueError`.
    """
    lines = numbered_lines(text)
    start = next((k for k, (_, line) in enumerate(lines[:5]) if line.isdecimal()), None)
    if start is None:
        return None
    count = int(lines[start][1])
    rest = lines[start + 1 :]
    if count < 2 or len(rest) <= count or len(rest[0][1].split()) != count:
        return None
    if len(rest[count][1].split()) != 2:
        return None
    check_places(count)
    if len(rest) != 2 * count:
        raise ValueError(f"{count} nodes need as many time windows, but {len(rest) - count} follow")
    sizes = [count] * count + [2] * count
    rows = [
        checks.sequence(f"line {number}", numbers_on(number, line), size)
        for (number, line), size in zip(rest, sizes, strict=True)
    ]
    matrix = np.array(rows[:count])
    if matrix.diagonal().any():
        raise ValueError(
            "the diagonal is not 0, so this TSPTW matrix has service times added to its distances; "
            "subtract each row's diagonal entry from that row"
        )
    return from_distance_matrix(matrix, [opening for opening, _ in rows[count + 1 :]])
