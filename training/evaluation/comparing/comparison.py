"""The report of a comparison of policies."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from baselines.best_online.policy import BestOnline
from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import Instance, checks
from oltsp_env.offline.optimum import Optimum
from training.evaluation.comparing.summaries import cells_of, summary_of, wait_cells_of
from training.evaluation.playing.labels import groups_of, labelled
from training.evaluation.playing.outcomes import Outcome, ratios
from training.evaluation.playing.provenance import Provenance
from training.evaluation.reports.report import Report
from training.evaluation.reports.tables import BEST_KNOWN_NOTE, Table, interval, search_note
from training.evaluation.types import Policies
from training.storage.files import write_csv, write_json

if TYPE_CHECKING:
    from oltsp_env.rendering.figure import Figure
    from oltsp_env.rendering.picture import Picture


FORMAT, VERSION = "oltsp-comparison", 1
LA_SWAG, REPLAN = "la-swag", "replan"
BLIND, INFORMED = "blind-planner", "informed-planner"
WORST = "worst"
# The policies that differences are always taken to: each one's name, key and title.
_REFERENCES = [
    (LA_SWAG, "difference_to_la_swag", "to LA-SWAG"),
    (REPLAN, "difference_to_replan", "to Replan"),
]
# Further references, whose makespans are stored for the benchmark's tasks with a pattern.
_PLANNERS = [
    (BLIND, "difference_to_blind_planner", "to blind planner"),
    (INFORMED, "difference_to_informed_planner", "to informed planner"),
]
_AGAINST = "difference_to_against"

Outcomes = Mapping[str, Sequence[Outcome]]


class RowLayout(NamedTuple):
    """How a report arranges its policies in rows.

    Attributes
    ----------
    groups
        For each group of training seeds, which makes one row, the labels of the policies in it.
    against
        The label of the row to which paired differences are taken, if the user chose one.
    """

    groups: Mapping[str, Sequence[str]]
    against: str | None

    @classmethod
    def of(cls, policies: Policies, against: str | None) -> "RowLayout":
        """Arrange the user's policies in a report's rows, with one row for a method's seeds.

        `against`, if given, is the row that the others are compared with, and must be one of the
        rows.
        """
        rows = cls(groups_of(policies), against)
        if against is not None:
            checks.choice("against", against, rows.members(labelled(policies)))
        return rows

    def members(self, labels: Iterable[str]) -> dict[str, list[str]]:
        """Map the label of each row of a report's table to the policies of `labels` in that row.

        The members of a group of training seeds share a row under the group's label. Any other
        policy has a row of its own, under its own label.
        """
        group_of = {member: group for group, members in self.groups.items() for member in members}
        rows: dict[str, list[str]] = {}
        for label in labels:
            rows.setdefault(group_of.get(label, label), []).append(label)
        return rows


class Comparison(Report):
    """The report that `compare` returns: how several policies did on the same instances.

    It prints as two tables, one of the ratios to the optimum and one of the requests' waits. Each
    has a row for every policy, or for every group of training seeds.

    Attributes
    ----------
    outcomes
        For each policy's label, the outcome of each episode. An outcome has the attributes `ratio`
        and `best_known`, and `play.makespan`. `rows` has the same numbers as plain dictionaries.
    """

    def __init__(
        self, outcomes: Outcomes, references: Outcomes, played: Provenance, rows: RowLayout
    ) -> None:
        self.outcomes = outcomes
        self._provenance = played
        self._rows = rows
        self._members = rows.members(outcomes)
        # For each best online policy: why it is not the limit of online play, or None if it is.
        self._doubts = {
            label: "the step limit cut some of its episodes short"
            if any(one.play.forced_finish for one in outcomes[label])
            else member.policy.why_not_the_limit(played.instances, played.policy_set.releases)
            for label, member in played.policy_set.members.items()
            if type(member.policy) is BestOnline
        }
        taken = _REFERENCES + [planner for planner in _PLANNERS if planner[0] in references]
        self._titles = {key: title for _, key, title in taken}
        self._references = {
            key: [references[name]] if name in references else None for name, key, _ in taken
        }
        if rows.against is not None:
            self._titles[_AGAINST] = f"to {rows.against}"
            self._references[_AGAINST] = [
                outcomes[one] for one in self._members.get(rows.against, ())
            ]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each policy and episode, as `pandas.DataFrame` takes them.

        The keys include "policy", "episode", "makespan", "ratio", "eta" (the prediction error),
        "bound" (the policy's proven bound on the ratio, or None) and "mean_wait".
        """
        return [
            {"policy": name, "episode": episode, **outcome.to_dict()}
            | self._provenance.row_end(name, episode)
            for name, outcomes in self.outcomes.items()
            for episode, outcome in enumerate(outcomes)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain data, which is what `oltsp compare --json` prints.

        Returns
        -------
        dict
            "policies" maps each row's label to its "mean_ratio", the 95% interval "ci95", the
            "max_ratio", the "mean_wait", and paired differences such as "difference_to_la_swag".
            The other keys describe the episodes, and what each policy was told.
        """
        summaries = {
            label: summary_of(
                [self.outcomes[one] for one in members],
                self._references,
                label in self._rows.groups,
            )
            for label, members in self._members.items()
        }
        for label, members in self._members.items():
            summaries[label]["assumed_environment"] = self._provenance.is_assumed(members)
        for label, doubt in self._doubts.items():
            if label in summaries:
                summaries[label] |= {"is_the_limit": doubt is None, "why_not_the_limit": doubt}
        etas = [(one.play.eta, one.play.eta_at_most) for one in next(iter(self.outcomes.values()))]
        low, high = np.mean(etas, axis=0).tolist()
        report = {"episodes": len(etas), "mean_eta": low}
        report |= {} if low == high else {"mean_eta_interval": [low, high]}
        report |= {} if self._rows.against is None else {"against": self._rows.against}
        return {**report, "policies": summaries, **self._provenance.facts}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report to a file, in the format that the ending of its name selects.

        Parameters
        ----------
        path
            With .csv or .json the file holds the `rows`, with .tex, .md or .html the tables, and
            with .png, .pdf or .svg the figure.
        """
        self._write(Path(path))

    def worst_episode(self, policy: str | None = None) -> int:
        """Return the number of the episode in which a policy had its highest ratio.

        Parameters
        ----------
        policy
            The label of a row, by default the first. For a group, the ratios of all its members
            count.
        """
        members = checks.choice("policy", policy or next(iter(self._members)), self._members)
        return int(np.max([ratios(self.outcomes[one]) for one in members], axis=0).argmax())

    def instance(self, episode: int | str) -> Instance:
        """Return the instance that was played in an episode.

        Parameters
        ----------
        episode
            The episode's number, or "worst" for the one with the first policy's highest ratio.
        """
        return self._provenance.instance(self.worst_episode() if episode == WORST else episode)

    def render(
        self, episode: int | str, out: str | os.PathLike[str] | None = None, *, frames: int = 80
    ) -> "Picture | None":
        """Draw each policy's route in one episode beside the optimum's, as `training.render` does.

        The episode is played again, so a policy that has changed since the report is refused.

        Parameters
        ----------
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
        episode = self.worst_episode() if episode == WORST else episode
        self.instance(episode)  # This refuses a number that is out of range.
        return self._picture(next(iter(self.outcomes)), int(episode)).shown(out, frames)

    def _picture(self, first: str, episode: int) -> "Picture":
        """Replay an episode, and return a picture of the policies' routes beside the optimum's.

        It shows the policy labelled `first` and all others, since they played the same instance. In
        a comparison against an adversary, where the instances differ, it shows only `first`.
        """
        from baselines.playing.result import traces_of
        from oltsp_env.rendering.picture import Picture

        results = {
            self._provenance.marked(label, [label]): self._provenance.replay(
                label,
                episode,
                self._seen_by(label, episode),
                self.outcomes[label][episode].play.makespan,
            )
            for label in self._drawn_with(first)
        }
        best_known = self.outcomes[first][episode].best_known
        return Picture(traces_of(results, self._optimum(episode), best_known))

    def _drawn_with(self, label: str) -> list[str]:
        """Return the labels of the policies to draw in one picture with the policy named `label`.

        Here that is every policy, whatever `label` is, since all played the same instances. A
        subclass whose policies played different instances returns fewer labels.
        """
        return list(self.outcomes)

    def figure(self) -> "Figure":
        """Draw each policy's mean ratio and wait, with 95% intervals, as a Matplotlib figure.

        The waits, from a request's release to its service, are left out if any of them is unknown.
        """
        from training.evaluation.reports.means import figure_of_comparison

        return figure_of_comparison(self.marked_report())

    def marked_report(self) -> dict[str, Any]:
        """Return the summary of `to_dict`, with the labels as tables and figures show them.

        A label gets the mark "(assumed env)" if the library had to guess its model's environment.
        """
        report = self.to_dict()
        marks = self._marks
        return report | {"policies": {marks[row]: one for row, one in report["policies"].items()}}

    @property
    def _marks(self) -> dict[str, str]:
        """A map from each policy's or seed group's label to the text that tables show for it.

        The text is the label, plus "(assumed env)" if the library had to guess the environment of a
        trained model under that label.
        """
        return {row: self._provenance.marked(row, own) for row, own in self._members.items()}

    def tables(self) -> list[Table]:
        """Return the two tables that the report prints: one of the ratios, and one of the waits."""
        return [table.relabelled(self._marks) for table in self._unmarked_tables()]

    def _unmarked_tables(self) -> list[Table]:
        """Make the tables of ratios and of waiting times, with the policies' plain labels.

        `tables` then adds "(assumed env)" to the label of a model whose environment was guessed.
        """
        report = self.to_dict()
        summaries = report["policies"]
        exact = all(summary["exact"] for summary in summaries.values())
        cells = [
            {"policy": name} | cells_of(one, self._titles, exact) for name, one in summaries.items()
        ]
        first, *others = _notes(report, exact)
        notes = [first, *self._provenance.notes(self._rows.groups), *others]
        longest = max(one["mean_wait"] or 0.0 for one in summaries.values())
        digits = max(2 - math.floor(math.log10(longest or 1.0)), 0)
        waits = [
            {"policy": name} | wait_cells_of(one, self._titles, digits)
            for name, one in summaries.items()
        ]
        unit = f", in {report['time_unit']}" if "time_unit" in report else ""
        return [
            Table.of(cells, notes),
            Table.of(waits, [f"A request waits from its release to its service{unit}."]),
        ]

    def _seen_by(self, label: str, episode: int) -> Instance:
        """Return an episode's instance as the policy with this label saw it."""
        return self._provenance.instances[episode]

    def _optimum(self, episode: int) -> Optimum | None:
        """Return None, to say that no optimal route is stored and the episode must be solved.

        A subclass that has stored routes returns the episode's route here.
        """
        return None

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            head = {"format": FORMAT, "version": VERSION}
            write_json(path, head | {"rows": self.rows, "played": self._provenance.record})
        else:
            write_csv(path, with_version(self.rows, VERSION))


def with_version(rows: Sequence[dict[str, Any]], version: int) -> list[dict[str, Any]]:
    """Return CSV rows with a "version" column, the file format's version, before "mean_wait".

    The column is not last because columns keep their positions when oltsp is updated. "mean_wait"
    and the columns after it were added to the format later than "version".
    """
    first = list(rows[0])[: list(rows[0]).index("mean_wait")]
    return [dict.fromkeys(first) | {"version": version} | row for row in rows]


def _notes(report: Mapping[str, Any], exact: bool) -> list[str]:
    """Write the sentences under a comparison's table, from the summary that `to_dict` returns.

    The first gives the number of episodes and the mean prediction error. The others appear where
    they apply: that some optima are unproven (`exact` is false), what the reference planners knew,
    which rows average training seeds, whether the best online policy is truly optimal here, and
    which policies relied on heuristic routes.
    """
    ends = report.get("mean_eta_interval")
    eta = interval(ends) if ends else f"{report['mean_eta']:.3f}"
    notes = [f"Episodes: {report['episodes']}. Mean η: {eta}."]
    if not exact:
        notes.append(BEST_KNOWN_NOTE)
    summaries = report["policies"].items()
    if any(_PLANNERS[0][1] in summary for _, summary in summaries):
        notes.append(
            "The blind planner is told only how the release times are distributed, and the "
            "informed planner each request's usual time."
        )
    notes += [
        f"{name} is the mean of {len(one['mean_ratio_of_each'])} runs, with intervals over "
        "the training seeds and the instances together."
        for name, one in summaries
        if "mean_ratio_of_each" in one
    ]
    notes += [
        f"{name} is the limit here: no online policy has a lower expected makespan."
        if one["is_the_limit"]
        else f"{name} is an ordinary policy here, and no limit: {one['why_not_the_limit']}."
        for name, one in summaries
        if "is_the_limit" in one
    ]
    if searched := [name for name, summary in summaries if summary["rests_on_search"]]:
        notes.append(search_note(searched))
    unsaid = [name for name, one in summaries if one["heuristic_tours"] and name not in searched]
    return notes + [f"{name}: {HEURISTIC_NOTICE}." for name in unsaid]
