"""95% intervals for a mean over instances, and over training seeds and instances together."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

Ends = list[float]
# With few seeds, their variance is often estimated as too small. This constant sets how much of the
# residual counts as theirs in that case. `benchmarks/coverage.py` measures the result.
_HEDGE = 3.5


def mean_and_interval(values: np.ndarray) -> tuple[float, Ends | None]:
    """Return the mean of some values, and its 95% interval by Student's distribution.

    The interval is None unless there are two values or more, all finite.
    """
    with np.errstate(invalid="ignore"):
        mean = float(values.mean())
    if len(values) < 2 or not np.isfinite(mean):
        return mean, None
    margin = float(_quantile(len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))
    return mean, [mean - margin, mean + margin]


def crossed_interval(values: np.ndarray, groups: Sequence[np.ndarray]) -> tuple[float, Ends | None]:
    """Return the mean of `values`, and a 95% interval that covers training seeds and instances.

    The interval allows for both sources of randomness, by a two-way random-effects model. Each
    source gets its own quantile of Student's distribution, since there are far fewer seeds than
    instances. The interval is None with fewer than two episodes or seeds, or with a value that is
    not finite.

    Parameters
    ----------
    values
        For each episode, a method's result averaged over its training seeds, or the difference
        between two methods' averages.
    groups
        The results behind those averages: an array [seed, episode] for each method with several
        seeds. If there is none, the result is the usual Student's interval over the episodes.
    """
    mean, ends = mean_and_interval(values)
    if ends is None or not groups:
        return mean, ends
    if any(len(group) < 2 or not np.isfinite(group).all() for group in groups):
        return mean, None
    # The variance of each group's mean, as its seeds' means show it and as the residuals do.
    of_seeds = np.array([group.mean(axis=1).var(ddof=1) / len(group) for group in groups])
    seeds, residual = of_seeds.sum(), sum(_residual(group) / group.size for group in groups)
    if not seeds:
        return mean, ends
    degrees = 1 / sum((of_seeds / seeds) ** 2 / [len(group) - 1 for group in groups])  # Welch's
    wide, narrow = _quantile(degrees) ** 2, _quantile(len(values) - 1) ** 2
    doubtful = min(seeds, residual) * seeds / (seeds + _HEDGE * residual)
    added = wide * max(seeds - residual, 0) + max(wide - narrow, 0) * doubtful
    margin = float(np.sqrt((ends[1] - mean) ** 2 + added))
    return mean, [mean - margin, mean + margin]


def _residual(group: np.ndarray) -> float:
    """Return the residual mean square of a two-way analysis of variance on [seed, episode].

    That is the variation which neither a seed's mean nor an episode's mean explains.
    """
    left = group - group.mean(axis=0) - group.mean(axis=1, keepdims=True) + group.mean()
    return float((left**2).sum() / ((group.shape[0] - 1) * (group.shape[1] - 1)))


def _quantile(degrees: float) -> float:
    """Return the 97.5% quantile of Student's distribution with these degrees of freedom."""
    return float(stdtrit(degrees, 0.975))
