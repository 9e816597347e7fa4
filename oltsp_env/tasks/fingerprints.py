"""Recognising the rows that an agent or a predictor was trained on, without keeping them.

A fingerprint stands for two requests that follow each other: their places, and the time between
them. So it does not depend on their numbers, their predictions, or where a run of rows was cut.
"""

import base64
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from oltsp_env.instance import Instance

_BYTES = 6


def fingerprints(instances: Iterable[Instance]) -> str:
    """As text, for a checkpoint's description."""
    return base64.b64encode(
        b"".join(sorted({key for one in instances for key in _keys(one)}))
    ).decode()


def are_seen(texts: Sequence[str], instances: Sequence[Instance]) -> list[bool]:
    """Say for each instance whether a quarter or more of its rows have those fingerprints."""
    data = b"".join(map(base64.b64decode, texts))
    seen = {data[k : k + _BYTES] for k in range(0, len(data), _BYTES)}
    hits = ([key in seen for key in _keys(one)] if seen else [] for one in instances)
    return [any(own) and 4 * sum(own) >= len(own) for own in hits]


def _keys(instance: Instance) -> list[bytes]:
    order = np.lexsort([*instance.locations.T, instance.releases])
    places, gaps = instance.locations[order], np.diff(instance.releases[order]).round(4)
    rows = np.column_stack([places[:-1], places[1:], gaps]).astype(np.float32)
    return [hashlib.blake2b(row.tobytes(), digest_size=_BYTES).digest() for row in rows]
