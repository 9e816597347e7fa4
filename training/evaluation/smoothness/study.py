"""A smoothness study's results: how the ratio grew with the prediction error."""

import base64
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from oltsp_env import Instance
from training.evaluation.playing.outcomes import mean_and_interval, ratios
from training.evaluation.playing.played import Played
from training.evaluation.reports.report import Report, names_a_file
from training.evaluation.reports.tables import BEST_KNOWN_NOTE, Table, interval, search_note
from training.evaluation.smoothness.series import NOISE, TIME, Series, final_series
from training.evaluation.smoothness.worst_curve import Found
from training.files import write_csv, write_json

FORMAT, VERSION = "oltsp-smoothness", 1
# From about this error on, the robustness bound is the lower one.
INFORMATIVE = 0.25
FIGURE = "smoothness.png"
_SLACK = 1 + 1e-9
_FIRST_COLUMNS = dict.fromkeys(("policy", "predictor", "episode", "eta", "ratio", "bound"))


@dataclass(frozen=True, repr=False)
class Study(Report):
    """What `smoothness` found. It prints as a table."""

    _played: Played
    series: list[Series]
    replan: float  # Replan's mean ratio, which no prediction changes
    searched: Mapping[str, Sequence[Found]]
    violations: list[tuple[str, Instance]]
    bounds: Mapping[str, Sequence[tuple[float, float]]]  # the proven ones, for some values of η
    remarks: dict[str, Any] = field(default_factory=dict)  # further keys for `to_dict`

    @property
    def instances(self) -> Sequence[Instance]:
        return self._played.instances

    @property
    def exact(self) -> bool:
        return all(outcome.exact for outcome in self.series[0].outcomes)

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(series.policy for series in self.series))

    def curve(self, policy: str, family: str) -> list[Series]:
        return [one for one in self.series if (one.policy, one.family) == (policy, family)]

    def worst_curve(self, policy: str) -> list[tuple[float, float]]:
        """At each budget of η, the highest ratio within it: searched, or met in any sweep."""
        seen = [(one.max_eta, one.ratio) for one in self.searched[policy]]
        for series in self.series:
            if series.policy == policy:
                seen += [(one.play.eta_at_most, one.ratio) for one in series.outcomes]
        budgets = [one.max_eta for one in self.searched[policy]]
        return [(most, max(r for eta, r in seen if eta <= most * _SLACK)) for most in budgets]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each policy, predictor and episode, as `pandas.DataFrame` takes them."""
        return [
            _FIRST_COLUMNS
            | {"policy": series.policy, "predictor": series.label, "episode": episode}
            | outcome.to_dict()
            | self._played.row_end(episode)
            for series in self.series
            for episode, outcome in enumerate(series.outcomes)
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `oltsp smoothness --json` prints."""
        return {
            "format": FORMAT,
            "version": VERSION,
            **self.remarks,
            "episodes": len(self.instances),
            "too_large": 0,
            "exact": self.exact,
            "replan": self.replan,
            "policies": {name: self.findings(name) for name in self.policies},
            "violations": len(self.violations),
            **self._played.facts,
            "points": self.rows,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the JSON, the CSV, the figure and the instance of each violation, into a folder.

        A name with one of the endings that a comparison takes gives that one file instead.
        """
        out = Path(folder)
        if not names_a_file(out):
            self.remarks["figure"] = str(out / FIGURE)
            for number, (_, instance) in enumerate(self.violations, 1):
                write_json(out / f"violation-{number}.json", instance.to_dict())
        self._write_all(out, FIGURE)

    def figure(self) -> Any:
        from training.evaluation.smoothness.figure import figure_of_study

        worst = {policy: self.worst_curve(policy) for policy in self.policies}
        return figure_of_study(self.series, self.replan, worst, self.bounds, self.exact)

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            write_json(path, self.to_dict())
        else:
            write_csv(path, [{"version": VERSION} | row for row in self.rows])

    def _repr_html_(self) -> str:
        picture = base64.b64encode(self._repr_png_()).decode()
        image = f'<img alt="ratio against η" src="data:image/png;base64,{picture}">'
        return image + super()._repr_html_()

    def tables(self) -> list[Table]:
        findings = {name: self.findings(name) for name in self.policies}
        replan = f"beats Replan ({self.replan:.3f})"
        header = ["policy", "mean at η = 0", replan, "slope: mean", "slope: worst found"]
        header += ["beats Replan, by times"] * any(one.family == TIME for one in self.series)
        notes = [f"Instances: {len(self.instances)}. Violations: {len(self.violations)}."]
        notes += self._played.notes()
        if not self.exact:
            notes.append(BEST_KNOWN_NOTE)
        if searched := [name for name, found in findings.items() if found["rests_on_search"]]:
            notes.append(search_note(searched))
        if "figure" in self.remarks:
            notes.append(f"Figure: {self.remarks['figure']}")
        tables = [Table(header, [[name, *_cells(one)] for name, one in findings.items()], notes)]
        rows = [
            [
                name,
                policy,
                f"{own['mean_eta']:.3f}",
                f"{own['mean_ratio']:.3f}",
                interval(own["ci95"]),
            ]
            for policy, found in findings.items()
            for name, own in found["predictors"].items()
        ]
        header = ["predictor", "policy", "mean η", "mean ratio", "95%"]
        return tables + [Table(header, rows)] * bool(rows)

    def findings(self, policy: str) -> dict[str, Any]:
        noise = self.curve(policy, NOISE)
        worst = self.worst_curve(policy)
        found: dict[str, Any] = {
            "mean_ratio_at_eta_0": noise[0].mean_ratio,
            "break_even_eta": break_even([(s.mean_eta, s.mean_ratio) for s in noise], self.replan),
            "largest_eta_tried": noise[-1].mean_eta,
            "mean_slope": slope([(s.mean_eta, s.mean_ratio) for s in noise]),
            "worst_slope": slope(worst),
            "worst_curve": [{"max_eta": eta, "ratio": ratio} for eta, ratio in worst],
            "searched": [
                one._asdict() | {"instance": one.instance.to_dict()}
                for one in self.searched[policy]
            ],
            "predictors": {
                one.predictor: {
                    "mean_eta": one.mean_eta,
                    "mean_ratio": one.mean_ratio,
                    "ci95": mean_and_interval(ratios(one.outcomes))[1],
                }
                for one in final_series(self.series)
                if one.policy == policy
            },
            "rests_on_search": any(one.play.rests_on_search for one in noise[0].outcomes),
        }
        if timed := [(s.release_noise, s.mean_ratio) for s in self.curve(policy, TIME)]:
            found["break_even_release_noise"] = break_even(timed, self.replan)
            found["largest_release_noise_tried"] = timed[-1][0]
        return found


def _cells(found: dict[str, Any]) -> list[str]:
    slopes = found["mean_slope"], found["worst_slope"]
    cells = [
        f"{found['mean_ratio_at_eta_0']:.3f}",
        _pays("η", found["break_even_eta"], found["largest_eta_tried"]),
        *("-" if slope is None else f"{slope:.2f}" for slope in slopes),
    ]
    if "break_even_release_noise" in found:
        cells.append(
            _pays("noise", found["break_even_release_noise"], found["largest_release_noise_tried"])
        )
    return cells


def _pays(error: str, until: float | None, largest: float) -> str:
    if until is None:
        return f"beyond {error} = {largest:.2g}"
    return f"up to {error} = {until:.2f}" if until else f"at no {error}"


def break_even(curve: list[tuple[float, float]], level: float) -> float | None:
    """The error at which a curve first reaches a level: 0 if it starts there, None if never."""
    for index, (eta, ratio) in enumerate(curve):
        if ratio >= level:
            last_eta, last_ratio = curve[max(index - 1, 0)]
            return float(np.interp(level, [last_ratio, ratio], [last_eta, eta]))
    return None


def slope(curve: list[tuple[float, float]]) -> float | None:
    """By least squares, where the bound is informative."""
    kept = np.array([point for point in curve if point[0] <= INFORMATIVE]).reshape(-1, 2)
    if len(set(kept[:, 0])) < 2 or not np.isfinite(kept).all():
        return None
    return float(np.polyfit(kept[:, 0], kept[:, 1], 1)[0])
