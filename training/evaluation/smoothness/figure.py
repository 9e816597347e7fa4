"""The figure of a smoothness study."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.la_swag import bounds
from oltsp_env.files import replacing
from training.evaluation.smoothness.series import ADVERSARY, GIVEN, LEARNED, NOISE, TIME

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LEFT_ETA, _RIGHT_ETA = 0.5, 1.0


def draw_study(study: Any, paths: list[Path]) -> None:
    panels = 2 + any(series.family == TIME for series in study.series)
    figure = Figure(figsize=(5 * panels, 5.2), layout="constrained")
    worst, mean, *timed = figure.subplots(1, panels)
    yardstick = "offline optimum" if study.exact else "best known route"
    _draw_bounds(worst, study)
    for index, policy in enumerate(study.policies):
        _draw_policy(worst, mean, study, policy, _COLOURS[index % len(_COLOURS)])
    sample = f"of {len(study.instances)} instances"
    for axes, title, limit in (
        (worst, f"Worst {sample}, and of a search", _LEFT_ETA),
        (mean, f"Mean {sample}", _RIGHT_ETA),
    ):
        axes.axhline(study.replan, color="0.35", linewidth=1, linestyle="-.", label="Replan, mean")
        axes.set(xlabel="prediction error η", ylabel=f"ratio to the {yardstick}")
        axes.set(xlim=(-0.01 * limit, 1.02 * limit), title=title)
        axes.spines[["top", "right"]].set_visible(False)
        legend = axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, fontsize=8)
        legend.set_frame_on(False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    worst.set_ylim(bottom=1)
    for axes in timed:
        _draw_times(axes, study)
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=200)


def _draw_times(axes: Axes, study: Any) -> None:
    for index, policy in enumerate(study.policies):
        curve, colour = study.curve(policy, TIME), _COLOURS[index % len(_COLOURS)]
        axes.plot(
            [s.release_noise for s in curve], [s.mean_ratio for s in curve], "o-", c=colour, ms=4
        )
    axes.axhline(study.replan, color="0.35", linewidth=1, linestyle="-.")
    axes.set(xlabel="noise of the predicted release times", title="Mean, by the error in time")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_bounds(axes: Axes, study: Any) -> None:
    cap = max(bounds.robustness(one.space, one.closed) for one in study.instances)
    etas = np.array([0, (cap - bounds.CONSISTENCY) / bounds.SLOPE, _LEFT_ETA])
    label = f"LA-SWAG's bound, with an exact oracle:\nmin(3/2 + 5η, {cap:.3g})"
    axes.plot(etas, np.minimum(bounds.CONSISTENCY + bounds.SLOPE * etas, cap), "k", label=label)
    label = "lower bound 3/2 + η/2: worst case of any\npolicy; open, general metrics, η ≤ 1/3"
    axes.plot([0, 1 / 3], [1.5, 1.5 + 1 / 6], "k:", label=label)


def _draw_policy(worst: Axes, mean: Axes, study: Any, policy: str, colour: str) -> None:
    # Matplotlib hides a label that starts with an underscore.
    name = f" {policy}" if policy.startswith("_") else policy
    episodes = [
        one for series in study.series if series.policy == policy for one in series.outcomes
    ]
    cloud = [one.play.eta for one in episodes], [one.ratio for one in episodes]
    worst.scatter(*cloud, s=3, color=colour, alpha=0.12, linewidths=0, rasterized=True)
    searched = zip(*study.worst_curve(policy), strict=True)
    worst.plot(*searched, "s-", color=colour, linewidth=2.5, ms=5, label=f"{name}, worst found")
    for family, style in ((NOISE, "o-"), (ADVERSARY, "^--")):
        curve = study.curve(policy, family)
        etas, label = [series.mean_eta for series in curve], f"{name}, {family}"
        worst.plot(etas, [s.max_ratio for s in curve], style, color=colour, ms=4, label=label)
        mean.plot(etas, [s.mean_ratio for s in curve], style, color=colour, ms=4, label=label)
    for family, label, marker in ((LEARNED, "predictor as it learns", "*"), (GIVEN, "given", "D")):
        if curve := study.curve(policy, family):
            etas, means = [s.mean_eta for s in curve], [s.mean_ratio for s in curve]
            mean.plot(etas, means, ".:", color=colour, linewidth=1)
            beyond = f" (η = {etas[-1]:.3g}, off the scale)" if etas[-1] > _RIGHT_ETA else ""
            label = f"{name}, {label}{beyond}"
            size = 11 if marker == "*" else 6
            mean.plot(etas[-1:], means[-1:], f"{marker}:", c=colour, ms=size, mec="k", label=label)
