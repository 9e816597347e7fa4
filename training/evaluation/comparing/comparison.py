"""Several policies on the same instances."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import checks
from oltsp_env.checks import TooLargeError
from training.evaluation.playing.episodes import check_fit, play_all
from training.evaluation.playing.outcomes import Outcome, paired_difference, summarise
from training.evaluation.playing.played import Played
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.reports.tables import BEST_KNOWN_NOTE, Report, Table, interval, search_note
from training.files import write_csv, write_json

FORMAT, VERSION = "oltsp-comparison", 1
LA_SWAG, REPLAN = "la-swag", "replan"
# The policies that differences are taken to: each one's name, key and title.
_REFERENCES = [
    (LA_SWAG, "difference_to_la_swag", "to LA-SWAG"),
    (REPLAN, "difference_to_replan", "to Replan"),
]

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
    **arguments: Any,
) -> "Comparison":
    """Play the same instances with each policy, and pair the results with LA-SWAG's.

    Parameters
    ----------
    policies
        Names, policies and models, as a list or as a dictionary from labels to them.
    env
        An id, with the `**arguments` of `gym.make`, or an environment.
    instances
        Instances, their files or a log, to be played in place of those that `env` draws.
    episodes
        How many to play: by default 1,000, or each of `instances` once.
    workers, scheduler
        A number of processes, where None is one for each core, or a Dask cluster's address.
    """
    setting = Setting.of(env, instances, **arguments)
    policy_set = setting.policy_set(policies, seed)
    drawn = setting.instances(episodes, seed, default=1000)
    played = Played(drawn, setting.labels(drawn), policy_set, policy_set.record())
    everyone = policy_set.including(LA_SWAG)
    try:
        check_fit(drawn, policy_set.instead(LA_SWAG))
    except TooLargeError:
        everyone = policy_set
    outcomes = play_all(drawn, everyone, Workers.of(workers, scheduler))
    labels = {name: everyone.label_of(name) for name in (LA_SWAG, REPLAN)}
    references = {name: outcomes[label] for name, label in labels.items() if label is not None}
    return Comparison({name: outcomes[name] for name in policy_set.names}, references, played)


class Comparison(Report):
    """What `compare` found. It prints as a table."""

    def __init__(self, outcomes: Outcomes, references: Outcomes, played: Played) -> None:
        self.outcomes, self._played = outcomes, played
        self._references = {key: references.get(name) for name, key, _ in _REFERENCES}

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
        summaries = {}
        for name, outcomes in self.outcomes.items():
            summaries[name] = summarise(outcomes)
            for key, theirs in self._references.items():
                summaries[name][key] = paired_difference(outcomes, theirs) if theirs else None
        etas = [(one.play.eta, one.play.eta_at_most) for one in outcomes]
        low, high = np.mean(etas, axis=0).tolist()
        eta = {"mean_eta": low} | ({} if low == high else {"mean_eta_interval": [low, high]})
        return {"episodes": len(etas), **eta, "policies": summaries, **self._played.facts}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows, as JSON or CSV by the name's ending."""
        if ending_of(Path(path)) == ".json":
            head = {"format": FORMAT, "version": VERSION}
            write_json(Path(path), head | {"rows": self.rows, "played": self._played.record})
        else:
            write_csv(Path(path), with_version(self.rows, VERSION))

    def tables(self) -> list[Table]:
        report = self.to_dict()
        summaries = report["policies"]
        exact = all(summary["exact"] for summary in summaries.values())
        cells = [{"policy": name} | _cells(one, exact) for name, one in summaries.items()]
        first, *others = _notes(report, exact)
        notes = [first, *self._played.notes(), *others]
        return [Table(list(cells[0]), [list(row.values()) for row in cells], notes)]


def with_version(rows: Sequence[dict[str, Any]], version: int) -> list[dict[str, Any]]:
    """A CSV file's columns keep their places, so those that came later stand behind the version."""
    first = list(rows[0])[: list(rows[0]).index("mean_wait")]
    return [dict.fromkeys(first) | {"version": version} | row for row in rows]


def ending_of(path: Path) -> str:
    ending = path.suffix.lower() or ".csv"
    checks.choice(f"the ending of {path}", ending, dict.fromkeys([".csv", ".json"]))
    return ending


def _cells(summary: Mapping[str, Any], exact: bool) -> dict[str, str]:
    cells = {"mean ratio" if exact else "ratio to best known": f"{summary['mean_ratio']:.3f}"}
    cells["95%"] = interval(summary["ci95" if exact else "best_known_ci95"])
    if not exact:
        cells["true ratio within"] = interval(summary["mean_ratio_interval"])
    cells["worst"] = f"{summary['max_ratio']:.3f}"
    for _, key, title in _REFERENCES:
        if difference := summary[key]:
            mean, ends = difference["mean"], difference["ci95"]
            cells[title] = f"{mean:+.3f}" + (f" ± {ends[1] - mean:.3f}" if ends else "")
    cells["mean wait"] = "-" if summary["mean_wait"] is None else f"{summary['mean_wait']:.3g}"
    return cells | {"forced": str(summary["forced_finishes"])}


def _notes(report: Mapping[str, Any], exact: bool) -> list[str]:
    ends = report.get("mean_eta_interval")
    eta = interval(ends) if ends else f"{report['mean_eta']:.3f}"
    notes = [f"Episodes: {report['episodes']}. Mean η: {eta}."]
    if not exact:
        notes.append(BEST_KNOWN_NOTE)
    summaries = report["policies"].items()
    if searched := [name for name, summary in summaries if summary["rests_on_search"]]:
        notes.append(search_note(searched))
    unsaid = [name for name, one in summaries if one["heuristic_tours"] and name not in searched]
    return notes + [f"{name}: {HEURISTIC_NOTICE}." for name in unsaid]
