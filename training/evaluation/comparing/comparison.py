"""Several policies on the same instances."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.best_online.policy import BestOnline
from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import Instance, checks
from oltsp_env.checks import TooLargeError
from oltsp_env.offline.optimum import Optimum
from training.evaluation.comparing.duels import play_duels
from training.evaluation.comparing.summaries import cells_of, summary_of, wait_cells_of
from training.evaluation.playing.episodes import check_fit, play_all
from training.evaluation.playing.labels import groups_of, labelled, with_reference
from training.evaluation.playing.outcomes import Outcome, ratios
from training.evaluation.playing.played import Played
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.reports.report import Report
from training.evaluation.reports.tables import BEST_KNOWN_NOTE, Table, interval, search_note
from training.files import write_csv, write_json

FORMAT, VERSION = "oltsp-comparison", 1
LA_SWAG, REPLAN = "la-swag", "replan"
WORST = "worst"
# The policies that differences are always taken to: each one's name, key and title.
_REFERENCES = [
    (LA_SWAG, "difference_to_la_swag", "to LA-SWAG"),
    (REPLAN, "difference_to_replan", "to Replan"),
]
_AGAINST = "difference_to_against"

Outcomes = Mapping[str, Sequence[Outcome]]


def compare(
    policies: Any,
    env: Any = None,
    *,
    instances: Any = None,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    against: str | None = None,
    la_swag: bool = True,
    **arguments: Any,
) -> "Comparison":
    """Play the same instances with each policy, and pair the results with LA-SWAG's.

    Parameters
    ----------
    policies
        Names, policies and models, as a list or as a dictionary from labels to them. A list in
        that dictionary is one method's training seeds, which make one row.
    env
        An id, with the `**arguments` of `gym.make`, or an environment; or an `Adversary`, who
        gives each policy an instance of its own.
    instances
        Instances, their files or a log, to be played in place of those that `env` draws.
    episodes
        How many to play: by default 1,000, or each of `instances` once.
    workers, scheduler
        A number of processes, where None is one for each core, or a Dask cluster's address.
    against
        The label of a policy, or a built-in name, to which differences are taken too.
    la_swag
        If false, LA-SWAG plays only if it is among the policies, which saves its time.
    """
    policies = with_reference(policies, against)
    rows = Rows.of(policies, against)
    setting = Setting.of(env, instances, **arguments)
    policy_set = setting.policy_set(policies, seed)
    record, pool, adversary = policy_set.record(), Workers.of(workers, scheduler), setting.adversary
    drawn = [adversary.opening] if adversary else setting.instances(episodes, seed, default=1000)
    everyone = policy_set
    if checks.flag("la_swag", la_swag):
        with suppress(TooLargeError):
            check_fit(drawn, policy_set.instead(LA_SWAG))
            everyone = policy_set.including(LA_SWAG)
    if adversary:
        count = checks.whole("episodes", 1 if episodes is None else episodes, 1)
        outcomes = play_duels(adversary, everyone, count, pool)
        drawn = [one.instance for one in outcomes[policy_set.names[0]]]
    else:
        outcomes = play_all(drawn, everyone, pool)
    played = Played(drawn, setting.labels(drawn), policy_set, record, adversary is None)
    labels = {name: everyone.label_of(name) for name in (LA_SWAG, REPLAN)}
    references = {name: outcomes[label] for name, label in labels.items() if label is not None}
    own = {name: outcomes[name] for name in policy_set.names}
    return (Duels if adversary else Comparison)(own, references, played, rows)


class Rows(NamedTuple):
    """The labels of the policies in each group, and the label that differences are taken to."""

    groups: Mapping[str, Sequence[str]]
    against: str | None

    @classmethod
    def of(cls, policies: Any, against: str | None) -> "Rows":
        rows = cls(groups_of(policies), against)
        if against is not None:
            checks.choice("against", against, rows.members(labelled(policies)))
        return rows

    def members(self, labels: Iterable[str]) -> dict[str, list[str]]:
        """Each row's label, with those of its policies."""
        group_of = {member: group for group, members in self.groups.items() for member in members}
        rows: dict[str, list[str]] = {}
        for label in labels:
            rows.setdefault(group_of.get(label, label), []).append(label)
        return rows


