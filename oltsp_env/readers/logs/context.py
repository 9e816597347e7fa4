"""A log's context: the columns that a predictor may see of each row.

A column of text is stored as small integers, and becomes one-hot only when that is needed.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.instance import WIDE_CONTEXT
from oltsp_env.readers.logs.packed_cells import Column

MAX_CATEGORIES = 1000


class Feature(NamedTuple):
    """One context column of a log: numbers, or for a column of text, indices into `categories`."""

    name: str
    values: np.ndarray
    categories: list[str] | None = None

    @classmethod
    def of_text(cls, name: str, column: Column, rows: np.ndarray) -> "Feature":
        """Make a categorical feature for a predictor, from the cells at `rows` of a text column.

        Its categories are the distinct values of those cells, in lower case, and it holds each
        cell's index among them. More than 1,000 categories (`MAX_CATEGORIES`) raise a `ValueError`.
        """
        names, codes = column.labels()
        used, values = np.unique(codes[rows], return_inverse=True)
        if len(used) > MAX_CATEGORIES:
            raise ValueError(
                f"the context {name} has {len(used)} values; the limit is {MAX_CATEGORIES}"
            )
        return cls(name, values, [label.casefold() for label in names[used]])

    @property
    def names(self) -> list[str]:
        """The names of the columns that this feature takes in a predictor's input.

        A numeric feature has one column, with its own name. A categorical feature has a one-hot
        column for each category, named like "shop=a".
        """
        if self.categories is None:
            return [self.name]
        return [f"{self.name}={category}" for category in self.categories]


def matrix_of(features: list[Feature], rows: np.ndarray, compact: bool = False) -> np.ndarray:
    """Build the matrix [row, column] of the `features` that a predictor sees of some table rows.

    A numeric feature takes one column, and a categorical feature takes a one-hot column for each
    category. If `compact` is true and there are over `WIDE_CONTEXT` columns, the matrix saves
    memory by having the smallest float type that holds its values exactly.
    """
    widths = [len(feature.categories or [feature.name]) for feature in features]
    kind: type = np.float64
    if compact and sum(widths) > WIDE_CONTEXT:
        numbers = np.array([one.values[rows] for one in features if one.categories is None])
        with np.errstate(over="ignore"):
            kinds = np.float16, np.float32, np.float64
            kind = next(one for one in kinds if (numbers.astype(one) == numbers).all())
    matrix: np.ndarray = np.zeros((len(rows), sum(widths)), kind)
    for feature, first in zip(features, np.cumsum([0, *widths]), strict=False):
        if feature.categories is None:
            matrix[:, first] = feature.values[rows]
        else:
            matrix[np.arange(len(rows)), first + feature.values[rows]] = 1
    return matrix
