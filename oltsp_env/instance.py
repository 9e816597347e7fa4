"""An instance of the online TSP with predictions, and its JSON file format."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env import checks
from oltsp_env.spaces.catalog import space_from_dict
from oltsp_env.spaces.space import Space

FORMAT = "oltsp-instance"
# An instance is written in the oldest version of the format that can hold it. Version 2 adds
# predicted release times, and version 3 adds the shapes of streets.
VERSION = 3
# A context array with more features than this keeps its own float type, such as float32, to save
# memory. A narrower context is converted to float64.
WIDE_CONTEXT = 64


@dataclass(frozen=True, init=False, eq=False)
class Instance:
    """One problem to solve: a metric space, the requests that appear in it, and their predictions.

    The constructor checks its arguments, and an instance never changes afterwards. Each parameter
    is also an attribute. The arrays are read-only and have one row for each request.

    Parameters
    ----------
    space
        The metric space. The server starts at its origin.
    locations
        Where each request appears (x in the paper), as points of the space.
    releases
        When each request appears (t). By default all requests appear at time 0.
    predictions
        Where each request is expected to appear (p). By default the predictions equal the
        locations.
    closed
        Whether the server must end at the origin.
    context
        For each request, a list of numbers (features) that a predictor may see in advance.
    predicted_releases
        When each request is expected to appear, if release times are predicted too.

    Raises
    ------
    ValueError
        If a point is not on the space, a release time is negative or not a number, or the lists
        differ in length.

    Examples
    --------
    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [2, -1], releases=[0, 4])
    >>> instance
    <closed Instance, n=2, on Line()>
    >>> instance.replace(predictions=[2.5, -1]).to_dict()["requests"][0]
    {'location': 2.0, 'release': 0.0, 'prediction': 2.5}
    """

    space: Space
    locations: np.ndarray
    releases: np.ndarray
    predictions: np.ndarray
    closed: bool
    context: np.ndarray | None
    predicted_releases: np.ndarray | None

    def __init__(
        self,
        space: Space,
        locations: ArrayLike,
        releases: ArrayLike | None = None,
        predictions: ArrayLike | None = None,
        closed: bool = True,
        context: ArrayLike | None = None,
        predicted_releases: ArrayLike | None = None,
    ) -> None:
        if not isinstance(space, Space):
            raise ValueError(f"space must be a Space, got {checks.shown(space)}")
        places = space.points(locations, "requests[{}].location")
        n = len(places)
        times = np.zeros(n) if releases is None else _read_times("release", releases, n)
        guesses = places
        if predictions is not None:
            checks.sequence("predictions", predictions, n)
            guesses = space.points(predictions, "requests[{}].prediction")
        features = None if context is None or n == 0 else _read_context(context, n)
        expected = None
        if predicted_releases is not None:
            expected = _read_times("predicted_release", predicted_releases, n)
        self._fill(space, places, times, guesses, checks.flag("closed", closed), features, expected)

    @classmethod
    def _of_checked(cls, *values: object) -> Self:
        """Build an `Instance` from `values` that are known to be valid, without checking them.

        The values are in the constructor's order: space, locations, releases, predictions, closed,
        context and predicted releases. Any that are left out at the end become None.
        """
        instance = cls.__new__(cls)
        instance._fill(*values)
        return instance

    def _fill(self, *values: object) -> None:
        """Set the attributes of a new `Instance` from `values`, without checking them.

        The values are in the constructor's order: space, locations, releases, predictions, closed,
        context and predicted releases. Any that are left out at the end become None. Arrays are
        stored as read-only copies.
        """
        for name, value in zip_longest(self.__dataclass_fields__, values):
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            self.__dict__[name] = value

    def __reduce__(self) -> tuple[object, ...]:
        return self._of_checked, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def n(self) -> int:
        """The number of requests."""
        return len(self.releases)

    def replace(self, **changes: Any) -> Self:
        """Return a copy of the instance with some of the constructor's arguments changed."""
        return replace(self, **changes)

    def first(self, count: int) -> Self:
        """Return a copy of the instance that has only its first `count` requests.

        The requests are taken by index, and not in the order of their releases.
        """
        kept = slice(checks.whole("first", count))
        return self.replace(
            locations=self.locations[kept],
            releases=self.releases[kept],
            predictions=self.predictions[kept],
            context=None if self.context is None else self.context[kept],
            predicted_releases=None
            if self.predicted_releases is None
            else self.predicted_releases[kept],
        )

    def _predicted(self, places: np.ndarray, times: np.ndarray | None) -> Self:
        """Return a copy whose predicted locations are `places` and predicted releases are `times`.

        The new values are not checked. If `times` is None, the copy has no predicted release times.
        """
        truth = self.space, self.locations, self.releases
        return self._of_checked(*truth, places, self.closed, self.context, times)

    def without_predicted_times(self) -> Self:
        """Return a copy of the instance that has no predicted release times."""
        return self._predicted(self.predictions, None)

    def to_dict(self) -> dict[str, Any]:
        """Return the instance as a dictionary in the JSON format `oltsp-instance`."""
        dump = self.space.dump_point
        requests = [
            {"location": dump(x), "release": float(t), "prediction": dump(p)}
            for x, t, p in zip(self.locations, self.releases, self.predictions, strict=True)
        ]
        if self.context is not None:
            for request, features in zip(requests, self.context, strict=True):
                request["context"] = features.tolist()
        if self.predicted_releases is not None:
            for request, time in zip(requests, self.predicted_releases.tolist(), strict=True):
                request["predicted_release"] = time
        space = self.space.to_dict()
        version = 3 if "shapes" in space else 1 if self.predicted_releases is None else 2
        head = {"format": FORMAT, "version": version, "closed": self.closed}
        return {**head, "space": space, "requests": requests}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build an instance from a dictionary in the JSON format that `to_dict` writes.

        Raises
        ------
        ValueError
            If a field is missing, unknown or invalid, or the format's version is too new.
        """
        if isinstance(data, Mapping):
            checks.stored_format(data, FORMAT, VERSION)
        checks.fields("instance", data, ["space", "requests"], ["format", "version", "closed"])
        requests = [
            checks.fields(
                f"requests[{i}]",
                item,
                ["location", "release"],
                ["prediction", "context", "predicted_release"],
            )
            for i, item in enumerate(checks.sequence("requests", data["requests"]))
        ]
        context: Any = [request.get("context") for request in requests]
        expected: Any = [request.get("predicted_release") for request in requests]
        is_timed = (
            any(time is not None for time in expected) if requests else data.get("version") == 2
        )
        return cls(
            space_from_dict(data["space"]),
            [request["location"] for request in requests],
            [request["release"] for request in requests],
            [r["location"] if r.get("prediction") is None else r["prediction"] for r in requests],
            data.get("closed", True),
            context if any(features is not None for features in context) else None,
            expected if is_timed else None,
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance) or self.space != other.space:
            return False
        names = list(self.__dataclass_fields__)[1:]
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.space, self.closed, *self.releases.tolist()))

    def __repr__(self) -> str:
        return f"<{'closed' if self.closed else 'open'} Instance, n={self.n}, on {self.space!r}>"


def _read_times(field: str, times: ArrayLike, n: int) -> np.ndarray:
    """Check that `times` holds a time of at least 0 for each of `n` requests, and return an array.

    `field` is what a `ValueError` calls one time, such as "release". The message for a bad time
    also names its request.
    """
    listed = checks.sequence(f"{field}s", times, n)
    return np.array([checks.number(f"requests[{i}].{field}", t, 0) for i, t in enumerate(listed)])


def _read_context(context: ArrayLike, n: int) -> np.ndarray:
    """Check that `context` has equally many features for each of `n` requests, and return an array.

    The context is the numbers that a predictor may see of each request. The result is float64,
    except that a float array with over `WIDE_CONTEXT` features keeps its type, to save memory.
    """
    if isinstance(context, np.ndarray) and context.dtype.kind == "f" and context.ndim == 2:
        largest = float(np.abs(context).max(initial=0))
        if len(context) == n and largest < checks.LARGEST_NUMBER:
            return context if context.shape[1] > WIDE_CONTEXT else context.astype(float)
    rows: list[list[float]] = []
    for i, features in enumerate(checks.sequence("context", context, n)):
        field = f"requests[{i}].context"
        listed = checks.sequence(field, features, len(rows[0]) if rows else None)
        rows.append([checks.number(field, feature) for feature in listed])
    return np.array(rows)
