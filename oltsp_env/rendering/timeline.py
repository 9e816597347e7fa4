"""When each request appeared and was served, and when the server drove or waited."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from oltsp_env.rendering.trace import MOST_NUMBERED, SERVED, WAITING, Trace, time_colours

_PIECES = 200


def draw_timeline(axes: Axes, trace: Trace, end: float, best: Trace) -> None:
    """Chart when each request appeared and was served, and when the server drove or waited.

    Each request has a row, the earliest on top, and the server's row is above them. The time axis
    runs to `end`, and a dashed line marks the time at which the route `best` ends.
    """
    n = len(trace.releases)
    rows = trace.releases.argsort(kind="stable").argsort()
    server_row = -1 - 0.12 * n
    size = np.clip(60 / max(n, 1), 1.2, 4)
    if (trace.served_at > trace.releases).any():
        axes.hlines(rows, trace.releases, trace.served_at, WAITING, lw=size / 3, label="pending")
    if n:
        axes.plot(trace.releases, rows, "o", color=WAITING, ms=size, label="released")
        axes.plot(trace.served_at, rows, "o", color=SERVED, ms=size, label="served")

    moments = trace.moments(trace.times[-1], _PIECES)
    starts, stops = moments[:-1], moments[1:]
    drives = trace.is_driving((starts + stops) / 2)
    if not drives.all():
        waits = np.full((~drives).sum(), server_row), starts[~drives], stops[~drives]
        axes.hlines(*waits, "0.8", lw=2.5, label="server waits")
    pieces = [
        [(a, server_row), (b, server_row)]
        for a, b in zip(starts[drives], stops[drives], strict=True)
    ]
    if pieces:
        colours = time_colours(stops[drives] / end)
        axes.add_collection(LineCollection(pieces, colors=colours, lw=7, antialiased=False))
        axes.plot(
            [],
            [],
            color=time_colours(np.array([0.5]))[0],
            lw=4,
            label="server drives, darker when later",
        )
    axes.axvline(
        best.times[-1], color="0.3", lw=0.8, linestyle="--", label=f"end of the {best.title}"
    )
    label = ", ".join(filter(None, ["time", trace.space.time_unit]))
    axes.set(xlim=(-0.02 * end, 1.02 * end), ylim=(n + 0.02 * n, 1.7 * server_row), xlabel=label)
    ticks = {row: str(number) for number, row in enumerate(rows)}
    ticks = {server_row: "server"} | (ticks if n <= MOST_NUMBERED else {(n - 1) / 2: "requests"})
    axes.set_yticks(list(ticks), ticks.values())
    axes.tick_params(labelsize=8, left=False)
    for number in axes.get_yticklabels()[1:] if n <= MOST_NUMBERED else ():
        number.set_fontsize(min(8, 90 / n))
    axes.spines[["top", "right", "left"]].set_visible(False)
