"""Several episodes on one instance as a web page with a slider, which needs no other file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from oltsp_env.rendering.embedding import Embedding, scale_bar
from oltsp_env.rendering.trace import Trace

_SIDE = 1000
_MARGIN = 50
_ROUTE_POINTS = 800


def page_of(traces: Sequence[Trace]) -> str:
    """Return a self-contained HTML page that replays episodes on one instance with a slider."""
    first = traces[0]
    embedding = Embedding(first.space, np.vstack([trace.extent for trace in traces]))
    centre, size = (embedding.low + embedding.high) / 2, (embedding.high - embedding.low).max()

    scale = (_SIDE - 2 * _MARGIN) / (size or 1.0)
    bar = None
    if metres := embedding.metres:
        length, label = scale_bar(_SIDE / scale * metres)
        bar = {"length": round(length / metres * scale, 1), "label": label}

    def on_the_page(places: np.ndarray) -> list[list[float]]:
        """Convert the drawing's x and y to the web page's coordinates, as nested lists."""
        return (_SIDE / 2 + (places - centre) * [scale, -scale]).round(1).tolist()

    def route_of(trace: Trace) -> dict[str, Any]:
        """Return an episode's title, route and times of service, as JSON data for the web page.

        The route is a list of times, and a list of the server's positions on the page at those
        times.
        """
        times = trace.moments(trace.times[-1], _ROUTE_POINTS)
        places = on_the_page(embedding(trace.positions(times)))
        served = trace.served_at.tolist()
        return {"title": trace.title, "times": times.tolist(), "places": places, "served": served}

    data = {
        "edges": [on_the_page(curve) for curve in embedding.curves],
        "origin": on_the_page(embedding(first.space.origin[None]))[0],
        "predictions": on_the_page(embedding(first.predictions)),
        "locations": on_the_page(embedding(first.locations)),
        "releases": first.releases.tolist(),
        "bar": bar,
        "unit": first.space.time_unit or "",
        "routes": [route_of(trace) for trace in traces],
    }
    # No title can then close the script that holds the data.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return Path(__file__).with_suffix(".html").read_text("utf-8").replace("DATA", text, 1)
