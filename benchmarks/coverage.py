"""How often the interval of a group of seeds covers the truth, by simulation."""

import itertools
from collections.abc import Iterator

import numpy as np

from training.evaluation.playing.intervals import crossed_interval, mean_and_interval

SEEDS, EPISODES = (3, 5, 10), (20, 100, 1000)
# The seeds' share of the doubt, and the variance of a seed's luck on one instance against the
# variance between instances.
SHARES, RESIDUALS = (0.01, 0.5, 0.9, 0.99), (0.1, 1, 10)
_TRIALS = 4000


def coverage(
    seeds: int, episodes: int, share: float, residual: float, trials: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the coverage of a mean, of a difference of two groups, and of the seeds' interval.

    An instance's effect is skewed, as ratios are. Every true value is 0.
    """
    spread = np.sqrt(share / (1 - share) * seeds / episodes)

    def group() -> np.ndarray:
        instances = (rng.gamma(9, size=episodes) - 9) / 3
        luck = rng.normal(0, np.sqrt(residual), (seeds, episodes))
        return rng.normal(0, spread, (seeds, 1)) + instances + luck

    hits = np.zeros(3)
    for _ in range(trials):
        one, other = group(), group()
        found = (
            crossed_interval(one.mean(axis=0), [one]),
            crossed_interval((one - other).mean(axis=0), [one, other]),
            mean_and_interval(one.mean(axis=1)),
        )
        hits += [ends is not None and ends[0] <= 0 <= ends[1] for _, ends in found]
    return hits / trials


def rows() -> Iterator[list[str]]:
    """Tabulate the lowest and the highest coverage of any setting, for each number of seeds."""
    yield ["seeds", "mean", "difference of two groups", "over the seeds alone"]
    rng = np.random.default_rng(1)
    for seeds in SEEDS:
        settings = itertools.product(EPISODES, SHARES, RESIDUALS)
        found = np.array([coverage(seeds, *setting, _TRIALS, rng) for setting in settings])
        yield [str(seeds), *(f"{one.min():.1%} to {one.max():.1%}" for one in found.T)]
