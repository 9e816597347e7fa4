"""The figures in one row of a comparison, which is one policy or one method's training seeds."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from training.evaluation.playing.intervals import crossed_interval, mean_and_interval
from training.evaluation.playing.outcomes import Outcome, differences, ratios, summarise
from training.evaluation.reports.tables import interval

Runs = Sequence[Sequence[Outcome]]


def summary_of(runs: Runs, references: Mapping[str, Runs | None], is_group: bool) -> dict[str, Any]:
    """Summarise one policy's ratios and waiting times, with its paired differences to others.

    `runs` holds one list of episode outcomes. If `is_group` is true, the policy was trained with
    several seeds, and `runs` holds one list for each seed.

    `references` maps names to the runs of the policies to compare with. For each name,
    `result[name]` is the mean difference in ratio with its 95% interval, and `result["wait_" +
    name]` is the same for the waiting time. Both are None if the name maps to None.

    With `is_group`, the intervals cover the variation over both seeds and instances. Intervals over
    the seeds alone are added, under keys that contain "seeds_".
    """
    summary = summarise([outcome for run in runs for outcome in run])
    ours, waits = _ratios(runs), _waits(runs)
    if is_group:
        low = _estimate(ours, is_group)
        high = _estimate(np.array([[one.ratio_at_most for one in run] for run in runs]), is_group)
        for key in ("ci95", "seeds_ci95"):
            summary[key] = low[key] and high[key] and [low[key][0], high[key][1]]
        summary |= {} if summary["exact"] else {"best_known_ci95": low["ci95"]}
        summary["mean_ratio_of_each"] = ours.mean(axis=1).tolist()
    summary["mean_wait_ci95"] = None
    if waits is not None:
        found = _estimate(waits, is_group)
        summary |= {f"mean_wait_{key}": ends for key, ends in found.items() if key != "mean"}
    for key, theirs in references.items():
        summary[key] = summary[f"wait_{key}"] = None
        if not theirs:
            continue
        is_itself = len(theirs) == len(runs) and all(map(operator.is_, theirs, runs))
        summary[key] = _difference(ours, _ratios(theirs), is_group, is_itself)
        if waits is not None and (others := _waits(theirs)) is not None:
            summary[f"wait_{key}"] = _difference(waits, others, is_group, is_itself)
    return summary


def _estimate(
    values: np.ndarray, is_group: bool, others: Sequence[np.ndarray] = ()
) -> dict[str, Any]:
    """Return the mean of an array of [training seed, episode], with its 95% interval.

    The result has the keys "mean" and "ci95". With `is_group`, the interval covers the variation
    between seeds as well as between episodes, and "seeds_ci95" has an interval over the seeds
    alone. If the values are differences to other groups of training seeds, `others` holds the
    values of those groups, whose seeds widen the interval too.
    """
    with np.errstate(invalid="ignore"):
        mean, ends = crossed_interval(values.mean(axis=0), [values] * is_group + list(others))
        of_seeds = {"seeds_ci95": mean_and_interval(values.mean(axis=1))[1]} if is_group else {}
    return {"mean": mean, "ci95": ends, **of_seeds}


def _difference(
    ours: np.ndarray, theirs: np.ndarray, is_group: bool, is_itself: bool
) -> dict[str, Any]:
    """Return the mean paired difference `ours` minus `theirs`, with its 95% interval.

    Both are arrays of [training seed, episode], and `is_group` says whether `ours` is a group of
    seeds. With `is_itself`, both are the same row of the report, so the difference is exactly 0,
    with no uncertainty from the seeds.
    """
    if is_itself:
        return _estimate(np.zeros(ours.shape), is_group)
    return _estimate(differences(ours, theirs.mean(axis=0)), is_group, [theirs] * (len(theirs) > 1))


def _ratios(runs: Runs) -> np.ndarray:
    """Return the ratios to the optimum as an array of [training seed, episode]."""
    return np.array([ratios(run) for run in runs])


def _waits(runs: Runs) -> np.ndarray | None:
    """Return the requests' mean waiting times as [training seed, episode], or else None.

    The result is None if any episode lacks its waiting time, as results read from a file may.
    """
    waits = np.array([[one.play.mean_wait for one in run] for run in runs], float)
    return None if np.isnan(waits).any() else waits


def cells_of(summary: Mapping[str, Any], titles: Mapping[str, str], exact: bool) -> dict[str, str]:
    """Format one policy's summary as cells of a comparison's table of ratios, by column heading.

    The cells are the mean ratio, its 95% interval, the worst ratio, the paired differences to other
    policies, and the number of episodes that the step limit ended. `titles` maps the key of each
    paired difference in `summary` to its heading. `exact` says whether all optima are proven. If
    not, one more cell gives the range in which the true mean ratio lies.
    """
    cells = {"mean ratio" if exact else "ratio to best known": f"{summary['mean_ratio']:.3f}"}
    cells["95%"] = interval(summary.get("best_known_ci95", summary["ci95"]))
    if not exact:
        cells["true ratio within"] = interval(
            summary.get("mean_ratio_interval", [summary["mean_ratio"]] * 2)
        )
    cells["worst"] = f"{summary['max_ratio']:.3f}"
    cells |= {title: _shown(summary[key]) for key, title in titles.items() if summary[key]}
    return cells | {"forced": str(summary["forced_finishes"])}


def wait_cells_of(
    summary: Mapping[str, Any], titles: Mapping[str, str], digits: int
) -> dict[str, str]:
    """Format one policy's summary as cells of a comparison's table of waits, by column heading.

    The cells are the mean time from a request's release to its service, its 95% interval, and the
    paired differences to other policies, all with `digits` decimals. `titles` maps the key of each
    paired difference to its heading.
    """
    mean = summary["mean_wait"]
    ends = interval(summary["mean_wait_ci95"], f".{digits}f")
    cells = {"mean wait": "-" if mean is None else f"{mean:.{digits}f}", "95%": ends}
    differences = {title: summary[f"wait_{key}"] for key, title in titles.items()}
    return cells | {title: _shown(one, digits) for title, one in differences.items() if one}


def _shown(difference: Mapping[str, Any], digits: int = 3) -> str:
    """Format a paired difference, which has the keys "mean" and "ci95", as in "+0.012 ± 0.004"."""
    return with_margin(difference["mean"], difference["ci95"], digits)


def with_margin(mean: float, ci95: Sequence[float] | None, digits: int = 3) -> str:
    """Format a signed mean, followed by ± half the width of its 95% interval if it has one."""
    return f"{mean:+.{digits}f}" + (f" ± {ci95[1] - mean:.{digits}f}" if ci95 else "")
