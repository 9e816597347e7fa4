"""Recognising the requests that an agent or a predictor was trained on, without keeping them.

A fingerprint is a hash of two requests that follow each other: their places, and the time between
them. So it does not depend on their numbers, their predictions, or where a log was cut into
episodes.
"""

import base64
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from oltsp_env.instance import Instance

_BYTES = 6


def fingerprints(instances: Iterable[Instance]) -> str:
    """Hash each pair of consecutive requests in the instances, and return the hashes as base 64.

    Requests are consecutive in order of release. A hash covers their two locations and the time
    between their releases. The text goes into a checkpoint's description, so that training data can
    be recognised later.
    """
    return base64.b64encode(
        b"".join(sorted({key for one in instances for key in _keys(one)}))
    ).decode()


def are_seen(texts: Sequence[str], instances: Sequence[Instance]) -> list[bool]:
    """Say for each instance whether it overlaps a model's training data.

    Each of `texts` is a result of `fingerprints`: a hash for each pair of consecutively released
    requests in some training data. An instance overlaps if a quarter or more of its own such pairs
    have their hash in `texts`.
    """
    data = b"".join(map(base64.b64decode, texts))
    seen = {data[k : k + _BYTES] for k in range(0, len(data), _BYTES)}
    hits = ([key in seen for key in _keys(one)] if seen else [] for one in instances)
    return [any(own) and 4 * sum(own) >= len(own) for own in hits]


def _keys(instance: Instance) -> list[bytes]:
    """Return a 6-byte hash for each pair of an instance's requests that are consecutive in time.

    A hash covers the two locations and the time between the two releases. It serves to recognise
    training data.
    """
    order = np.lexsort([*instance.locations.T, instance.releases])
    places = instance.locations[order]
    gaps = np.diff(instance.releases[order]).round(4)
    rows = np.column_stack([places[:-1], places[1:], gaps]).astype(np.float32)
    return [hashlib.blake2b(row.tobytes(), digest_size=_BYTES).digest() for row in rows]