class Comparison(Report):
    """What `compare` found. It prints as a table."""

    def __init__(
        self, outcomes: Outcomes, references: Outcomes, played: Played, rows: Rows
    ) -> None:
        self.outcomes, self._played, self._rows = outcomes, played, rows
        self._members = rows.members(outcomes)
        self._doubts = {
            label: "the step limit cut some of its episodes short"
            if any(one.play.forced_finish for one in outcomes[label])
            else member.policy.why_not_the_limit(played.instances, played.policy_set.releases)
            for label, member in played.policy_set.members.items()
            if type(member.policy) is BestOnline
        }
        self._titles = {key: title for _, key, title in _REFERENCES}
        self._references = {
            key: [references[name]] if name in references else None for name, key, _ in _REFERENCES
        }
        if rows.against is not None:
            self._titles[_AGAINST] = f"to {rows.against}"
            self._references[_AGAINST] = [
                outcomes[one] for one in self._members.get(rows.against, ())
            ]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each policy and episode, as `pandas.DataFrame` takes them."""
        return [
            {"policy": name, "episode": episode, **outcome.to_dict()}
            | self._played.row_end(episode)
            for name, outcomes in self.outcomes.items()
            for episode, outcome in enumerate(outcomes)
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `oltsp compare --json` prints."""
        summaries = {
            label: summary_of(
                [self.outcomes[one] for one in members],
                self._references,
                label in self._rows.groups,
            )
            for label, members in self._members.items()
        }
        for label, doubt in self._doubts.items():
            if label in summaries:
                summaries[label] |= {"is_the_limit": doubt is None, "why_not_the_limit": doubt}
        etas = [(one.play.eta, one.play.eta_at_most) for one in next(iter(self.outcomes.values()))]
        low, high = np.mean(etas, axis=0).tolist()
        report = {"episodes": len(etas), "mean_eta": low}
        report |= {} if low == high else {"mean_eta_interval": [low, high]}
        report |= {} if self._rows.against is None else {"against": self._rows.against}
        return {**report, "policies": summaries, **self._played.facts}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows (.csv, .json), table (.tex, .md, .html) or figure (.png, .pdf, .svg)."""
        self._write(Path(path))

    def worst_episode(self, policy: str | None = None) -> int:
        """The one with the highest ratio of a policy, by default the first."""
        members = checks.choice("policy", policy or next(iter(self._members)), self._members)
        return int(np.max([ratios(self.outcomes[one]) for one in members], axis=0).argmax())

    def instance(self, episode: int | str) -> Instance:
        """That of an episode, or of the first policy's "worst" one."""
        return self._played.instance(self.worst_episode() if episode == WORST else episode)

    def render(
        self, episode: int | str, out: str | os.PathLike[str] | None = None, *, frames: int = 80
    ) -> Any:
        """Draw an episode, or the first policy's "worst" one, as `training.render` does."""
        episode = self.worst_episode() if episode == WORST else episode
        self.instance(episode)  # A wrong number is refused.
        return self._picture(next(iter(self.outcomes)), int(episode)).shown(out, frames)

    def _picture(self, first: str, episode: int) -> Any:
        from baselines.drawing import traces_of
        from oltsp_env.rendering.picture import Picture

        results = {
            label: self._played.replay(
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
        return list(self.outcomes)

    def figure(self) -> Any:
        from training.evaluation.reports.means import figure_of_comparison

        return figure_of_comparison(self.to_dict())

    def tables(self) -> list[Table]:
        report = self.to_dict()
        summaries = report["policies"]
        exact = all(summary["exact"] for summary in summaries.values())
        cells = [
            {"policy": name} | cells_of(one, self._titles, exact) for name, one in summaries.items()
        ]
        first, *others = _notes(report, exact)
        notes = [first, *self._played.notes(), *others]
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
        return self._played.instances[episode]

    def _optimum(self, episode: int) -> Optimum | None:
        return None

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            head = {"format": FORMAT, "version": VERSION}
            write_json(path, head | {"rows": self.rows, "played": self._played.record})
        else:
            write_csv(path, with_version(self.rows, VERSION))


class Duels(Comparison):
    """A comparison in which an adversary gave each policy its own instances."""

    def to_dict(self) -> dict[str, Any]:
        report = super().to_dict()
        for label, members in self._members.items():
            etas = [one.play.eta for member in members for one in self.outcomes[member]]
            report["policies"][label]["mean_eta"] = float(np.mean(etas))
        return report

    def instance(self, episode: int | str, policy: str | None = None) -> Instance:
        """That which a policy was left with, by default the first."""
        return self._seen_by(*self._duel(episode, policy))

    def render(
        self,
        episode: int | str,
        out: str | os.PathLike[str] | None = None,
        *,
        frames: int = 80,
        policy: str | None = None,
    ) -> Any:
        """Draw one policy, by default the first, beside the optimum of its instance."""
        return self._picture(*self._duel(episode, policy)).shown(out, frames)

    def tables(self) -> list[Table]:
        [table, waits], summaries = super().tables(), self.to_dict()["policies"]
        rows = [[*row, f"{summaries[row[0]]['mean_eta']:.3f}"] for row in table.rows]
        first = f"Episodes: {len(self._played.instances)}. The adversary gave each policy its own."
        return [Table([*table.header, "mean η"], rows, [first, *table.notes[1:]]), waits]

    def _duel(self, episode: int | str, policy: str | None) -> tuple[str, int]:
        label = policy or next(iter(self.outcomes))
        own = checks.choice("policy", label, self.outcomes)
        episode = int(ratios(own).argmax()) if episode == WORST else episode
        return label, checks.whole("episode", episode, 0, len(own) - 1)

    def _seen_by(self, label: str, episode: int) -> Instance:
        return self.outcomes[label][episode].instance

    def _drawn_with(self, label: str) -> list[str]:
        return [label]


def with_version(rows: Sequence[dict[str, Any]], version: int) -> list[dict[str, Any]]:
    """A CSV file's columns keep their places, so those that came later stand behind the version."""
    first = list(rows[0])[: list(rows[0]).index("mean_wait")]
    return [dict.fromkeys(first) | {"version": version} | row for row in rows]


def _notes(report: Mapping[str, Any], exact: bool) -> list[str]:
    ends = report.get("mean_eta_interval")
    eta = interval(ends) if ends else f"{report['mean_eta']:.3f}"
    notes = [f"Episodes: {report['episodes']}. Mean η: {eta}."]
    if not exact:
        notes.append(BEST_KNOWN_NOTE)
    summaries = report["policies"].items()
    notes += [
        f"{name} is the mean of {len(one['mean_ratio_of_each'])} runs, with intervals over them."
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
