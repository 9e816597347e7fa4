"""The base class of adversaries, which release requests in response to the server's moves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env.generators.batch import Batch
from oltsp_env.instance import Instance

Release = Callable[[int, float, ArrayLike], None]
Script = Generator[float, np.ndarray, None]


class Adversary(ABC):
    """An opponent that decides when and where requests appear, from where the server has been.

    A subclass sets `opening` and writes `script`.

    Attributes
    ----------
    opening
        An instance that gives the space, the predictions, and whether the tour is closed. Its own
        locations and release times play no part.
    """

    opening: Instance

    @abstractmethod
    def script(self, release: Release) -> Script:
        """Play the adversary as a Python generator that looks at the server and releases requests.

        To look, yield a time, and be sent the server's position at that time. The times must be
        above 0 and rise. Call `release(request, time, location)` once for each request, with a time
        no earlier than the last look. The script is replayed from its start, so it must depend on
        nothing but the positions that it is sent.
        """

    @property
    def capacity(self) -> int:
        """The number of requests that the adversary releases in an episode."""
        return self.opening.n

    def draw(self, *_: object) -> Batch:
        """Return the `opening` instance as a batch of one, with all release times set to infinity.

        Infinity means that the script has not yet released the request. The arguments are ignored;
        they let an adversary stand in for any other source of instances.
        """
        return Batch.of(self.opening)._replace(releases=np.full((1, self.capacity), np.inf))
