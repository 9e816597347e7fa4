"""The benchmark's figure: a panel for each task, and in it a row for each policy."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oltsp_env.files import replacing

_COLUMNS, _WIDEST_RATIO = 4, 1.6
_REFERENCES = [
    ("difference_to_replan", "Replan", "0.35", "-."),
    ("difference_to_la_swag", "LA-SWAG", "#D55E00", "--"),
]


def draw_scores(tasks: Mapping[str, Any], paths: Sequence[Path]) -> None:
    """`tasks` is as in the JSON."""
    labels = list(dict.fromkeys(label for task in tasks.values() for label in task["policies"]))
    rows, columns = math.ceil(len(tasks) / _COLUMNS), min(len(tasks), _COLUMNS)
    size = 2.5 + 2.6 * columns, 0.8 + rows * (0.9 + 0.2 * len(labels))
    figure = Figure(size, layout="constrained")
    panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axes, (task, report) in zip(panels, tasks.items(), strict=False):
        _draw_task(axes, labels, report["policies"])
        axes.set_title(task, fontsize=10)
    for axes in panels[len(tasks) :]:
        axes.set_visible(False)
    figure.supxlabel("mean ratio to the best known route, with its 95% interval", fontsize=9)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=130)


def _draw_task(axes: Axes, labels: Sequence[str], summaries: Mapping[str, Any]) -> None:
    first = next(iter(summaries.values()))
    means = [summary["mean_ratio"] for summary in summaries.values()]
    for key, name, colour, style in _REFERENCES:
        means.append(first["mean_ratio"] - first[key]["mean"])
        axes.axvline(means[-1], color=colour, linestyle=style, linewidth=1, label=name)
    limit = 1 + 1.35 * (max(min(max(means), _WIDEST_RATIO), 1.05) - 1)
    for label, summary in summaries.items():
        row, mean = labels.index(label), summary["mean_ratio"]
        if ends := summary.get("best_known_ci95", summary["ci95"]):
            axes.plot(ends, [row, row], color="#0072B2")
        axes.plot(min(mean, limit), row, "o" if mean <= limit else ">", c="#0072B2", ms=4)
        place = axes.get_yaxis_transform()
        axes.text(1.01, row, f"{mean:.3f}", transform=place, va="center", fontsize=8)
    axes.set(xlim=(1, limit), ylim=(len(labels) - 0.5, -0.5))
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.tick_params(labelsize=8)
    axes.grid(axis="y", color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
