"""Messages from a policy to the user, which go into a report or else become warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[set[str] | None] = ContextVar("notices", default=None)


def notify(notice: str) -> None:
    """Add a message to the notices that are being collected, or warn with it if none are."""
    if (collected := _collected.get()) is None:
        warnings.warn(notice, stacklevel=2)
    else:
        collected.add(notice)


@contextmanager
def collected_notices() -> Iterator[set[str]]:
    """Collect the messages that this thread passes to `notify` in a set, in place of warnings."""
    notices: set[str] = set()
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
