"""A smoothness study's results: how the ratio grew with the prediction error."""

import base64
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.la_swag.bounds import TRADE_OFF
from oltsp_env import Instance, checks
from oltsp_env.files import replacing
from training.evaluation.comparing.comparison import RowLayout
from training.evaluation.playing.provenance import Provenance
from training.evaluation.reports.report import Report, names_a_file
from training.evaluation.reports.tables import Table
from training.evaluation.smoothness.curves import Curve, break_even, break_even_interval, slope
from training.evaluation.smoothness.series import (
    NOISE,
    TIME,
    Series,
    budget_needed,
    final_series,
    is_within,
    pooled,
)
from training.evaluation.smoothness.tables import tables_of
from training.evaluation.smoothness.worst_curve import Found, worst_within
from training.evaluation.worst_cases.search_space import SearchSpace, falls_short
from training.evaluation.worst_cases.sizes import is_still_rising, worst_by_size
from training.storage.files import write_csv, write_json

if TYPE_CHECKING:
    from oltsp_env.rendering.figure import Figure

FORMAT, VERSION = "oltsp-smoothness", 1
FIGURE, _TRADE_OFF_FIGURE = "smoothness.png", "consistency"
_FIRST_COLUMNS = dict.fromkeys(("policy", "predictor", "episode", "eta", "ratio", "bound"))


