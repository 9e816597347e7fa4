"""The figures of a smoothness study. They fit a paper's column, or with many policies two."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from oltsp_env.rendering.figure import Figure
from training.evaluation.smoothness.curves import Curve
from training.evaluation.smoothness.series import (
    ADVERSARY,
    LEARNED,
    NOISE,
    TIME,
    Series,
    final_series,
)

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C510A")
_MARKERS, _POLICY_MARKERS = "DsP^Xv", "osD^vPX*"
_WIDTH, _PANEL_HEIGHT = 3.4, 1.9  # in inches
_TEXT = 8  # the font size
_FEW_POLICIES = 3
# A worst ratio above this is drawn at the edge, as an arrow.
_HIGHEST = 4.0


def figure_of_study(
    series: Sequence[Series],
    replan: float,
    worst: Mapping[str, Curve],
    rising: Mapping[str, Sequence[bool]],
    bounds: Mapping[str, Curve],
    exact: bool,
    measure: str | None,
) -> Figure:
    """Plot each policy's mean and worst ratios to the optimum against the prediction error.

    Parameters
    ----------
    series
        The episodes behind the means: one entry for each policy and way of predicting.
    replan
        The mean ratio of the baseline policy Replan, which is drawn as a horizontal line.
    worst
        For each policy, pairs of a limit on the error and the worst ratio found within it.
    rising
        For each of those pairs, whether the ratio still grew with the number of requests.
    bounds
        For each policy with a proven bound on its ratio, pairs of an error and the bound.
    exact
        Whether all optima are proven. If not, the axes say "ratio to best known".
    measure
        The name of the user's own measure of error, or None for the standard error η.
    """
    colours = dict(zip(worst, cycle(_COLOURS), strict=False))
    is_wide = len(worst) > _FEW_POLICIES
    predictors = dict.fromkeys(one.predictor for one in final_series(series))
    markers = dict(zip(predictors, cycle(_MARKERS), strict=False))
    handles = {policy: Line2D([], [], color=colour) for policy, colour in colours.items()}
    if not is_wide:
        handles["adversary's errors"] = Line2D([], [], color="0.3", linestyle="--")
    handles |= {
        name: Line2D([], [], color="0.3", marker=m, ls="", ms=4) for name, m in markers.items()
    }
    handles |= {"proven bound": Line2D([], [], color="0.3", linestyle=":")} if bounds else {}
    handles |= _rising_handle(rising)

    count = 2 + is_wide + any(one.family == TIME for one in series)
    figure = _with_legend(
        handles,
        *((2 * _WIDTH + 0.4, 2.7 * (count - 2)) if is_wide else (_WIDTH, count * _PANEL_HEIGHT)),
    )
    panels = list(figure.subplots(*({3: (1, 3), 4: (2, 2)}[count] if is_wide else (count, 1))).flat)
    # With many policies, the adversary's curves get a panel of their own.
    mean = panels[0]
    attacked = panels[is_wide]
    searched = panels[1 + is_wide]
    timed = panels[2 + is_wide :]
    marked: list[tuple[float, float, dict[str, Any]]] = []
    shade = 0.05 if is_wide else 0.15
    for policy, colour in colours.items():
        own = [one for one in series if one.policy == policy]
        for family, axes, style in (
            (NOISE, mean, "-"),
            (ADVERSARY, attacked, "-" if is_wide else "--"),
        ):
            curve = [one for one in own if one.family == family]
            _draw_means(axes, [one.mean_error for one in curve], curve, colour, style, shade)
        for one in final_series(own):
            mark: dict[str, Any] = {
                "marker": markers[one.predictor],
                "ms": 4.5,
                "mec": "k",
                "mew": 0.5,
            }
            mean.errorbar(
                one.mean_error, one.mean_ratio, one.margin or None, color=colour, lw=0.8, **mark
            )
            worst_episode = max(one.outcomes, key=lambda outcome: outcome.ratio)
            marked.append(
                (worst_episode.play.eta_at_most, worst_episode.ratio, mark | {"color": colour})
            )
        for name, marker in markers.items():
            stages = [one for one in own if (one.family, one.predictor) == (LEARNED, name)]
            errors, ratios = [one.mean_error for one in stages], [one.mean_ratio for one in stages]
            mean.plot(errors, ratios, marker=marker, ls="", color=colour, ms=2, mew=0)
        for axes in timed:
            curve = [one for one in own if one.family == TIME]
            _draw_means(axes, [one.release_noise for one in curve], curve, colour, "-", shade)
    largest, beyond = _draw_worst(searched, worst, rising, bounds, colours)
    for eta, highest, mark in marked:  # Each predictor's worst episode stands beside the bounds.
        searched.plot(eta if eta <= largest else beyond, min(highest, _HIGHEST), **mark)

    ratio = "mean ratio" if exact else "mean ratio to best known"
    error = (measure or "η").replace("_", " ").replace("$", "")
    attacked.set(xlabel=f"{error} of an adversary's errors", ylabel=ratio)
    alone = error if measure else "prediction error η"
    mean.set(xlabel=f"{error} of random errors" if is_wide else alone, ylabel=ratio)
    for axes in timed:
        axes.set(xlabel="noise of the predicted release times", ylabel=ratio)
    for axes in dict.fromkeys([mean, attacked, *timed]):
        axes.plot([0], [replan], alpha=0)  # so that the axis makes room for the line
        axes.axhline(replan, color="0.45", linewidth=0.8, linestyle="-.")
        place = axes.get_yaxis_transform()
        axes.text(
            1, replan, "Replan", transform=place, ha="right", va="bottom", size=7, color="0.3"
        )
        axes.locator_params(nbins=5)
    return _tidied(figure)


def figure_of_trade_off(
    ends: Mapping[str, tuple[float, float]],
    rising: Mapping[str, Sequence[bool]],
    lower_bound: float | None,
    trade_off: float | None,
) -> Figure:
    """Plot each policy's consistency against its robustness, and shade what no policy can reach.

    Consistency is the worst ratio to the optimum with exact predictions, and robustness is the
    worst with any predictions. `ends` maps each policy to this pair. `rising` has flags for each
    policy, true where a worst ratio still grew with the number of requests: the first flag is for
    consistency and the last for robustness. `lower_bound` is the least possible consistency, and
    `trade_off` the least possible sum of consistency and robustness. Either is None if unknown.
    """
    # Hollow marks of falling size stay visible where they coincide.
    sizes = np.linspace(10, 5, max(len(ends), 2))
    styles: dict[str, dict[str, Any]] = {
        policy: {"color": colour, "marker": marker, "ms": size, "mfc": "none", "mew": 1.2, "ls": ""}
        for policy, colour, marker, size in zip(
            ends, cycle(_COLOURS), cycle(_POLICY_MARKERS), sizes, strict=False
        )
    }
    handles = {policy: Line2D([], [], **style) for policy, style in styles.items()}
    handles |= _rising_handle({policy: (own[0], own[-1]) for policy, own in rising.items()})
    figure = _with_legend(handles, _WIDTH, 2.8)
    axes = figure.add_subplot()
    shown = np.minimum(list(ends.values()), _HIGHEST)
    for (policy, found), place in zip(ends.items(), shown, strict=True):
        axes.plot(*place, clip_on=False, zorder=3, **styles[policy])
        if max(found) <= _HIGHEST and (rising[policy][0] or rising[policy][-1]):
            _mark_rising(axes, place[0], place[1], styles[policy]["color"], 7)
        if max(found) > _HIGHEST:
            axes.annotate(
                "↑",
                place,
                (0, 6),
                textcoords="offset points",
                ha="center",
                color=styles[policy]["color"],
            )
    left = min(shown[:, 0].min(), lower_bound or math.inf) - 0.08
    xs = np.linspace(left, max(shown[:, 0].max(), 2.0 if trade_off else 0.0) + 0.08, 200)
    floor = np.maximum(xs, trade_off - xs) if trade_off else xs
    limits = min(shown[:, 1].min(), floor.min()) - 0.08, max(shown[:, 1].max(), floor[0]) + 0.15
    shade: dict[str, Any] = {"color": "0.9", "lw": 0}
    axes.fill_between(xs, 0, floor, **shade)
    if lower_bound:
        axes.axvspan(left, lower_bound, **shade)
    if trade_off:
        axes.plot(xs[xs <= 2], floor[xs <= 2], color="0.45", lw=0.8)
    words = "no policy can be here" + "\n(the paper's trade-off)" * bool(trade_off)
    x, side = (0.03, "left") if trade_off else (0.98, "right")
    axes.text(x, 0.02, words, transform=axes.transAxes, ha=side, va="bottom", size=7, color="0.35")
    axes.set(xlim=xs[[0, -1]], ylim=limits)
    axes.set(xlabel="consistency: worst ratio found at η = 0", ylabel="robustness: at any η")
    return _tidied(figure)


def _rising_handle(rising: Mapping[str, Sequence[bool]]) -> dict[str, Line2D]:
    """Return the legend's entry for the mark "+", or an empty dictionary if no point has it.

    The mark is for a worst ratio that was still growing with the number of requests.
    """
    handle = Line2D([], [], color="0.3", marker="+", ls="", ms=5)
    return {"still rising with more requests": handle} if any(map(any, rising.values())) else {}


def _mark_rising(axes: Axes, x: float, y: float, colour: str, points_away: float) -> None:
    """Draw a + beside the point (x, y), to mark a worst ratio that still grew with more requests.

    The + is `points_away` typographic points to the right of the point, and as far above it.
    """
    beside = offset_copy(axes.transData, axes.get_figure(), points_away, points_away, "points")  # type: ignore[arg-type]
    axes.plot(x, y, "+", color=colour, ms=5, transform=beside, clip_on=False)


def _draw_worst(
    axes: Axes,
    worst: Mapping[str, Curve],
    rising: Mapping[str, Sequence[bool]],
    bounds: Mapping[str, Curve],
    colours: Mapping[str, str],
) -> tuple[float, float]:
    """Draw each policy's worst ratios, and any proven bound, against the limit on the error η.

    η is the prediction error. Returns the largest finite limit, and the x position to its right at
    which the results for unlimited error are drawn.
    """
    etas = [eta for eta, _ in next(iter(worst.values()))]
    finite = [eta for eta in etas if eta < math.inf]
    beyond = 1.35 * max(finite, default=0.0) or 1.0
    for k, (policy, colour) in enumerate(colours.items()):
        aside = 0.018 * beyond * (k - (len(colours) - 1) / 2)  # Equal values stay visible.
        ratios = np.minimum([ratio for _, ratio in worst[policy]], _HIGHEST)
        axes.plot(finite, ratios[: len(finite)], "o-", color=colour, ms=3, lw=1.2)
        if len(finite) < len(etas):
            axes.plot(
                beyond + aside,
                ratios[-1],
                "^" if ratios[-1] == _HIGHEST else "o",
                color=colour,
                ms=3.5,
            )
        for eta, ratio, is_rising in zip(etas, ratios, rising[policy], strict=True):
            if is_rising and ratio < _HIGHEST:
                _mark_rising(axes, min(eta, beyond + aside), ratio, colour, 4)
        if policy in bounds:
            *within, (_, cap) = bounds[policy]
            axes.plot(*np.minimum(within, [math.inf, _HIGHEST]).T, ":", color=colour, lw=1.2)
            if len(finite) < len(etas) and cap <= _HIGHEST:
                axes.plot([0.9 * beyond, 1.1 * beyond], [cap, cap], ":", color=colour, lw=1.2)
    ticks = {eta: f"{eta:g}" for eta in finite[:: -(-len(finite) // 4) or 1]}
    ticks |= {beyond: "any"} if len(finite) < len(etas) else {beyond: "more"}
    axes.set_xticks(list(ticks), ticks.values())
    axes.set(xlabel="largest η allowed", ylabel="worst ratio found")
    return max(finite, default=0.0), beyond


def _with_legend(handles: Mapping[str, Line2D], width: float, height: float) -> Figure:
    """Make an empty figure with a legend at the top, which shows `handles` by their labels.

    The figure is `width` inches wide, and `height` inches tall plus the room for the legend.
    """
    columns = max(int(width / (0.6 + 0.05 * max(map(len, handles)))), 1)
    figure = Figure((width, height + 0.18 * -(-len(handles) // columns)), layout="constrained")
    # Matplotlib hides a label that starts with an underscore.
    names = [f" {name}" if name.startswith("_") else name for name in handles]
    style: dict[str, Any] = {"loc": "outside upper center", "frameon": False, "fontsize": 7}
    for text in figure.legend(handles.values(), names, ncols=columns, **style).get_texts():
        text.set_parse_math(False)
    return figure


def _tidied(figure: Figure) -> Figure:
    """Remove the top and right borders of each panel, set font sizes, and return the figure."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=_TEXT - 1)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(_TEXT)
    return figure


def _draw_means(
    axes: Axes,
    errors: Sequence[float],
    curve: Sequence[Series],
    colour: str,
    style: str,
    shade: float,
) -> None:
    """Draw mean ratios against prediction errors, as a line in a band of 95% intervals.

    `curve` has one policy's episodes at each of `errors`, and `shade` is the band's opacity.
    """
    means, margins = np.array([(one.mean_ratio, one.margin) for one in curve]).reshape(-1, 2).T
    axes.plot(errors, means, style, color=colour, lw=1.2)
    axes.fill_between(errors, means - margins, means + margins, color=colour, alpha=shade, lw=0)
