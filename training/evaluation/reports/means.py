"""The figure of mean ratios: a panel for each setting, and in it a row for each policy."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from oltsp_env.rendering.figure import Figure

_COLUMNS = 4
_WIDEST_RATIO = 1.6  # A mean above this does not stretch the axis, unless all are above it.
_REFERENCES = [
    ("difference_to_replan", "Replan", "0.35", "-."),
    ("difference_to_la_swag", "LA-SWAG", "#D55E00", "--"),
]


def figure_of_means(reports: Mapping[str, Any]) -> Figure:
    """Draw the policies' mean ratios with their 95% intervals, in one panel for each report.

    `reports` maps each panel's title to a summary as `Comparison.to_dict` returns it.
    """
    labels = list(dict.fromkeys(label for one in reports.values() for label in one["policies"]))
    rows, columns = math.ceil(len(reports) / _COLUMNS), min(len(reports), _COLUMNS)
    margin = 0.3 + 0.065 * max(map(len, labels))
    size = margin + 2.6 * columns, 0.7 + rows * (0.6 + 0.27 * len(labels))
    figure = Figure(size, layout="constrained")
    panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axes, (title, report) in zip(panels, reports.items(), strict=False):
        _draw_panel(axes, labels, report["policies"])
        axes.set_title(title, fontsize=9, parse_math=False)
    for axes in panels[len(reports) :]:
        axes.set_visible(False)
    exact = all(one["exact"] for report in reports.values() for one in report["policies"].values())
    denominator = "optimum" if exact else "best known route"
    figure.supxlabel(f"mean ratio to the {denominator}, 95% interval", fontsize=8)
    handles, names = panels[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, names, loc="outside upper right", ncols=2, frameon=False, fontsize=8)
    return figure


def figure_of_comparison(report: Mapping[str, Any]) -> Figure:
    """Draw a comparison's mean ratios, and beside them the mean waits if all of those are known.

    `report` is a summary as `Comparison.to_dict` returns it.
    """
    figure = figure_of_means({"": report})
    summaries = report["policies"]
    if any(summary["mean_wait"] is None for summary in summaries.values()):
        return figure
    [ratios] = figure.axes
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 2])
    figure.set_figwidth(figure.get_figwidth() + 1.8)
    ratios.set_subplotspec(grid[0])
    ratios.set_xlabel(figure.get_supxlabel(), fontsize=8)
    figure.supxlabel("", fontsize=1)
    waits = figure.add_subplot(grid[1], sharey=ratios)
    for row, summary in enumerate(summaries.values()):
        waits.plot(
            summary["mean_wait_ci95"] or [],
            [row, row] if summary["mean_wait_ci95"] else [],
            color="#0072B2",
        )
        waits.plot(summary["mean_wait"], row, "o", c="#0072B2", ms=4, clip_on=False)
    waits.set_xlabel(", ".join(["mean wait", *filter(None, [report.get("time_unit")])]), fontsize=8)
    waits.set_xlim(left=0)
    waits.tick_params(labelsize=8, labelleft=False)
    waits.grid(axis="y", color="0.92")
    waits.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_panel(axes: Axes, labels: Sequence[str], summaries: Mapping[str, Any]) -> None:
    """Draw each policy's mean ratio as a dot with its 95% interval, in a row of its own.

    The means of the baselines Replan and LA-SWAG are vertical lines, if they are known. `labels`
    gives the order of the rows. The axis is scaled to the means of at most 1.6, if there are any,
    and a mean beyond its end is an arrow at the edge.
    """
    first = next(iter(summaries.values()))
    means = [summary["mean_ratio"] for summary in summaries.values()]
    for key, name, colour, style in _REFERENCES:
        if first[key]:
            means.append(first["mean_ratio"] - first[key]["mean"])
            axes.axvline(means[-1], color=colour, linestyle=style, linewidth=1, label=name)
    usual = [mean for mean in means if mean <= _WIDEST_RATIO] or [*filter(math.isfinite, means), 1]
    limit = 1 + 1.35 * max(max(usual) - 1, 0.05)
    for label, summary in summaries.items():
        row, mean = labels.index(label), summary["mean_ratio"]
        if ends := summary.get("best_known_ci95", summary["ci95"]):
            axes.plot(ends, [row, row], color="#0072B2")
        place = min(mean, limit)
        axes.plot(place, row, "o" if mean <= limit else ">", c="#0072B2", ms=4, clip_on=False)
        side = "right" if mean > limit else "left" if mean - 1 < (limit - 1) / 10 else "center"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.3}
        axes.text(place, row - 0.2, f"{mean:.3f}", ha=side, fontsize=7, bbox=box)
    axes.set(xlim=(1, limit), ylim=(len(labels) - 0.5, -0.8))
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.tick_params(labelsize=8)
    axes.grid(axis="y", color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