@dataclass(frozen=True, repr=False)
class Study(Report):
    """The report that `smoothness` returns: how each policy's ratio grew with the prediction error.

    It prints as a table, and shows its figure in a notebook. Where a method takes a `policy`, that
    is one of the labels in `policies`.

    Attributes
    ----------
    series
        The episodes of each policy under each way of predicting. `rows` has the same episodes as
        plain dictionaries, and `curve` picks the series that make one curve.
    bounds
        For each policy that has a proven bound on these instances, some (η, bound) points of it.
    remarks
        Further keys for `to_dict`, such as the path of the saved figure.
    """

    _provenance: Provenance
    series: list[Series]
    _replan: Series  # Replan ignores predictions, so one series is enough.
    _found: Mapping[str, Sequence[Found]]  # each policy on every instance that was found for any
    _budgets: Sequence[SearchSpace]  # the limits of the search, for each budget of η
    bounds: Mapping[str, Curve]
    _hiding_a_claim: Sequence[str]  # the policies that wrap another and drop its proven bound
    _measure: str | None  # the name of the user's own measure of error
    _most_requests: int  # the most that the search for worst cases tried
    _groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remarks: dict[str, Any] = field(default_factory=dict)

    @property
    def replan(self) -> float:
        """The mean ratio of Replan, the baseline that ignores predictions, on these instances."""
        return self._replan.mean_ratio

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        """A map from each label in the report's table to the labels of the policies behind it.

        A single policy maps to a list of just itself, and a group of training seeds to its members.
        """
        return RowLayout(self._groups, None).members(
            dict.fromkeys(one.policy for one in self.series)
        )

    @cached_property
    def _pooled(self) -> list[Series]:
        """The results, as one `Series` of episodes for each policy and source of predictions.

        Policies that are runs of one training method with different seeds count as one policy, and
        their episodes are merged.
        """
        return pooled(self.series, self._members)

    @property
    def _marks(self) -> dict[str, str]:
        """A map from each policy's or seed group's label to the text that tables show for it.

        The text is the label, plus "(assumed env)" if the library had to guess the environment of a
        trained model under that label.
        """
        return {row: self._provenance.marked(row, own) for row, own in self._members.items()}

    def _found_for(self, row: str) -> list[Found]:
        """List one policy's results on the hard instances that the worst-case search collected.

        `row` is the policy's label. It may also label a group of training seeds (runs of one
        training method), whose members' results are then joined in one list. The instances are
        those collected against any policy of the study, not only this one. Each result holds the
        instance, its prediction error, the policy's ratio to the optimum, and its proven bound or
        None.
        """
        return [one for member in self._members[row] for one in self._found[member]]

    @cached_property
    def searched(self) -> dict[str, list[Found]]:
        """For each policy, the worst case that the search found under each limit on the error η.

        η is the prediction error. Each case has the attributes `max_eta` (the limit), `instance`,
        `eta`, `ratio` and `bound` (the policy's proven bound on the ratio, or None).
        """
        etas = [budget.max_eta for budget in self._budgets]
        return {row: worst_within(self._found_for(row), etas) for row in self.policies}

    @cached_property
    def violations(self) -> list[tuple[str, Instance]]:
        """The episodes in which a policy's ratio exceeded its proven bound, as (label, instance).

        The list should be empty: an entry points to a fault in the policy or in its proof. The
        bound grows with the prediction error η. Where the ratio or η is not known exactly, the
        ratio's lower bound and η's upper bound are used, so that no entry is a false alarm.
        """
        return [
            (name, instance)
            for name in self.policies
            for ratio, bound, instance in self._checked(name)
            if not is_within(ratio, bound)
        ]

    def _checked(self, policy: str) -> Iterator[tuple[float, float, Instance]]:
        """Yield (ratio, proven bound on it, instance) for each of a policy's episodes with a bound.

        This includes its episodes on the instances from the search for worst cases.
        """
        outcomes = (
            one for series in self._pooled if series.policy == policy for one in series.outcomes
        )
        episodes = [(one.ratio, one.play.bound, one.instance) for one in outcomes]
        episodes += [(one.ratio, one.bound, one.instance) for one in self._found_for(policy)]
        return ((ratio, bound, one) for ratio, bound, one in episodes if bound is not None)

    @property
    def instances(self) -> Sequence[Instance]:
        """The instances that the study played, before their predictions were replaced."""
        return self._provenance.instances

    @property
    def exact(self) -> bool:
        """Whether all optima are proven. If not, ratios are to the best known routes."""
        return all(outcome.exact for outcome in self.series[0].outcomes)

    @property
    def policies(self) -> list[str]:
        """The labels of the policies, with one label for each group of training seeds."""
        return list(self._members)

    def curve(self, policy: str, family: str) -> list[Series]:
        """Return a policy's results under one kind of predictions, as the points of a curve.

        Parameters
        ----------
        policy
            The policy's label.
        family
            "noise" for random errors, "adversary" for an adversary's errors, "learned" for the
            stages of a predictor's training, "given" for your other predictors and the instances'
            own predictions, or "release-noise" for errors in the predicted release times.

        Returns
        -------
        list of Series
            One series of episodes for each size of error, stage or predictor. It has the attributes
            `label`, `mean_eta`, `mean_ratio` and `max_ratio`, and the method `interval`.
        """
        return [one for one in self._pooled if (one.policy, one.family) == (policy, family)]

    def worst_curve(self, policy: str) -> list[tuple[float, float]]:
        """Return a policy's worst ratio under each limit on the prediction error η.

        The result is a list of (limit, ratio) pairs. The ratio is the highest from the search for
        worst cases or from any other episode of the study. It is a lower bound on the true worst
        case.
        """
        seen = [(one.max_eta, one.ratio) for one in self.searched[policy]]
        for series in self._pooled:
            if series.policy == policy:
                seen += [
                    (budget_needed(one.instance, one.play.eta_at_most), one.ratio)
                    for one in series.outcomes
                ]
        budgets = [one.max_eta for one in self.searched[policy]]
        return [(most, max(r for eta, r in seen if is_within(eta, most))) for most in budgets]

    def worst_by_size(self, policy: str, max_eta: float = math.inf) -> dict[int, float]:
        """Map each number of requests to a policy's worst ratio found with that many or fewer.

        Only the instances from the search for worst cases count, and of those only the ones with a
        prediction error of at most `max_eta`.
        """
        allowed = (one for one in self._found_for(policy) if is_within(one.max_eta, max_eta))
        return worst_by_size((one.instance.n, one.ratio) for one in allowed)

    def _rising(self, policy: str) -> list[bool]:
        """Say whether a policy's worst ratio was still growing with the number of requests.

        There is one answer for each limit on the prediction error η that was searched. It is true
        if the largest quarter of the sizes searched raised the worst ratio by more than 0.005.
        Larger instances than those searched may then be worse.
        """
        each = (self.worst_by_size(policy, budget.max_eta) for budget in self._budgets)
        return [is_still_rising(by_size, self._most_requests) for by_size in each]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each policy, predictor and episode, as `pandas.DataFrame` takes them.

        The keys include "policy", "predictor" (such as "noise 0.1"), "episode", "eta", "ratio" and
        "bound".
        """
        return [
            _FIRST_COLUMNS
            | {"policy": series.policy, "predictor": series.label, "episode": episode}
            | outcome.to_dict()
            | ({} if series.errors is None else {"error": series.errors[episode]})
            | self._provenance.row_end(series.policy, episode)
            for series in self.series
            for episode, outcome in enumerate(series.outcomes)
        ]

    def instance(self, row: int | Mapping[str, Any]) -> Instance:
        """Return the instance behind a row of the study, with the predictions that were played.

        Parameters
        ----------
        row
            One of `rows`, or its index.
        """
        outcomes = [(series, k) for series in self.series for k in range(len(series.outcomes))]
        if hasattr(row, "keys"):
            wanted = [row[key] for key in ("policy", "predictor", "episode")]  # type: ignore[index]
            outcomes = [(one, k) for one, k in outcomes if [one.policy, one.label, k] == wanted]
            if not outcomes:
                raise ValueError(
                    f"the study has no row with the policy, predictor and episode {wanted}"
                )
            row = 0
        series, episode = outcomes[checks.whole("row", row, 0, len(outcomes) - 1)]
        return series.outcomes[episode].instance

    def to_dict(self) -> dict[str, Any]:
        """Return the whole study as plain data, which is what `oltsp smoothness --json` prints.

        Returns
        -------
        dict
            "policies" maps each label to its `findings`, and "points" holds the `rows`. The other
            keys describe the episodes, and what each policy was told.
        """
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
            **self._provenance.facts,
            "points": self.rows,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the study's data as JSON and CSV, and its figures, into a folder.

        The folder also gets the instance of each episode in which a policy broke its proven bound.

        Parameters
        ----------
        folder
            The folder, or else the name of a single file to write. With .csv or .json that file
            holds the data, with .tex, .md or .html the tables, and with .png, .pdf or .svg the
            figure.
        """
        out = Path(folder)
        if not names_a_file(out):
            self.remarks["figure"] = str(out / FIGURE)
            for number, (_, instance) in enumerate(self.violations, 1):
                write_json(out / f"violation-{number}.json", instance.to_dict())
            for ending in (
                (".png", ".pdf") if len(self.policies) > 1 and self._has_both_ends else ()
            ):
                with replacing((out / _TRADE_OFF_FIGURE).with_suffix(ending)) as draft:
                    self.consistency_figure().savefig(draft, dpi=200)
        self._write_all(out, FIGURE)

    def figure(self) -> "Figure":
        """Draw the mean and worst ratios against the prediction error, as a Matplotlib figure."""
        from training.evaluation.smoothness.figure import figure_of_study

        marks = self._marks
        series = [one._replace(policy=marks[one.policy]) for one in self._pooled]
        worst = {marks[row]: self.worst_curve(row) for row in self.policies}
        bounds = {
            marks[row]: max((self.bounds[one] for one in members), key=lambda curve: curve[-1])
            for row, members in self._members.items()
            if all(one in self.bounds for one in members)
        }
        rising = {marks[row]: self._rising(row) for row in self.policies}
        return figure_of_study(
            series, self.replan, worst, rising, bounds, self.exact, self._measure
        )

    def consistency_figure(self) -> "Figure":
        """Plot each policy's consistency against its robustness, as a Matplotlib figure.

        Consistency is the worst ratio found with exact predictions, and robustness is the worst
        ratio found with any.

        Raises
        ------
        ValueError
            If the study's `etas` did not hold both 0 and `math.inf`.
        """
        from training.evaluation.smoothness.figure import figure_of_trade_off

        if not self._has_both_ends:
            raise ValueError("this figure needs a study whose etas hold both 0 and math.inf")
        curves = {mark: self.worst_curve(row) for row, mark in self._marks.items()}
        ends = {policy: (curve[0][1], curve[-1][1]) for policy, curve in curves.items()}
        rising = {mark: self._rising(row) for row, mark in self._marks.items()}
        return figure_of_trade_off(ends, rising, self._budgets[0].lower_bound, self._trade_off)

    @property
    def _has_both_ends(self) -> bool:
        """Whether worst cases were searched both with exact predictions and with unlimited error.

        Those two searches give a policy's consistency and its robustness.
        """
        return (self._budgets[0].max_eta, self._budgets[-1].max_eta) == (0, math.inf)

    @property
    def _trade_off(self) -> float | None:
        """The proven lower bound on any policy's consistency plus robustness here, or None.

        Those are its worst ratios with exact predictions and with any predictions. The bound is
        known only for the open variant, and only in some spaces.
        """
        budget = self._budgets[0]
        return None if budget.closed or budget.lower_bound is None else TRADE_OFF

    def _write_data(self, path: Path, ending: str) -> None:
        if ending == ".json":
            write_json(path, self.to_dict())
        else:
            write_csv(path, [{"version": VERSION} | row for row in self.rows])

    def _html_figure(self) -> str:
        picture = base64.b64encode(self._repr_png_()).decode()
        return f'<img alt="ratio against η" src="data:image/png;base64,{picture}">'

    def tables(self) -> list[Table]:
        """Return the tables that the study prints, of which the first has a row for each policy.

        If predictors other than random and adversarial errors were played, a second table gives
        each policy's mean ratio with each of them.
        """
        return self._tables(
            [f"Figure: {self.remarks['figure']}"] if "figure" in self.remarks else []
        )

    def _paper_tables(self, ending: str) -> list[Table]:
        return self._tables([])

    def _tables(self, more_notes: list[str]) -> list[Table]:
        """Make the study's table of policies and any table of predictors, with their notes.

        The sentences in `more_notes` are added to the notes under the table of policies.
        """
        findings = {name: self.findings(name) for name in self.policies}
        notes = [
            "Consistency and robustness are the worst ratios that were found, and not proven "
            f"bounds. The search tried up to {self._most_requests} requests."
        ]
        notes += self._provenance.notes(self._groups) + more_notes
        notes += [
            f"{row} is the mean of {len(members)} runs, with intervals over the training seeds and "
            "the instances together, and with the worst cases of the worst run."
            for row, members in self._groups.items()
        ]
        tables = tables_of(findings, len(self.instances), self.replan, self.exact, notes)
        return [table.relabelled(self._marks) for table in tables]

    def findings(self, policy: str) -> dict[str, Any]:
        """Return the numbers that summarise how a policy's ratio grew with the prediction error η.

        Returns
        -------
        dict
            "mean_ratio_at_eta_0" is the mean ratio with exact predictions, and "break_even_eta" is
            the η at which the mean ratio reaches Replan's. "mean_slope" and "worst_slope" say how
            fast the mean and the worst ratio grow, up to η = 0.25. "consistency" and "robustness"
            are the worst ratios found at η = 0 and at any η. "predictors" has the mean η and the
            mean ratio for each predictor of yours. "worst_curve" and "searched" have the worst
            ratio and its instance at each budget of η. A key that ends in "ci95" holds a 95%
            interval.
        """
        noise = self.curve(policy, NOISE)
        worst = self.worst_curve(policy)
        etas, means = [one.mean_eta for one in noise], [one.mean_ratio for one in noise]
        consistency, robustness = map(dict(worst).get, (0, math.inf))
        found: dict[str, Any] = {
            "mean_ratio_at_eta_0": means[0],
            "mean_ratio_at_eta_0_ci95": noise[0].interval(),
            "break_even_eta": break_even(list(zip(etas, means, strict=True)), self.replan),
            "break_even_eta_ci95": break_even_interval(etas, noise, self._replan),
            "largest_eta_tried": etas[-1],
            "mean_slope": slope(list(zip(etas, means, strict=True))),
            "worst_slope": slope(worst),
            "consistency": consistency,
            "robustness": robustness,
            "below_trade_off": self._has_both_ends
            and falls_short(worst[0][1] + worst[-1][1], self._trade_off),
            "worst_curve": [
                {
                    "max_eta": eta,
                    "ratio": ratio,
                    "lower_bound": budget.lower_bound,
                    "below_lower_bound": falls_short(ratio, budget.lower_bound),
                    "by_size": [
                        {"n_requests": n, "ratio": found}
                        for n, found in self.worst_by_size(policy, eta).items()
                    ],
                    "still_rising": is_rising,
                }
                for (eta, ratio), budget, is_rising in zip(
                    worst, self._budgets, self._rising(policy), strict=True
                )
            ],
            "searched": [
                one._asdict() | {"instance": one.instance.to_dict()}
                for one in self.searched[policy]
            ],
            "predictors": {
                one.predictor: {
                    "mean_eta": one.mean_eta,
                    **({"mean_error": one.mean_error} if self._measure else {}),
                    "mean_ratio": one.mean_ratio,
                    "ci95": one.interval(),
                }
                for one in final_series(self._pooled)
                if one.policy == policy
            },
            "rests_on_search": any(one.play.rests_on_search for one in noise[0].outcomes),
            "bounds_checked": sum(1 for _ in self._checked(policy)),
            "violations": sum(name == policy for name, _ in self.violations),
            "drops_a_claim": any(one in self._hiding_a_claim for one in self._members[policy]),
            "assumed_environment": self._provenance.is_assumed(self._members[policy]),
        }
        if timed := self.curve(policy, TIME):
            noises = [one.release_noise for one in timed]
            curve = [(one.release_noise, one.mean_ratio) for one in timed]
            found["break_even_release_noise"] = break_even(curve, self.replan)
            found["break_even_release_noise_ci95"] = break_even_interval(
                noises, timed, self._replan
            )
            found["largest_release_noise_tried"] = noises[-1]
        return found
