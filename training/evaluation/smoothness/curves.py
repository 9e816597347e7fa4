"""Slopes and break-even points of curves of the ratio against the prediction error."""

from collections.abc import Sequence

import numpy as np

from training.evaluation.smoothness.series import Series

Curve = Sequence[tuple[float, float]]

# From about this error on, LA-SWAG's proven bound no longer grows with the error.
INFORMATIVE = 0.25


def break_even(curve: Curve, level: float) -> float | None:
    """Return the error at which a curve of (error, ratio) points first reaches the ratio `level`.

    The curve is interpolated linearly. If it starts at or above the level, the result is its first
    error, which is normally 0. If it never reaches the level, the result is None.
    """
    for index, (eta, ratio) in enumerate(curve):
        if ratio >= level:
            last_eta, last_ratio = curve[max(index - 1, 0)]
            return float(np.interp(level, [last_ratio, ratio], [last_eta, eta]))
    return None


def break_even_interval(
    errors: Sequence[float], sweep: Sequence[Series], replan: Series
) -> list[float | None] | None:
    """Return a 95% interval for the prediction error at which a policy stops beating Replan.

    Replan is the baseline that ignores predictions, and `replan` holds its episodes. `sweep[i]`
    holds the policy's episodes at the prediction error `errors[i]`. At each error, the policy's
    ratio minus Replan's, paired by episode, has a 95% confidence interval.

    The result is [low, high]. `low` is the error at which the upper confidence limit first reaches
    0, so below `low` the policy is significantly better. `high` is the error at which the lower
    limit first reaches 0. Either is None if its limit never reaches 0. If there is no confidence
    interval at some error, None is returned in place of the list.
    """
    ends = [pair for one in sweep if (pair := one.interval(to=replan)) is not None]
    if len(ends) < len(sweep):
        return None
    return [
        break_even([(x, pair[end]) for x, pair in zip(errors, ends, strict=True)], 0.0)
        for end in (1, 0)
    ]


def slope(curve: Curve) -> float | None:
    """Return the least-squares slope of a curve of (prediction error η, ratio), up to η = 0.25.

    Beyond about that error, the proven bound of the algorithm LA-SWAG no longer rises. The result
    is None if fewer than two distinct values of η are at most 0.25, or if a ratio at one of those
    is not finite.
    """
    kept = np.array([point for point in curve if point[0] <= INFORMATIVE]).reshape(-1, 2)
    if len(set(kept[:, 0])) < 2 or not np.isfinite(kept).all():
        return None
    return float(np.polyfit(kept[:, 0], kept[:, 1], 1)[0])
