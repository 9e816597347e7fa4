"""A benchmark as one table for a paper: policies by tasks, with the best of each task in bold."""

from collections.abc import Mapping, Sequence
from typing import Any

from training.evaluation.reports.tables import Table


def overview_of(reports: Mapping[str, Any], remarks: Mapping[str, Sequence[str]]) -> Table:
    """Make one table of mean ratios, with a row for each policy and a column for each task.

    `reports` has each task's summary, as `Comparison.to_dict` returns it, and `remarks` has its
    notes, both by the heading of its column. Each mean comes with ± half of its 95% interval, and
    the lowest mean of each column is bold.
    """
    columns = [report["policies"] for report in reports.values()]
    labels = list(dict.fromkeys(label for column in columns for label in column))
    rows = [[label, *(_cell(column.get(label)) for column in columns)] for label in labels]
    bold = []
    for number, column in enumerate(columns, 1):
        means = {label: round(summary["mean_ratio"], 3) for label, summary in column.items()}
        bold += [(labels.index(one), number) for one in means if means[one] == min(means.values())]
    inexact = [
        task
        for task, report in reports.items()
        if not all(summary["exact"] for summary in report["policies"].values())
    ]
    notes = [f"Mean ratio to {_denominator(inexact, len(reports))}, ± half of its 95% interval."]
    notes += [
        "The lowest mean of each column is in bold, which does not make its lead significant."
    ]
    if groups := [one for one in labels if any("seeds_ci95" in c.get(one, ()) for c in columns)]:
        notes.append(f"Intervals cover the training seeds too for {', '.join(groups)}.")
    if any(len(column) < len(labels) for column in columns):
        notes.append("A dash means that the policy cannot play the task.")
    every = {
        task: [f"Episodes: {report['episodes']}.", *remarks[task]]
        for task, report in reports.items()
    }
    return Table(["policy", *reports], rows, notes + _merged(every), bold=bold)


def _cell(summary: Mapping[str, Any] | None) -> str:
    """Format a policy's mean ratio with its ± margin, or a dash if it did not play the task."""
    if summary is None:
        return "-"
    mean, ends = summary["mean_ratio"], summary.get("best_known_ci95", summary["ci95"])
    return f"{mean:.3f}" + (f" ± {ends[1] - mean:.3f}" if ends else "")


def _denominator(inexact: Sequence[str], count: int) -> str:
    """Return a note's words for the ratios' denominator: the optimum, or the best known route.

    `inexact` names those of the `count` tasks that have unproven optima.
    """
    if len(inexact) == count:
        return "the best known route"
    return "the optimum" + f" (on {', '.join(inexact)}, to the best known route)" * bool(inexact)


def _merged(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Merge the notes of several tasks, so that each note appears once.

    A note that does not hold for all tasks is preceded by the tasks that it holds for.
    """
    by_tasks: dict[tuple[str, ...], list[str]] = {}
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        by_tasks.setdefault(tuple(task for task in notes if note in notes[task]), []).append(note)
    shared = by_tasks.pop(tuple(notes), [])
    return shared + [f"{', '.join(tasks)}: {' '.join(own)}" for tasks, own in by_tasks.items()]
