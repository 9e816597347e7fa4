"""A row of a comparison: of one policy, or of several training seeds of one method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from training.evaluation.playing.outcomes import (
    Outcome,
    differences,
    mean_and_interval,
    ratios,
    summarise,
)
from training.evaluation.reports.tables import interval

Runs = Sequence[Sequence[Outcome]]


def summary_of(runs: Runs, references: Mapping[str, Runs | None], is_group: bool) -> dict[str, Any]:
    """A group's intervals are over its runs' means, and any other's over the episodes."""

    def spread(values: np.ndarray) -> tuple[float, list[float] | None]:
        return mean_and_interval(values.mean(axis=1) if is_group else values[0])

    summary = summarise([outcome for run in runs for outcome in run])
    ours = np.array([ratios(run) for run in runs])
    if is_group:
        low = spread(ours)[1]
        high = spread(np.array([[one.ratio_at_most for one in run] for run in runs]))[1]
        summary["ci95"] = low and high and [low[0], high[1]]
        summary |= {} if summary["exact"] else {"best_known_ci95": low}
        summary["mean_ratio_of_each"] = ours.mean(axis=1).tolist()
    for key, theirs in references.items():
        summary[key] = None
        if theirs:
            found = spread(differences(ours, np.mean([ratios(run) for run in theirs], axis=0)))
            summary[key] = dict(zip(("mean", "ci95"), found, strict=True))
    waits = _waits(runs)
    summary["mean_wait_ci95"] = None if waits is None else spread(waits)[1]
    for key, theirs in references.items():
        summary[f"wait_{key}"] = None
        if waits is not None and theirs and (others := _waits(theirs)) is not None:
            summary[f"wait_{key}"] = dict(
                zip(("mean", "ci95"), spread(waits - others.mean(axis=0)), strict=True)
            )
    return summary


def _waits(runs: Runs) -> np.ndarray | None:
    """[run, episode]. What was stored may lack them."""
    waits = np.array([[one.play.mean_wait for one in run] for run in runs], float)
    return None if np.isnan(waits).any() else waits


def cells_of(summary: Mapping[str, Any], titles: Mapping[str, str], exact: bool) -> dict[str, str]:
    """`titles` are those of the differences, by their keys."""
    cells = {"mean ratio" if exact else "ratio to best known": f"{summary['mean_ratio']:.3f}"}
    cells["95%"] = interval(summary.get("best_known_ci95", summary["ci95"]))
    if not exact:
        cells["true ratio within"] = interval(
            summary.get("mean_ratio_interval", [summary["mean_ratio"]] * 2)
        )
    cells["worst"] = f"{summary['max_ratio']:.3f}"
    cells |= {title: with_margin(**summary[key]) for key, title in titles.items() if summary[key]}
    return cells | {"forced": str(summary["forced_finishes"])}


def wait_cells_of(
    summary: Mapping[str, Any], titles: Mapping[str, str], digits: int
) -> dict[str, str]:
    mean, ends = summary["mean_wait"], interval(summary["mean_wait_ci95"], f".{digits}f")
    cells = {"mean wait": "-" if mean is None else f"{mean:.{digits}f}", "95%": ends}
    differences = {title: summary[f"wait_{key}"] for key, title in titles.items()}
    return cells | {
        title: with_margin(**one, digits=digits) for title, one in differences.items() if one
    }


def with_margin(mean: float, ci95: Sequence[float] | None, digits: int = 3) -> str:
    """A difference, and half of its 95% interval if it has one."""
    return f"{mean:+.{digits}f}" + (f" ± {ci95[1] - mean:.{digits}f}" if ci95 else "")
