"""Fitting and querying a user's estimator: an object with `fit` and `predict`, as in sklearn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from training.predictors.torch_modules import copy_of

# An estimator with one output learns the first coordinate, and carries its copies for the others
# in this attribute. So the object that the user keeps, or pickles, is still the whole fit.
_OTHER_COORDINATES = "_oltsp_other_coordinates"


class Estimator(Protocol):
    """A model that learns by its own `fit` method."""

    def fit(self, context: Any, coordinates: np.ndarray, /) -> object:
        """Learn the coordinates from an array or a data frame with a row for each request."""

    def predict(self, context: Any, /) -> object:
        """Predict the coordinates for each row of an array or a data frame."""


def fit(estimator: Estimator, context: np.ndarray, coordinates: np.ndarray, seed: int) -> None:
    """Fit an estimator in place, to predict the requests' `coordinates` from their features.

    `context` holds the features, with a row for each request. If the estimator refuses a target of
    several columns, it learns the first coordinate, and copies that are stored on it learn the
    others. `seed` stands in for any `random_state` that is None.
    """
    if hasattr(estimator, _OTHER_COORDINATES):
        delattr(estimator, _OTHER_COORDINATES)
    names = column_names(estimator)
    if names is not None and len(names) != context.shape[1]:
        names = None  # They are left over from a fit to other data.
    with _random_states_from(seed, estimator):
        if coordinates.shape[1] == 1:
            estimator.fit(_table(context.copy(), names), coordinates[:, 0].copy())
            return
        try:
            estimator.fit(_table(context.copy(), names), coordinates.copy())
        except (TypeError, ValueError):
            # If the number of outputs was not the cause, these fits raise the error again.
            others = [_unfitted_copy(estimator) for _ in coordinates.T[1:]]
            for one, coordinate in zip([estimator, *others], coordinates.T, strict=True):
                one.fit(_table(context.copy(), names), coordinate.copy())
            setattr(estimator, _OTHER_COORDINATES, others)


def predict(estimator: object, context: np.ndarray) -> np.ndarray:
    """Return the coordinates that a fitted estimator or a function predicts for each request.

    `context` holds the requests' features, with a row for each. If the estimator was fitted one
    coordinate at a time, the outputs of all its fits are joined as columns.
    """
    parts = [estimator, *getattr(estimator, _OTHER_COORDINATES, ())]
    outputs = []
    for part in parts:
        method: Any = getattr(part, "predict", part)
        outputs.append(np.asarray(method(_table(context.copy(), column_names(part))), float))
    return outputs[0] if len(outputs) == 1 else np.column_stack(outputs)


def column_names(estimator: object) -> list[str] | None:
    """Return the names of the columns that an estimator was fitted on, if they had names."""
    names = getattr(estimator, "feature_names_in_", None)
    return None if names is None else list(names)


def _table(context: np.ndarray, names: Sequence[str] | None) -> object:
    """Return rows of features as a pandas data frame whose columns have the given `names`.

    An estimator that was fitted on named columns expects that. If `names` is None or pandas is not
    installed, the array is returned as it is. A wrong number of names raises a ValueError.
    """
    if names is not None and len(names) != context.shape[1]:
        raise ValueError(
            f"the model was fitted on {len(names)} named columns, but a request's context has "
            f"{context.shape[1]} numbers"
        )
    if names is None or find_spec("pandas") is None:
        return context
    import pandas

    return pandas.DataFrame(context, columns=names)


def _unfitted_copy(estimator: Estimator) -> Estimator:
    """Copy an estimator, without an earlier fit if it follows scikit-learn's conventions."""
    clone = getattr(estimator, "__sklearn_clone__", None)
    return clone() if clone else copy_of(estimator)


@contextmanager
def _random_states_from(seed: int, estimator: Estimator) -> Iterator[None]:
    """Derive each `random_state` of an estimator that is None from `seed`, until the block ends.

    Seeding NumPy's global generator is not enough, since a fit may run in other processes.
    """
    if not (hasattr(estimator, "get_params") and hasattr(estimator, "set_params")):
        yield
        return
    unset = sorted(
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    )
    seeds = np.random.default_rng(seed).integers(2**31 - 1, size=len(unset)).tolist()
    estimator.set_params(**dict(zip(unset, seeds, strict=True)))
    try:
        yield
    finally:
        estimator.set_params(**dict.fromkeys(unset))
