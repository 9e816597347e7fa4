"""The policy "best-online", which plays from a table of optimal moves."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from baselines.best_online.cells import Cells, steps_of_edges
from baselines.best_online.induction import best_moves
from baselines.policy import Policy
from baselines.routes.tour import FreshTour
from oltsp_env import Graph, Instance, Move, View, checks
from oltsp_env.checks import TooLargeError
from oltsp_env.compiled import TIED
from oltsp_env.generators.grid import ReleasesOnGrid, is_on_grid, steps_until
from oltsp_env.generators.releases import ReleaseProcess, UniformReleases

_MAX_BYTES, _MAX_REQUESTS, _MAX_DEGREE = 2**30, 16, 255
# Without a grid, the time over which requests appear is cut into this many steps.
_USUAL_STEPS = 60
# Of a process that does not state its distribution, this many instances are drawn.
_DRAWS = 2000


class BestOnline(Policy):
    """The online policy with the least possible expected makespan, for a few requests on a graph.

    It is optimal if the predictions are exact, the release times are independent and identically
    distributed, and all places and times lie on a grid. Elsewhere it plays as if that were so.

    Parameters
    ----------
    releases
        The process that draws the release times, with its grid if it has one.
    horizon
        In place of `releases`: assume release times that are uniform from 0 to `horizon`.
    grid
        The length of the steps in time and space to plan with, in place of the process's grid.
    """

    def __init__(
        self,
        releases: ReleaseProcess | None = None,
        horizon: float | None = None,
        grid: float | None = None,
    ) -> None:
        self._process: Any = releases
        self.grid = None
        if isinstance(releases, ReleasesOnGrid):
            self._process, self.grid = releases.process, releases.grid
        if horizon is not None:
            self._process = UniformReleases(horizon)
        if grid is not None:
            self.grid = checks.positive("grid", grid)
        if self._process is None:
            raise ValueError(
                "best-online must know when requests appear: play it on an environment that "
                "generates them, or name it like best-online:horizon=3"
            )

    @property
    def releases(self) -> ReleaseProcess:
        """The release process that the policy plans with."""
        return ReleasesOnGrid(self._process, self.grid) if self.grid else self._process

    def reset(self, view: View) -> None:
        if not isinstance(view.space, Graph):
            raise ValueError(f"best-online plays on graphs, not in a {view.space.kind} space")
        checks.size(view.n, "best-online", _MAX_REQUESTS)
        self._table: np.ndarray | None = None
        self._finish = FreshTour()
        self._horizon, self._cdf = self._distribution(view.n)
        self._step = self.grid or self._horizon / _USUAL_STEPS or 1.0
        self._steps = int(steps_until(self._horizon, self._step))
        cells = steps_of_edges(view.space, view.predictions, self._step)[0].sum() + 1
        # A byte for each move, and two tables of values.
        needed = (self._steps + 8) * cells * 3**view.n * bool(self._steps)
        if needed > _MAX_BYTES:
            raise TooLargeError(
                f"best-online is limited to {_MAX_BYTES / 1e9:.1f} GB, but {view.n} requests on "
                f"{cells:,.0f} cells for {self._steps:,} steps need {needed / 1e9:,.1f}; "
                "a coarser grid needs less"
            )
        if np.diff(view.space.incidence.first).max() > _MAX_DEGREE:
            raise TooLargeError(f"best-online is limited to {_MAX_DEGREE} edges at a vertex")

    def decide(self, view: View) -> Move:
        time = round(view.time / self._step)
        if view.all_released or time >= self._steps:
            return self._finish.move(view)
        if self._table is None:
            self._table = self._solve(view)
        cells, start = self._cells, self._cells.nearest(view.position)
        waiting = {int(self._homes[one]): view.best_guesses[one].copy() for one in view.pending}
        if start in waiting:  # The request of this cell appeared a little off the cell's point.
            return Move(waiting[start])
        digits = view.released.astype(int) + view.served
        choices = self._table[time:, :, digits @ 3 ** np.arange(view.n)]
        if not choices[0, start]:
            stays = np.argmax(np.append(choices[:, start], 1) > 0)
            return Move(until=(time + int(stays)) * self._step)
        # One move makes all the steps up to a turn, a stop or a service.
        path, cell = [], start
        for row in choices:
            if not row[cell] or cell in waiting:
                break
            path.append(cell := int(cells.moves[cell, row[cell]]))
        goal = path[cells.straight_part(start, path) - 1]
        return Move(waiting.get(goal, cells.points[goal]))

    def why_not_the_limit(
        self, instances: Sequence[Instance], releases: ReleaseProcess | None
    ) -> str | None:
        """Return the reason why this policy may not be optimal on some instances, as a phrase.

        `releases` is the process that drew the instances' release times. The answer is None if no
        online policy can have a lower expected makespan on them. That needs exact predictions, no
        predicted release times, places on the grid, and independent, identically distributed
        release times from the very process and grid that the policy plans with.
        """
        if not isinstance(releases, ReleasesOnGrid):
            return "the instances are not generated on a grid"
        if (self._process, self.grid) != (releases.process, releases.grid):
            return "it assumes other release times or another grid than the instances have"
        if not hasattr(self._process, "cdf"):
            return "the release times are not known to be independent and alike"
        for one in instances:
            space: Any = one.space
            if one.predicted_releases is not None:
                return "it makes no use of the predicted release times"
            if space.distance(one.predictions, one.locations).any():
                return "the predictions are not exact"
            if not is_on_grid(space.split(one.locations)[1], releases.grid).all():
                return "the places do not lie on the grid"
        return None

    def _distribution(self, n: int) -> tuple[float, Callable[[np.ndarray], np.ndarray]]:
        """Return the latest possible release time, and the distribution function of a release time.

        If the release process has no `cdf`, both are estimated from 2,000 simulated episodes of `n`
        requests each.
        """
        if hasattr(self._process, "cdf"):
            return self._process.horizon, self._process.cdf
        drawn = np.sort(self._process(np.random.default_rng(0), (_DRAWS, max(n, 1))), axis=None)
        return float(drawn[-1]), lambda times: np.searchsorted(drawn, times, "right") / len(drawn)

    def _solve(self, view: View) -> np.ndarray:
        """Compute the table of best moves by [time step, grid point, state of the requests].

        This first cuts the graph into grid points, one time step of travel apart.
        """
        space: Any = view.space
        self._cells = cells = Cells(space, view.predictions, self._step)
        self._homes = np.array([cells.nearest(point) for point in view.predictions])
        to_requests = space.distance(cells.points[:, None], cells.points[self._homes]) / self._step
        to_end = space.distance(cells.points, space.origin) / self._step * view.closed
        awaited = 1 - self._cdf(np.arange(self._steps + 1) * self._step * TIED)
        hazards = 1 - awaited[1:] / np.where(awaited[:-1] > 0, awaited[:-1], 1)
        table = np.zeros((self._steps, len(to_end), 3**view.n), np.uint8)
        best_moves(self._homes, cells.moves, to_requests, to_end, hazards, table)
        return table
