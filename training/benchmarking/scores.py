"""The report of a run of the benchmark."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from oltsp_env.rendering.figure import Figure
    from oltsp_env.rendering.picture import Picture


FORMAT, VERSION = "oltsp-benchmark", 1
FIGURE = "benchmark.png"


class TaskScores(Comparison):
    """A comparison of policies on one test set, with the time that each takes for a decision.

    Ratios are to the routes that the set has stored, even where a policy beats such a route.
    """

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
        self._stored = stored
        self._seconds = seconds
        self._shown_times = played.shown_times

    def _seen_by(self, label: str, episode: int) -> Instance:
        return (self._stored if label in self._shown_times else self._provenance).instances[episode]

    def _optimum(self, episode: int) -> Optimum:
        return self._stored.optima[episode]

    def _seconds_of(self, row: str) -> float:
        """Return the seconds that a decision took for the policy labelled `row`.

        That is the median over its episodes of each episode's mean. If `row` labels a group of
        training seeds, the result is the mean of its members' medians.
        """
        return fmean(self._seconds[label] for label in self._members[row])

    def beaten_by(self, label: str) -> list[int]:
        """List the episodes in which a policy finished sooner than the stored best route."""
        return [episode for episode, one in enumerate(self.outcomes[label]) if one.ratio < 1]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary of `Comparison.to_dict`, with three more keys for each policy.

        They are "seconds_a_decision", "predicted_times" (whether it saw predicted release times),
        and "beats_stored_route" (the numbers of the episodes in which it finished sooner than the
        test set's stored best route).
        """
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
        """List the caveats on this task's scores, for the notes under a table of several tasks.

        They say what each policy knew or was trained on, what makes the instances unusual, and
        which policies hit the step limit or beat a stored best route.
        """
        played = self._provenance
        summaries = self.to_dict()["policies"]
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
    """The report that `benchmark` returns: how each policy did on each test set.

    It prints two tables for each task, one of the ratios to the optimum and one of the waits.

    Attributes
    ----------
    tasks
        For each task's id, path or label, its own report. That is a `Comparison`, whose table and
        summary also give the time for a decision.
    skipped
        For each policy that could not play some tasks, the reason for each of those tasks.
    ids
        For each task that was given a label, its id or path.
    """

    tasks: Mapping[str, TaskScores]
    skipped: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    ids: Mapping[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each task, policy and episode, as `pandas.DataFrame` takes them.

        Each has the key "task", and the keys of `Comparison.rows`.
        """
        return [{"task": task} | row for task, one in self.tasks.items() for row in one.rows]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain data, which is what `oltsp benchmark --json` prints.

        Returns
        -------
        dict
            "tasks" maps each task to a summary like that of `Comparison.to_dict`, and "skipped" is
            the attribute of that name.
        """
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

        Parameters
        ----------
        folder
            The folder, or else the name of a single file to write, which ends in .json, .csv, .png,
            .pdf, .svg, .tex, .md or .html. With .tex or .md, the file holds one table of policies
            by tasks. `tasks[task].save` writes a single task's own tables.
        """
        self._write_all(Path(folder), FIGURE)

    def instance(self, task: str, episode: int | str) -> Instance:
        """Return the instance that was played in one episode of a task.

        Parameters
        ----------
        task
            The task's id, path or label.
        episode
            The episode's number, or "worst" for the one with the first policy's highest ratio.
        """
        return self._of(task).instance(episode)

    def render(
        self,
        task: str,
        episode: int | str,
        out: str | os.PathLike[str] | None = None,
        *,
        frames: int = 80,
    ) -> "Picture | None":
        """Draw each policy's route in one episode beside the optimum's, as `training.render` does.

        Parameters
        ----------
        task
            The task's id, path or label.
        episode
            The episode's number, or "worst" for the one with the first policy's highest ratio.
        out
            The file to write: a still picture (.png, .pdf, .svg), an animation (.gif, .mp4), or a
            page with a slider (.html).
        frames
            The number of frames in an animation.

        Returns
        -------
        Picture or None
            Without `out`, the still picture, which shows in a notebook. Otherwise None.
        """
        return self._of(task).render(episode, out, frames=frames)

    def figure(self) -> "Figure":
        """Draw a Matplotlib figure of mean ratios and 95% intervals, with a panel for each task."""
        from training.evaluation.reports.means import figure_of_means

        return figure_of_means({task: one.marked_report() for task, one in self.tasks.items()})

    def _of(self, task: str) -> TaskScores:
        """Return the report of the task with this id, path or label, and refuse an unknown task."""
        by_id = {self.ids[label]: one for label, one in self.tasks.items() if label in self.ids}
        name = os.fspath(task).removeprefix("oltsp_env:")
        return checks.choice("task", name, by_id | dict(self.tasks))

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            write_json(path, self.to_dict())
        else:
            write_csv(path, with_version(self.rows, VERSION))

    def _paper_tables(self, ending: str) -> list[Table]:
        """Return the tables to save in a document whose file name has the extension `ending`.

        That is one table of mean ratios, with a row for each policy and a column for each task.
        With ".html", each task's own tables follow it.
        """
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
        """Return the tables that the report prints: the ratios and waiting times of each task.

        If some policy could not play some task, a last table lists each such pair with the reason.
        """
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
