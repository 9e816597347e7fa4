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

    Examples
    --------
    This adversary looks at the server at time 1, and then releases its only request on the other
    side of the origin. Replan is still at the origin then, so the request appears at 1.

    >>> class Behind(baselines.Adversary):
    ...     opening = oltsp_env.Instance(oltsp_env.Line(), [1.0], closed=False)
    ...
    ...     def script(self, release):
    ...         [position] = yield 1.0
    ...         release(0, 1.0, -1.0 if position > 0 else 1.0)
    >>> result = baselines.run("replan", Behind())
    >>> result.instance.locations.tolist(), result.ratio
    ([[1.0]], 2.0)
    """

    opening: Instance

    @abstractmethod
    def script(self, release: Release) -> Script:
        """Play the adversary as a Python generator that watches the server and releases requests.

        A subclass implements this. To observe the server, yield a time, and be sent the server's
        position at that time. The times must be above 0 and rise. Call `release(request, time,
        location)` once for each request, where `request` is its index, with a time no earlier than
        the last one yielded. The generator may be run again from its start, so it must depend on
        nothing but the positions that it is sent.
        """

    @property
    def capacity(self) -> int:
        """The number of requests that the adversary releases in an episode."""
        return self.opening.n

    def draw(self, *_: object) -> Batch:
        """Return a batch of one instance, in which the adversary has not yet released any request.

        It has the space and predictions of `self.opening`, and every release time is infinity,
        which means "not decided yet". The arguments are ignored; they let an adversary stand in for
        any other source of instances.
        """
        return Batch.of(self.opening)._replace(releases=np.full((1, self.capacity), np.inf))
