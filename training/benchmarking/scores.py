"""What a run of the benchmark found."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from oltsp_env import Instance
from training.evaluation.comparing.comparison import Comparison, Outcomes, with_version
from training.evaluation.playing.played import Played
from training.evaluation.reports.tables import Report, Table
from training.files import write_csv, write_json

FORMAT, VERSION = "oltsp-benchmark", 1
FIGURE = "benchmark.png"


class TaskScores(Comparison):
    """A comparison on one test set. Its denominators are the stored routes, even if beaten."""

    def __init__(
        self,
        outcomes: Outcomes,
        references: Outcomes,
        played: Played,
        seconds: Mapping[str, float],
        shown_times: Mapping[str, Sequence[Instance]],
    ) -> None:
        super().__init__(outcomes, references, played)
        self._seconds, self._shown_times = seconds, shown_times

    def beaten_by(self, label: str) -> list[int]:
        """The episodes in which a policy finished before the stored route."""
        return [episode for episode, one in enumerate(self.outcomes[label]) if one.ratio < 1]

    def to_dict(self) -> dict[str, Any]:
        report = super().to_dict()
        for label, summary in report["policies"].items():
            summary["seconds_a_decision"] = self._seconds[label]
            summary["predicted_times"] = label in self._shown_times
            summary["beats_stored_route"] = self.beaten_by(label)
        return report

    def tables(self) -> list[Table]:
        [(header, rows, notes, _)] = super().tables()
        notes = list(notes)
        if timed := [label for label in self.outcomes if label in self._shown_times]:
            notes.append(f"These saw predicted release times: {', '.join(timed)}.")
        for label in self.outcomes:
            if episodes := ", ".join(map(str, self.beaten_by(label))):
                notes.append(f"{label} beats the stored route in these episodes: {episodes}.")
        rows = [[*row, f"{1e3 * self._seconds[row[0]]:.3g}"] for row in rows]
        return [Table([*header, "ms a decision"], rows, notes)]


@dataclass(frozen=True, repr=False)
class Scores(Report):
    """What `benchmark` found. It prints as a table for each task."""

    tasks: Mapping[str, TaskScores]
    skipped: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # policy, task, reason

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each task, policy and episode, as `pandas.DataFrame` takes them."""
        return [{"task": task} | row for task, one in self.tasks.items() for row in one.rows]

    def to_dict(self) -> dict[str, Any]:
        """What `oltsp benchmark --json` prints."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "oltsp": version("oltsp"),
            "tasks": {task: one.to_dict() for task, one in self.tasks.items()},
            "skipped": self.skipped,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the summary as JSON, the rows as CSV, and the figure as PNG and PDF."""
        from training.benchmarking.figure import draw_scores

        figure, summary = Path(folder, FIGURE), self.to_dict()
        write_json(figure.with_suffix(".json"), summary)
        write_csv(figure.with_suffix(".csv"), with_version(self.rows, VERSION))
        draw_scores(summary["tasks"], [figure, figure.with_suffix(".pdf")])

    def tables(self) -> list[Table]:
        tables = [one.tables()[0]._replace(title=task) for task, one in self.tasks.items()]
        if refusals := [
            [label, task, reason]
            for label, reasons in self.skipped.items()
            for task, reason in reasons.items()
        ]:
            tables.append(Table(["policy", "task", "reason"], refusals, title="Not played"))
        return tables
