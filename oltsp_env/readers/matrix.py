"""Making an instance from a distance matrix, which is given as an array or as delimited text."""

import re

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env.checks import TooLargeError, shown
from oltsp_env.instance import Instance
from oltsp_env.readers.table import decimal_mark, read_numbers, rows_of
from oltsp_env.spaces.graph import Graph

# A complete graph on this many vertices has half a million edges.
MAX_PLACES = 1000
_NO_DISTANCE = re.compile(
    r"[\W_x]*|\+?inf(inity)?|#?n/?an?|null|none|m|-1|9{3,}|10{5,}|1e\+?\d+", re.I
)


def check_places(count: int) -> None:
    """Raise `TooLargeError` if `count`, a distance matrix's number of rows, is above 1,000."""
    if count > MAX_PLACES:
        raise TooLargeError(f"a distance matrix is limited to {MAX_PLACES} places, got {count}")


def from_distance_matrix(
    matrix: ArrayLike,
    releases: ArrayLike | None = None,
    closed: bool = True,
    coordinates: ArrayLike | None = None,
) -> Instance:
    """Make an instance from a matrix of the distances between the origin and the requests.

    The instance's space is a complete graph. Where the matrix breaks the triangle inequality, the
    server takes the shorter way through other places.

    Parameters
    ----------
    matrix
        The symmetric distances between up to 1,000 places. Row 0 is the origin, and every other row
        is a request.
    releases
        The release time of each request, so one fewer than the rows. By default all are 0.
    closed
        Whether the server must return to the origin at the end.
    coordinates
        Where to draw each place, with the origin first. They play no part in distances.

    Returns
    -------
    Instance
        An instance with perfect predictions, in which request k is row k + 1 of the matrix.

    Raises
    ------
    ValueError
        If the matrix is too large, or is not square and symmetric with finite entries from 0 up.

    Examples
    --------
    >>> towns = oltsp_env.from_distance_matrix([[0, 4, 5], [4, 0, 7], [5, 7, 0]], releases=[0, 9])
    >>> float(towns.space.distance(*towns.locations))
    7.0
    """
    lengths = np.asarray(matrix, float)
    if lengths.ndim != 2 or not 2 <= len(lengths) == lengths.shape[1]:
        raise ValueError(f"matrix must be square, at least 2 × 2; got the shape {lengths.shape}")
    check_places(len(lengths))
    for i, j in np.argwhere(~np.isfinite(lengths) | (lengths < 0))[:1]:
        raise ValueError(f"matrix[{i}, {j}] must be finite and at least 0, got {lengths[i, j]}")
    for i, j in np.argwhere(~np.isclose(lengths, lengths.T, rtol=1e-9, atol=0))[:1]:
        raise ValueError(
            f"matrix must be symmetric, but [{i}, {j}] is {lengths[i, j]:g} "
            f"and [{j}, {i}] is {lengths[j, i]:g}"
        )
    tails, heads = np.triu_indices(len(lengths), 1)
    edges = zip(tails.tolist(), heads.tolist(), lengths[tails, heads].tolist(), strict=True)
    space = Graph(list(edges), coordinates)
    return Instance(
        space, [space.vertex(v) for v in range(1, len(lengths))], releases, None, closed
    )


def _check_labels(labels: list[str], line: int) -> None:
    """Raise a `ValueError` if a matrix's row labels are numbers that could also be distances.

    A distance matrix whose top left 0 is damaged looks just like a smaller matrix with numbers for
    labels. So labels that are all numbers pass only if they count up from 0 or 1. `line` is the
    line number for the error message.
    """
    numbers = _loosely(labels)
    if np.isfinite(numbers).all() and not _count_up(numbers):
        raise ValueError(
            f"line {line}: the first column may be labels or distances; start the diagonal with 0, "
            "or use labels that are text or count up from 0 or 1"
        )


def read_matrix(text: str, decimal: str | None) -> Instance | None:
    """Parse delimited text as a distance matrix, and return an instance whose origin is row 0.

    Every other row is a request that is released at time 0. The matrix may have labels for its rows
    and columns. `decimal` is the decimal mark, or None to work it out.

    The result is None unless the text ends in a square table, at least 2 by 2, whose diagonal is
    all zeros or all the same mark for "no distance", such as "-". A `ValueError` is raised if such
    a table is too large or not symmetric, has an entry that is negative or no number, or has labels
    that could also be distances.
    """
    lines = text[:1_000_000].split("\n")[:100]
    delimiter = next((mark for mark in ";\t|," if sum(mark in line for line in lines) > 1), " ")
    rows = list(rows_of(text, delimiter))
    used = [index for row in rows[-MAX_PLACES:] for index, cell in enumerate(row.cells) if cell]
    if not used:
        return None
    end = max(used) + 1
    # The diagonal tells whether the first column holds labels.
    for start in (min(used), min(used) + 1):
        body = rows[start - end :]
        cells = (
            [(row.cells + [""] * end)[start:end] for row in body]
            if len(body) == end - start
            else []
        )
        if len(cells) < 2 or not _is_diagonal([row[k] for k, row in enumerate(cells)]):
            continue
        first_column = [row[0] for row in cells[1:]]
        if not _is_zero(cells[0][0]) and np.isnan(_loosely(first_column)).all():
            continue  # This column is labels, under a corner cell that looks like the diagonal.
        check_places(len(body))
        if start > min(used):
            _check_labels([row.cells[start - 1] for row in body], body[0].line)
        elif not _is_zero(cells[0][0]) and len(cells) > 2 and _count_up(_loosely(first_column)):
            raise ValueError(
                f"line {body[0].line}: the first row and column may be labels or distances; "
                "write 0 on the diagonal, or a name in the corner"
            )
        for k, row in enumerate(cells):
            row[k] = "0"
        mark = decimal or decimal_mark((cell for row in cells for cell in row), delimiter)
        matrix = np.array([read_numbers(row, mark) for row in cells])
        for i, j in np.argwhere(np.isnan(matrix))[:1]:
            raise ValueError(f"line {body[i].line}: {shown(cells[i][j])} is not a number")
        return from_distance_matrix(matrix)
    return None


def _is_diagonal(cells: list[str]) -> bool:
    """Tell whether some cells can be the diagonal of a distance matrix.

    They must all be zero, or all be the same mark for "no distance", such as a blank, "-" or 9999.
    """
    is_marked = len({cell.casefold() for cell in cells}) == 1 and _NO_DISTANCE.fullmatch(cells[0])
    return bool(is_marked) or all(map(_is_zero, cells))


def _is_zero(cell: str) -> bool:
    return _loosely([cell])[0] == 0


def _loosely(cells: list[str]) -> np.ndarray:
    """Parse cells as numbers with either decimal mark, with NaN for a cell that is no number."""
    return read_numbers([cell.replace(",", ".") for cell in cells], ".")


def _count_up(numbers: np.ndarray) -> bool:
    """Tell whether the numbers are exactly 0, 1, 2, ... or 1, 2, 3, ..., in that order.

    Numbers like these, beside a distance matrix, may be its labels rather than distances.
    """
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())
