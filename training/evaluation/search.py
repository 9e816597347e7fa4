"""Searching for the instance on which a policy does worst."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from baselines import Policy, run
from baselines.runner import Result
from oltsp_env import Graph, Instance, Line, Space, prediction_error
from training.evaluation.workers import Workers

_POPULATION_PER_GENE = 8
# Keeps a scaled error below its budget in spite of rounding.
_JUST_UNDER = 1 - 1e-9


@dataclass(frozen=True)
class Arena:
    """What the search may vary: every location, release and prediction, up to `max_eta`."""

    space: Space
    closed: bool
    max_eta: float | None = None
    extent: float = 1.0

    @property
    def genes_per_point(self) -> int:
        return 1 if isinstance(self.space, Graph) else self.space.width

    def gene_count(self, n: int) -> int:
        return n * (1 + self.genes_per_point * (1 if self.max_eta == 0 else 2))

    def instance(self, genes: np.ndarray, n: int) -> Instance:
        """The instance that numbers from 0 to 1 stand for."""
        space, points = self.space, self._points(genes[n:].reshape(-1, self.genes_per_point))
        locations, predictions = points[:n], points[-n:]
        # Releases may come as late as a separate round trip to every point would end.
        horizon = 2 * space.distance(space.origin, points).sum()
        instance = Instance(space, locations, genes[:n] * horizon, predictions, self.closed)
        if self.max_eta and (eta := prediction_error(instance)) > self.max_eta:
            errors = space.distance(locations, predictions) * self.max_eta / eta * _JUST_UNDER
            return instance.replace(predictions=space.towards(locations, predictions, errors))
        return instance

    def _points(self, genes: np.ndarray) -> np.ndarray:
        space = self.space
        if isinstance(space, Line):
            return (2 * genes - 1) * self.extent
        if not isinstance(space, Graph):
            return (genes - 0.5) * self.extent
        return space.at_shares(genes[:, 0], self.extent)


def worst_case(
    build: Callable[[], Policy],
    arena: Arena,
    sizes: Sequence[int],
    evaluations: int,
    seed: int,
    workers: Workers,
) -> Result:
    """The worst of one differential evolution for each size: a lower bound on the true worst."""
    tasks = [(build, arena, n, evaluations, [seed, index]) for index, n in enumerate(sizes)]
    results = [run(build(), found) for found in workers.map("Searching", _evolve, tasks)]
    return max(results, key=lambda result: result.ratio)


def _evolve(
    build: Callable[[], Policy], arena: Arena, n: int, evaluations: int, seed: list[int]
) -> Instance:
    def loss(genes: np.ndarray) -> float:
        # A fresh policy each time, so that a random one replays too.
        return -min(run(build(), arena.instance(genes, n)).ratio, 1e30)

    genes = arena.gene_count(n)
    found = differential_evolution(
        loss,
        [(0, 1)] * genes,
        popsize=_POPULATION_PER_GENE,
        maxiter=max(evaluations // (_POPULATION_PER_GENE * genes) - 1, 1),
        recombination=0.9,
        tol=1e-6,
        polish=False,
        rng=np.random.default_rng(seed),
    )
    return arena.instance(found.x, n)
