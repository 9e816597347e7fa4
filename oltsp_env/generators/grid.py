"""Places and times that are whole multiples of one step."""

from dataclasses import dataclass

import numpy as np

from oltsp_env import checks
from oltsp_env.compiled import TOLERANCE
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.spaces.graph import Graph
from oltsp_env.spaces.space import Space


@dataclass(frozen=True)
class ReleasesOnGrid:
    """Another process, with each release put off until the next multiple of `grid`."""

    process: ReleaseProcess
    grid: float

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return steps_until(self.process(rng, shape), self.grid) * self.grid


def steps_until(times: np.ndarray | float, grid: float) -> np.ndarray:
    """Rounded up, but not for a rounding error."""
    return np.ceil(np.divide(times, grid) * (1 - TOLERANCE))


def is_on_grid(lengths: np.ndarray, grid: float) -> np.ndarray:
    steps = np.where(np.isinf(lengths), 0.0, lengths) / grid
    return abs(steps - steps.round()) <= TOLERANCE * steps


def with_grid(space: Space, grid: float) -> Graph:
    """The space, if a grid fits it."""
    if not isinstance(space, Graph):
        raise ValueError(f"{grid=} is for graphs, not for a {space.kind} space")
    if not (fits := is_on_grid(space.lengths, grid)).all():
        raise ValueError(
            f"{grid=} must divide the length of every edge, but edges[{fits.argmin()}] is "
            f"{checks.shown(space.lengths[fits.argmin()])} long"
        )
    return space


def points_on_grid(space: Space, points: np.ndarray, grid: float) -> np.ndarray:
    graph = with_grid(space, grid)
    edges, offsets = graph.split(points)
    return graph.join(edges, np.minimum((offsets / grid).round() * grid, graph.lengths[edges]))
