"""What a policy has to say about an episode. A report carries it, and otherwise it is a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[set[str] | None] = ContextVar("notices", default=None)


def notify(notice: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(notice, stacklevel=2)
    else:
        collected.add(notice)


@contextmanager
def collected_notices() -> Iterator[set[str]]:
    """Those of this thread alone."""
    notices: set[str] = set()
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
