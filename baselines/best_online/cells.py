"""A graph cut into cells: evenly spaced points along its edges, one time step of travel apart."""

import numpy as np

from oltsp_env import Graph
from oltsp_env.compiled import TOLERANCE


def steps_of_edges(space: Graph, places: np.ndarray, grid: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how many steps each edge is cut into, and the length of one step on each edge.

    Steps are as close to `grid` in length as the edge allows. An unbounded edge is cut off at the
    farthest of the `places` that lie on it.
    """
    lengths, (edges, offsets) = space.lengths.copy(), space.split(places)
    for edge in np.flatnonzero(np.isinf(lengths)):
        lengths[edge] = np.round(offsets[edges == edge].max(initial=0.0) / grid) * grid
    steps = np.maximum(np.round(lengths / grid), lengths > 0)
    return steps, lengths / np.maximum(steps, 1)


class Cells:
    """The points of a graph at which the server may stand, and the single steps between them.

    Cell 0 is the origin.

    Attributes
    ----------
    points
        [cell]: the cell's point in the graph.
    moves
        [cell, move]: the cell that one step leads to. Move 0 stays, and -1 pads the row.
    """

    def __init__(self, space: Graph, places: np.ndarray, grid: float) -> None:
        self._space = space
        points = [space.origin]
        cell_of = {0: 0}  # by vertex
        neighbours: list[list[int]] = [[0]]

        def add(point: np.ndarray) -> int:
            points.append(point)
            neighbours.append([len(neighbours)])
            return len(points) - 1

        def at_vertex(vertex: int) -> int:
            same = int(np.argmax(space.geometry.between[vertex] == 0))  # Edges may have no length.
            if same not in cell_of:
                cell_of[same] = add(space.vertex(same))
            return cell_of[same]

        cuts = zip(space.edges.tolist(), *steps_of_edges(space, places, grid), strict=True)
        for edge, ((tail, head, length), steps, step) in enumerate(cuts):
            cell = at_vertex(tail)
            for k in range(1, int(steps) + 1):
                is_head = k == steps and length < np.inf
                onward = at_vertex(head) if is_head else add(space.join(edge, k * step))
                neighbours[cell].append(onward)
                neighbours[onward].append(cell)
                cell = onward
        self.points = np.array(points)
        self.moves = np.full((len(points), max(map(len, neighbours))), -1)
        for row, cells in zip(self.moves, neighbours, strict=True):
            row[: len(cells)] = cells

    def nearest(self, point: np.ndarray) -> int:
        """Return the index of the cell (a grid point on the graph) that is nearest to a point."""
        return int(self._space.distance(point, self.points).argmin())

    def straight_part(self, start: int, path: list[int]) -> int:
        """Count the leading cells of `path` that one straight move from cell `start` can cover.

        Cells are the grid points on the graph. A move takes the shortest way to its target, so the
        count stops where the path turns back or leaves that way. It is at least one.
        """
        space, here, ahead = self._space, self.points[start], self.points[path]
        away = space.distance(here, ahead)
        for count in range(int(np.argmin(np.append(np.diff(away) > 0, False))) + 1, 1, -1):
            passed = space.towards(here, ahead[count - 1], away[:count])
            if space.distance(passed, ahead[:count]).max() <= TOLERANCE * away[count - 1]:
                return count
        return 1
