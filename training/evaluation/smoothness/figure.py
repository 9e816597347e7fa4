"""The figure of a smoothness study, at the width of a paper's column."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from training.evaluation.smoothness.series import ADVERSARY, NOISE, TIME, Series, final_series

Curve = Sequence[tuple[float, float]]

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "DsP^Xv"
_WIDTH, _PANEL_HEIGHT, _TEXT = 3.4, 1.9, 8


def figure_of_study(
    series: Sequence[Series],
    replan: float,
    worst: Mapping[str, Curve],
    bounds: Mapping[str, Curve],
    exact: bool,
) -> Figure:
    """`worst` has each policy's worst ratios, and `bounds` the proven ones that apply."""
    colours = dict(zip(worst, cycle(_COLOURS), strict=False))
    markers = dict(
        zip(
            dict.fromkeys(one.predictor for one in final_series(series)),
            cycle(_MARKERS),
            strict=False,
        )
    )
    handles = {policy: Line2D([], [], color=colour) for policy, colour in colours.items()}
    handles["adversary's errors"] = Line2D([], [], color="0.3", linestyle="--")
    handles |= {
        name: Line2D([], [], color="0.3", marker=m, ls="", ms=4) for name, m in markers.items()
    }
    handles |= {"proven bound": Line2D([], [], color="0.3", linestyle=":")} if bounds else {}

    panels = 2 + any(one.family == TIME for one in series)
    columns = 2 if max(map(len, handles)) <= 22 else 1
    height = panels * _PANEL_HEIGHT + 0.18 * -(-len(handles) // columns)
    figure = Figure((_WIDTH, height), layout="constrained")
    mean, searched, *timed = figure.subplots(panels)
    for policy, colour in colours.items():
        own = [one for one in series if one.policy == policy]
        for family, style in ((NOISE, "-"), (ADVERSARY, "--")):
            curve = [one for one in own if one.family == family]
            _draw_means(mean, [one.mean_eta for one in curve], curve, colour, style)
        for one in final_series(own):
            margin = one.margin or None
            mark: dict[str, Any] = {
                "marker": markers[one.predictor],
                "ms": 4.5,
                "mec": "k",
                "mew": 0.5,
            }
            mean.errorbar(one.mean_eta, one.mean_ratio, margin, color=colour, lw=0.8, **mark)
        for axes in timed:
            curve = [one for one in own if one.family == TIME]
            _draw_means(axes, [one.release_noise for one in curve], curve, colour, "-")
        searched.plot(*zip(*worst[policy], strict=True), "o-", color=colour, ms=3, lw=1.2)
        if policy in bounds:
            searched.plot(*zip(*bounds[policy], strict=True), ":", color=colour, lw=1.2)

    ratio = "ratio" if exact else "ratio to best known"
    mean.set(xlabel="prediction error η", ylabel=f"mean {ratio}")
    searched.set(xlabel="largest η allowed", ylabel="worst ratio found")
    for axes in timed:
        axes.set(xlabel="noise of the predicted release times", ylabel=f"mean {ratio}")
    for axes in (mean, *timed):
        axes.plot([0], [replan], alpha=0)  # so that the axis makes room for the line
        axes.axhline(replan, color="0.45", linewidth=0.8, linestyle="-.")
        place = axes.get_yaxis_transform()
        axes.text(
            1, replan, "Replan", transform=place, ha="right", va="bottom", size=7, color="0.3"
        )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=5)
        axes.tick_params(labelsize=_TEXT - 1)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(_TEXT)
    # Matplotlib hides a label that starts with an underscore.
    names = [f" {name}" if name.startswith("_") else name for name in handles]
    legend = figure.legend(
        handles.values(),
        names,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=7,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _draw_means(
    axes: Axes, errors: Sequence[float], curve: Sequence[Series], colour: str, style: str
) -> None:
    means, margins = np.array([(one.mean_ratio, one.margin) for one in curve]).reshape(-1, 2).T
    axes.plot(errors, means, style, color=colour, lw=1.2)
    axes.fill_between(errors, means - margins, means + margins, color=colour, alpha=0.15, lw=0)
