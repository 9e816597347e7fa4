"""Many instances on one space, as arrays."""

from typing import NamedTuple, Self

import numpy as np

from oltsp_env.instance import Instance
from oltsp_env.spaces.space import Space


class Batch(NamedTuple):
    """Several instances on one space, stored as arrays that are indexed by [instance, request].

    Instance k has the first `counts[k]` requests of row k, and the rest of the row is padding. The
    other fields mean what they do in `Instance`.
    """

    space: Space
    closed: bool
    counts: np.ndarray
    locations: np.ndarray
    releases: np.ndarray
    predictions: np.ndarray
    context: np.ndarray | None = None
    predicted_releases: np.ndarray | None = None

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """Return a batch that holds just the given instance."""
        return cls(
            instance.space,
            instance.closed,
            np.array([instance.n]),
            instance.locations[None].copy(),
            instance.releases[None].copy(),
            instance.predictions[None].copy(),
            None if instance.context is None else instance.context[None],
            None if instance.predicted_releases is None else instance.predicted_releases[None],
        )

    @property
    def size(self) -> int:
        """The number of instances in the batch."""
        return len(self.counts)

    def instance(self, row: int) -> Instance:
        """Return the instance with the index `row` in this batch of instances, as an `Instance`.

        The batch's arrays are padded to one number of requests, and the result has none of that
        padding.
        """
        used = row, slice(self.counts[row])
        return Instance._of_checked(
            self.space,
            self.locations[used],
            self.releases[used],
            self.predictions[used],
            self.closed,
            None if self.context is None else self.context[used],
            None if self.predicted_releases is None else self.predicted_releases[used],
        )
