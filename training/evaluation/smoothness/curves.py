"""Reading figures off a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from training.evaluation.smoothness.series import Series

Curve = Sequence[tuple[float, float]]

# From about this error on, the robustness bound is the lower one.
INFORMATIVE = 0.25


def break_even(curve: Curve, level: float) -> float | None:
    """The error at which a curve first reaches a level: 0 if it starts there, None if never."""
    for index, (eta, ratio) in enumerate(curve):
        if ratio >= level:
            last_eta, last_ratio = curve[max(index - 1, 0)]
            return float(np.interp(level, [last_ratio, ratio], [last_eta, eta]))
    return None


def break_even_interval(
    errors: Sequence[float], sweep: Sequence[Series], replan: Series
) -> list[float | None] | None:
    """Where the two ends of the 95% interval of the paired difference to Replan first reach 0.

    Up to the first, the policy is clearly ahead. None if there is no interval.
    """
    ends: list[Any] = [one.interval(to=replan) for one in sweep]
    if None in ends:
        return None
    return [
        break_even([(x, pair[end]) for x, pair in zip(errors, ends, strict=True)], 0.0)
        for end in (1, 0)
    ]


def slope(curve: Curve) -> float | None:
    """A curve's least-squares slope, over the values of η at which the bound still rises."""
    kept = np.array([point for point in curve if point[0] <= INFORMATIVE]).reshape(-1, 2)
    if len(set(kept[:, 0])) < 2 or not np.isfinite(kept).all():
        return None
    return float(np.polyfit(kept[:, 0], kept[:, 1], 1)[0])
