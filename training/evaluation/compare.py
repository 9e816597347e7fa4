"""Mean ratios with intervals, and paired differences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from baselines import LASwag, run
from oltsp_env import Instance
from oltsp_env.checks import TooLargeError
from training.evaluation.episodes import Lineup, Outcome, play_all, ratios
from training.evaluation.workers import Workers

REFERENCE = "la-swag"


def mean_and_interval(values: np.ndarray) -> tuple[float, list[float] | None]:
    """The mean and Student's 95% interval, which one value or an infinite one leaves undefined."""
    with np.errstate(invalid="ignore"):
        mean = float(values.mean())
    if len(values) < 2 or not np.isfinite(mean):
        return mean, None
    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return mean, [mean - margin, mean + margin]


def paired_difference(outcomes: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
    ours, theirs = ratios(outcomes), ratios(other)
    differences = np.subtract(ours, theirs, out=np.zeros(len(ours)), where=ours != theirs)
    return dict(zip(("mean", "ci95"), mean_and_interval(differences), strict=True))


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """If not `exact`, the mean and the worst are the lower ends of the intervals beside them."""
    lows, highs = ratios(outcomes), np.array([outcome.ratio_at_most for outcome in outcomes])
    mean, interval = mean_and_interval(lows)
    summary: dict[str, Any] = {
        "mean_ratio": mean,
        "ci95": interval,
        "max_ratio": float(lows.max()),
        "exact": bool((lows == highs).all()),
        "forced_finishes": sum(outcome.forced_finish for outcome in outcomes),
        "heuristic_tours": any(outcome.heuristic_tours for outcome in outcomes),
    }
    if not summary["exact"]:
        upper_mean, upper_interval = mean_and_interval(highs)
        summary["ci95"] = interval and upper_interval and [interval[0], upper_interval[1]]
        summary["mean_ratio_interval"] = [mean, upper_mean]
        summary["max_ratio_interval"] = [float(lows.max()), float(highs.max())]
    return summary


def compare(instances: Sequence[Instance], lineup: Lineup, workers: Workers) -> dict[str, Any]:
    """Every policy on the same instances, with its paired difference to LA-SWAG."""
    names = list(lineup.names)
    if REFERENCE not in names and _reference_can_play(max(instances, key=lambda one: one.n)):
        names.append(REFERENCE)
    outcomes = play_all(instances, replace(lineup, names=names), workers)
    reference, any_policy = outcomes.get(REFERENCE), outcomes[names[0]]
    summaries = {name: summarise(outcomes[name]) for name in lineup.names}
    for name, summary in summaries.items():
        difference = reference and summary["exact"] and paired_difference(outcomes[name], reference)
        summary["difference_to_la_swag"] = difference or None
    low, high = np.mean([(one.eta, one.eta_at_most) for one in any_policy], axis=0).tolist()
    eta = {"mean_eta": low} if low == high else {"mean_eta_interval": [low, high]}
    return {"episodes": len(instances), **eta, "policies": summaries}


def _reference_can_play(instance: Instance) -> bool:
    try:
        run(LASwag(), instance)
    except TooLargeError:
        return False
    return True
