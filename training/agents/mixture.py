"""The mixture of settings on which one network learns to play them all."""

from typing import Any

from oltsp_env.generators.arguments import make_source
from oltsp_env.generators.sources import Mixture, Source
from oltsp_env.spaces.catalog import KINDS

# Each setting's weight, and how it departs from an environment's defaults.
_VARIATIONS: list[tuple[float, dict[str, Any]]] = [
    (8, {}),
    (1, {"noise": 0.0}),
    (1, {"noise": 0.2}),
    (2.5, {"predictor": "random"}),
    (0.5, {"predictor": "random", "share": 0.4}),
    (1, {"horizon": 1.5}),
    (1, {"horizon": 6.0}),
    (1.5, {"n_requests": (2, 8)}),
    (0.5, {"releases": "poisson", "locations": "clustered"}),
    (0.5, {"releases": "bursts"}),
    (4, {"space": "random"}),  # Its runs are a quarter as long.
]
# The weight of the closed flower, or of a chosen focus, against 1 for each of the other fifteen.
_USUAL_BOOST, _FOCUS_BOOST = 6.0, 30.0


def general_mixture(focus: str | None = None, **arguments: Any) -> Source:
    """All eight spaces, open and closed, with many kinds of predictions and releases.

    A `focus`, which is a kind of space, gets two thirds of the weight in the given variant.
    """
    boosted = focus or "flower", arguments.pop("closed", True) if focus else True
    boost = _FOCUS_BOOST if focus else _USUAL_BOOST
    sources, weights = [], []
    for kind in KINDS:
        for closed in (True, False):
            for weight, variation in _VARIATIONS:
                sources.append(make_source(kind, **{"closed": closed, **variation, **arguments}))
                weights.append(weight * (boost if (kind, closed) == boosted else 1))
    return Mixture(sources, weights)
