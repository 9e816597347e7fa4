"""Rounding of places and times to whole multiples of one step, which is called the `grid`."""

from dataclasses import dataclass

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import TOLERANCE
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.spaces.graph import Graph
from oltsp_env.spaces.space import Space


@dataclass(frozen=True)
class ReleasesOnGrid:
    """A release process that delays each time of `process` until the next multiple of `grid`."""

    process: ReleaseProcess
    grid: float

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return steps_until(self.process(rng, shape), self.grid) * self.grid


def steps_until(times: np.ndarray | float, grid: float) -> np.ndarray:
    """Return how many whole steps of length `grid` it takes to reach each time, rounded up.

    A time that passes a multiple of `grid` only by a floating-point error takes no further step.
    """
    return np.ceil(np.divide(times, grid) * (1 - TOLERANCE))


def is_on_grid(lengths: np.ndarray, grid: float) -> np.ndarray:
    """Tell for each length whether it is a whole multiple of `grid`, or infinite."""
    steps = np.where(np.isinf(lengths), 0.0, lengths) / grid
    return abs(steps - steps.round()) <= TOLERANCE * steps


def with_grid(space: Space, grid: float) -> Graph:
    """Return `space` unchanged, after checking that its edge lengths are multiples of `grid`.

    `grid` is the step to which places and times are rounded. Infinite edges pass. Any other length,
    or a space that is no graph, raises a `ValueError`.
    """
    if not isinstance(space, Graph):
        raise ValueError(f"{grid=} is for graphs, not for a {space.kind} space")
    if not (fits := is_on_grid(space.lengths, grid)).all():
        raise ValueError(
            f"{grid=} must divide the length of every edge, but edges[{fits.argmin()}] is "
            f"{checks.shown(space.lengths[fits.argmin()])} long"
        )
    return space


def points_on_grid(space: Space, points: np.ndarray, grid: float) -> np.ndarray:
    """Round each point of a graph, so that its distance along its edge is a multiple of `grid`.

    Each point goes to the nearest such position. A `ValueError` is raised unless `space` is a graph
    whose finite edge lengths are multiples of `grid` too.
    """
    graph = with_grid(space, grid)
    edges, offsets = graph.split(points)
    return graph.join(edges, np.minimum((offsets / grid).round() * grid, graph.lengths[edges]))
