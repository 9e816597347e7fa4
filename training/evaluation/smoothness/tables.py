"""A smoothness study's findings as tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from training.evaluation.reports.tables import BEST_KNOWN_NOTE, Table, interval, search_note

Findings = Mapping[str, Any]
_SHORT, _RISING = "*", "+"


def tables_of(
    findings: Mapping[str, Findings],
    episodes: int,
    replan: float,
    exact: bool,
    notes: Sequence[str],
) -> list[Table]:
    """Make the tables of a study of how the policies' ratios grow with the prediction error.

    The first table has a row for each policy. A second lists the user's predictors, if there are
    any. `findings` maps each policy's name to its results from `Study.findings`. `replan` is the
    mean ratio of Replan, the baseline that ignores predictions.

    The notes under the first table include `notes` and the number of instances, `episodes`. If
    `exact` is false, a note says that the ratios are to the best known routes, not proven optima.
    """
    cells = [{"policy": name} | _cells(found, replan) for name, found in findings.items()]
    notes = [f"Instances: {episodes}. {_violations(findings)}", *_caveats(findings), *notes]
    notes += [] if exact else [BEST_KNOWN_NOTE]
    predictors = [
        {"predictor": name, "policy": policy, "mean η": f"{own['mean_eta']:.3f}"}
        | ({"mean error": f"{own['mean_error']:.3g}"} if "mean_error" in own else {})
        | {"mean ratio": f"{own['mean_ratio']:.3f}", "95%": interval(own["ci95"])}
        for policy, found in findings.items()
        for name, own in found["predictors"].items()
    ]
    return [Table.of(cells, notes), *([Table.of(predictors)] if predictors else [])]


def _cells(found: Findings, replan: float) -> dict[str, str]:
    """Format one policy's results in a smoothness study as table cells, by column heading.

    `found` is what `Study.findings` returns, and `replan` is the mean ratio of the baseline Replan.
    The cells give the mean ratio with exact predictions, the error up to which the policy beats
    Replan, and how fast the mean and the worst ratio grow with the error. Where they were searched,
    the worst ratios with exact and with arbitrary predictions follow.
    """
    cells = {"mean at η = 0": f"{found['mean_ratio_at_eta_0']:.3f}"}
    cells[f"beats Replan ({replan:.3f})"] = _pays("η", found, "eta")
    for title, key in (("slope: mean", "mean_slope"), ("slope: worst found", "worst_slope")):
        cells[title] = "-" if found[key] is None else f"{found[key]:z.2f}"
    for point in found["worst_curve"]:
        if end := {0: "consistency", math.inf: "robustness"}.get(point["max_eta"]):
            shown = f"{point['ratio']:.3f}" if point["ratio"] < 100 else "over 100"
            cells[end] = shown + _RISING * _is_marked(point) + _SHORT * point["below_lower_bound"]
    if "break_even_release_noise" in found:
        cells["beats Replan, by times"] = _pays("noise", found, "release_noise")
    return cells


def _is_marked(point: Findings) -> bool:
    """Say whether a worst ratio gets a "+" in the table, for still growing with more requests.

    `point` describes the worst ratio found under one limit on the prediction error. The answer is
    True if its "still_rising" is true and its "ratio" is below 100. A higher ratio is shown as
    "over 100", which says enough without the mark.
    """
    return point["still_rising"] and point["ratio"] < 100


def _pays(error: str, found: Findings, key: str) -> str:
    """Write the table cell that says up to which prediction error a policy beats Replan.

    Replan is the baseline that ignores predictions. The policy beats it while the whole 95%
    interval of the paired difference of their ratios is below 0. `error` is the error's name in the
    text, and `key` is its name in the keys of `found`, the policy's findings.
    """
    if (ends := found[f"break_even_{key}_ci95"]) is None:
        return "-"
    if ends[0] is None:
        return f"beyond {error} = {found[f'largest_{key}_tried']:.2g}"
    if ends[0]:
        return f"up to {error} = {ends[0]:.2f}"
    if ends[1] == 0:
        return f"at no {error}"
    if (estimate := found[f"break_even_{key}"]) is None:
        return f"not clearly; on average at every {error}"
    if estimate:
        return f"not clearly; on average up to {error} = {estimate:.2f}"
    return f"not clearly; on average behind even at {error} = 0"


def _violations(findings: Mapping[str, Findings]) -> str:
    """Write the note on how many episodes broke a proven bound, and whose bounds were checked."""
    checked = [name for name, found in findings.items() if found["bounds_checked"]]
    if not checked:
        return "No policy has a proven bound here, so none was checked."
    count, episodes = (
        sum(one[key] for one in findings.values()) for key in ("violations", "bounds_checked")
    )
    text = (
        f"Violations: {count}. The proven bound of {', '.join(checked)} was checked in "
        f"{episodes:,} episodes, counting the worst cases that the search found."
    )
    others = [name for name in findings if name not in checked]
    return text + f" No bound was checked for {', '.join(others)}." * bool(others)


def _caveats(findings: Mapping[str, Findings]) -> list[str]:
    """Write the notes that qualify each policy's worst ratios and proven bound in a study's table.

    A note says that a worst ratio found is too low if it is below a proven lower bound, or may be
    too low if it was still growing with the number of requests. Other notes name the wrappers that
    lose their inner policy's proven bound, and the policies whose bound is unproven because they
    used heuristic routes.
    """
    notes = []
    for name, found in findings.items():
        if short := [point for point in found["worst_curve"] if point["below_lower_bound"]]:
            etas = ", ".join(f"{point['max_eta']:g}" for point in short)
            notes.append(
                f"{_SHORT} {name} is not yet at its worst case with η up to {etas}: "
                f"every policy reaches {short[0]['lower_bound']:.4g} there."
            )
        elif found["below_trade_off"]:
            notes.append(
                f"{name} is not yet at its worst case: every policy's consistency and robustness "
                "add up to 4 or more here."
            )
        if rising := [*filter(_is_marked, found["worst_curve"])]:
            etas = ", ".join(f"{point['max_eta']:g}" for point in rising)
            last = rising[0]["by_size"][-3:]
            sizes = ", ".join(f"{one['ratio']:.3f} with {one['n_requests']}" for one in last)
            notes.append(
                f"{_RISING} The worst ratio of {name} was still rising with the number of requests "
                f"({sizes}), so its true worst case may be higher. That is so at η up to {etas}."
            )
        if found["drops_a_claim"]:
            notes.append(
                f"{name} wraps a policy whose own bound it drops, so that was not checked."
            )
    searched = [name for name, found in findings.items() if found["rests_on_search"]]
    return notes + [search_note(searched)] * bool(searched)
