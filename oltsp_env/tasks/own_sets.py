"""A test set of the user's own, as one file of arrays without pickles."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.offline.optimum import Optimum
from oltsp_env.offline.score import Interval
from oltsp_env.readers.text import MAX_BYTES, naming
from oltsp_env.spaces.catalog import space_from_dict

# Version 1 is that of the built-in tasks, whose instances share one space and one size. Version 3
# is written only for a set that has a release process.
FORMAT, VERSION = "oltsp-test-set", 3
_FIELDS = "locations", "releases", "predictions", "context", "predicted_releases"


class OwnSet(NamedTuple):
    """A user's own test set: the instances, each one's best known route and η, and their origin."""

    instances: Sequence[Instance]
    optima: Sequence[Optimum]
    etas: Sequence[Interval]
    references: Mapping[str, Sequence[float]]  # some policies' makespans, by their names
    labels: Sequence[str] | None
    conditions: Mapping[str, str] = {}  # as in a `TrainingRecord`
    process: Mapping[str, Any] | None = None  # the arguments `releases` and `grid`, as plain data


def write_own_set(file: BinaryIO, own: OwnSet) -> None:
    """Write a user's own test set to an open file, as compressed NumPy arrays.

    Each distinct space is written once. Each field, such as the locations, is one flat array with
    all instances' values end to end.
    """
    spaces = {space: k for k, space in enumerate(dict.fromkeys(one.space for one in own.instances))}
    values = {name: [getattr(one, name) for one in own.instances] for name in _FIELDS}
    head = {
        "format": FORMAT,
        "version": VERSION if own.process else 2,
        "spaces": [space.to_dict() for space in spaces],
        "space_of": [spaces[one.space] for one in own.instances],
        "closed": [one.closed for one in own.instances],
        "shapes": {k: [None if v is None else v.shape for v in vs] for k, vs in values.items()},
        "labels": own.labels,
        "conditions": own.conditions,
        "process": own.process,
    }
    arrays: dict[str, Any] = {
        name: np.concatenate([np.empty(0), *(one.ravel() for one in parts if one is not None)])
        for name, parts in values.items()
    }
    arrays |= {f"makespans {name}": np.array(v) for name, v in own.references.items()}
    np.savez_compressed(
        file,
        head=np.array(json.dumps(head).encode()),
        orders=np.array([request for one in own.optima for request in one.order], np.int32),
        optima=np.array([(one.lower_bound, one.makespan) for one in own.optima]),
        etas=np.array(own.etas),
        **arrays,
    )


def read_own_set(path: Path) -> OwnSet:
    """Read a user's own test set from a file that `oltsp test-set` wrote.

    A file that is damaged, of another kind or too large is a `ValueError` that names it.
    """
    with naming(path):
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > 8 * MAX_BYTES:
                    raise ValueError(f"unpacked, it passes the limit of {8 * MAX_BYTES >> 20} MiB")
            with np.load(path) as file:
                return _own_set(dict(file))
        except (zipfile.BadZipFile, zlib.error, KeyError, IndexError, TypeError, EOFError):
            raise ValueError("the file is damaged, or was not made by oltsp test-set") from None


def _own_set(stored: dict[str, np.ndarray]) -> OwnSet:
    """Rebuild a user's own test set from the named arrays of its file."""
    head = json.loads(stored["head"].item())
    checks.stored_format(head, FORMAT, VERSION)
    spaces = [space_from_dict(description) for description in head["spaces"]]
    fields = zip(*(_cut(stored[name], head["shapes"][name]) for name in _FIELDS), strict=True)
    instances = [
        Instance(spaces[space], places, times, guesses, closed, context, expected)
        for space, closed, (places, times, guesses, context, expected) in zip(
            head["space_of"], head["closed"], fields, strict=True
        )
    ]
    orders = _cut(stored["orders"], head["shapes"]["releases"])
    optima = [
        Optimum(makespan, order.tolist(), makespan == bound, bound)
        for order, (bound, makespan) in zip(orders, stored["optima"].tolist(), strict=True)
    ]
    references = {
        key.removeprefix("makespans "): checks.sequence(key, makespans.tolist(), len(instances))
        for key, makespans in stored.items()
        if key.startswith("makespans ")
    }
    etas = [(low, high) for low, high in stored["etas"].tolist()]
    origin = head.get("conditions", {}), head.get("process")
    return OwnSet(instances, optima, etas, references, head["labels"], *origin)


def _cut(values: np.ndarray, shapes: Sequence[Sequence[int] | None]) -> list[Any]:
    """Split a flat array into consecutive arrays of the given shapes. A shape None gives None."""
    ends = np.cumsum([0 if shape is None else np.prod(shape, dtype=int) for shape in shapes])
    parts = zip(np.split(values, ends[:-1]), shapes, strict=True)
    return [None if shape is None else part.reshape(shape) for part, shape in parts]
