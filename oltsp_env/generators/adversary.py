"""Release processes that watch the server."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from oltsp_env.generators.batch import Batch
from oltsp_env.instance import Instance

Release = Callable[[int, float, Any], None]
Script = Generator[float, np.ndarray, None]


class Adversary(ABC):
    """Decides when and where requests appear, from where the server has been.

    It brings its own space, predictions and variant, as the `opening` instance, whose own
    locations and releases play no part. A subclass sets that, and writes `script`.
    """

    opening: Instance

    @abstractmethod
    def script(self, release: Release) -> Script:
        """Yield rising times above 0, to be sent the server's position at each.

        Call `release(request, time, location)` once for each request, with a time no earlier than
        the last look. The script is replayed from its start, so it must depend on nothing else.
        """

    @property
    def capacity(self) -> int:
        return self.opening.n

    def draw(self, *_: Any) -> Batch:
        """The opening, with no release decided yet."""
        return Batch.of(self.opening)._replace(releases=np.full((1, self.capacity), np.inf))
