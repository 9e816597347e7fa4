"""Progress on standard error, so that results can be piped."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Where no bar can be redrawn, as in a log file, a line is printed this often.
_SECONDS_A_LINE = 20


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar."""
    from rich.console import Console
    from rich.progress import Progress

    # Rich's own display in a notebook needs ipywidgets.
    console = Console(stderr=True, force_jupyter=False)
    if console.is_terminal and "ipykernel" not in sys.modules:
        with Progress(console=console, transient=True, refresh_per_second=2) as bars:
            task = bars.add_task(description, total=total)
            yield lambda amount: bars.advance(task, amount)
        return
    lines = _Lines(description, total)
    try:
        yield lines.advance
    finally:
        lines.close()


class _Lines:
    """A notebook gets one line that is overwritten each second, and a file a new one at times."""

    def __init__(self, description: str, total: float) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._overwrites = "ipykernel" in sys.modules
        self._shown_at, self._is_open = time.monotonic(), False

    def advance(self, amount: float) -> None:
        self._done += amount
        if time.monotonic() - self._shown_at >= (1 if self._overwrites else _SECONDS_A_LINE):
            self._show()

    def close(self) -> None:
        if self._is_open:
            self._show()
            print(end="\n" * self._overwrites, file=sys.stderr)

    def _show(self) -> None:
        line = f"{self._description}: {min(self._done / (self._total or 1), 1):.0%}"
        print(f"\r{line}" if self._overwrites else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown_at, self._is_open = time.monotonic(), True
