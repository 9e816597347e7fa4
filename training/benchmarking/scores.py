"""What a run of the benchmark found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import Any

from oltsp_env import Instance, checks
from oltsp_env.offline.optimum import Optimum
from oltsp_env.tasks.own_sets import OwnSet
from oltsp_env.tasks.training_record import in_words
from training.benchmarking.overview import overview_of
from training.evaluation.comparing.comparison import Comparison, Outcomes, RowLayout, with_version
from training.evaluation.playing.provenance import Provenance
from training.evaluation.playing.told import told_in_words
from training.evaluation.reports.report import Report
from training.evaluation.reports.tables import Table
from training.storage.files import write_csv, write_json

FORMAT, VERSION = "oltsp-benchmark", 1
FIGURE = "benchmark.png"


class TaskScores(Comparison):
    """A comparison on one test set. Its denominators are the stored routes, even if beaten."""

    def __init__(
        self,
        outcomes: Outcomes,
        references: Outcomes,
        played: Provenance,
        rows: RowLayout,
        stored: OwnSet,
        seconds: Mapping[str, float],
    ) -> None:
        super().__init__(outcomes, references, played, rows)
        self._stored, self._seconds, self._shown_times = stored, seconds, played.shown_times

    def _seen_by(self, label: str, episode: int) -> Instance:
        return (self._stored if label in self._shown_times else self._provenance).instances[episode]

    def _optimum(self, episode: int) -> Optimum:
        return self._stored.optima[episode]

    def _seconds_of(self, row: str) -> float:
        return fmean(self._seconds[label] for label in self._members[row])

    def beaten_by(self, label: str) -> list[int]:
        """The episodes in which a policy finished before the stored route."""
        return [episode for episode, one in enumerate(self.outcomes[label]) if one.ratio < 1]

    def to_dict(self) -> dict[str, Any]:
        report = super().to_dict()
        for label, summary in report["policies"].items():
            summary["seconds_a_decision"] = self._seconds_of(label)
            members = self._members[label]
            summary["predicted_times"] = any(one in self._shown_times for one in members)
            summary["beats_stored_route"] = sorted(
                {k for one in members for k in self.beaten_by(one)}
            )
        return report

    def remarks(self) -> list[str]:
        """List the notes that a table of several tasks must keep, if it shows only the means."""
        played, summaries = self._provenance, self.to_dict()["policies"]
        notes = told_in_words(played.facts["told"], in_words(played.policy_set.releases))
        notes += played.cautions() + played.training_notes(self._rows.groups)
        notes += [
            f"The step limit ended episodes of {label}, which stay in its mean."
            for label, summary in summaries.items()
            if summary["forced_finishes"]
        ]
        return notes + [
            f"{one} beats a stored route." for one in self.outcomes if self.beaten_by(one)
        ]

    def _unmarked_tables(self) -> list[Table]:
        [(header, rows, notes, *_), waits] = super()._unmarked_tables()
        notes = list(notes)
        for label in self.outcomes:
            if episodes := ", ".join(map(str, self.beaten_by(label))):
                notes.append(f"{label} beats the stored route in these episodes: {episodes}.")
        rows = [[*row, f"{1e3 * self._seconds_of(row[0]):.3g}"] for row in rows]
        return [Table([*header, "ms a decision"], rows, notes), waits]


@dataclass(frozen=True, repr=False)
class Scores(Report):
    """What `benchmark` found. It prints as a table for each task."""

    tasks: Mapping[str, TaskScores]
    skipped: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # policy, task, reason
    ids: Mapping[str, str] = field(default_factory=dict)  # of the tasks that were given labels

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
            **({"task_ids": self.ids} if self.ids else {}),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the summary as JSON, the rows as CSV, and the figure as PNG and PDF, into a folder.

        A name with one of the endings that a comparison takes gives that one file instead. With
        .tex or .md, that is one table of policies by tasks. `tasks[task].save` gives a task's own.
        """
        self._write_all(Path(folder), FIGURE)

    def instance(self, task: str, episode: int | str) -> Instance:
        return self._of(task).instance(episode)

    def render(
        self,
        task: str,
        episode: int | str,
        out: str | os.PathLike[str] | None = None,
        *,
        frames: int = 80,
    ) -> Any:
        """Draw an episode, or the first policy's "worst" one, as `training.render` does."""
        return self._of(task).render(episode, out, frames=frames)

    def figure(self) -> Any:
        from training.evaluation.reports.means import figure_of_means

        return figure_of_means({task: one.marked_report() for task, one in self.tasks.items()})

    def _of(self, task: str) -> TaskScores:
        by_id = {self.ids[label]: one for label, one in self.tasks.items() if label in self.ids}
        name = os.fspath(task).removeprefix("oltsp_env:")
        return checks.choice("task", name, by_id | dict(self.tasks))

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            write_json(path, self.to_dict())
        else:
            write_csv(path, with_version(self.rows, VERSION))

    def _paper_tables(self, ending: str) -> list[Table]:
        """Return the one table of policies by tasks. A web page has room for the others too."""
        titles = {
            task: task if task in self.ids else task.removeprefix("OLTSP-").removesuffix("-v0")
            for task in self.tasks
        }
        overview = overview_of(
            {titles[task]: one.marked_report() for task, one in self.tasks.items()},
            {titles[task]: one.remarks() for task, one in self.tasks.items()},
        )
        return [overview, *(self.tables() if ending == ".html" else ())]

    def tables(self) -> list[Table]:
        tables = []
        for task, one in self.tasks.items():
            ratios, waits = one.tables()
            tables += [ratios._replace(title=task), waits]
        if refusals := [
            [label, task, reason]
            for label, reasons in self.skipped.items()
            for task, reason in reasons.items()
        ]:
            tables.append(Table(["policy", "task", "reason"], refusals, title="Not played"))
        return tables
