"""Progress bars, which are written to standard error so that a command's results can be piped."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Where no bar can be redrawn, as in a log file, a line is printed this often.
_SECONDS_A_LINE = 20


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show the progress of some work during a `with` block, and yield a function that advances it.

    Call that function with each further amount of work that is done, out of `total`. A terminal
    gets a bar, and a notebook or a log file gets lines with a percentage.
    """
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
    """A display of progress as lines of text, for where no bar can be drawn.

    A notebook gets one line that is overwritten each second. A log file gets a new line every 20
    seconds.
    """

    def __init__(self, description: str, total: float) -> None:
        self._description = description
        self._total = total
        self._done = 0.0
        self._overwrites = "ipykernel" in sys.modules
        self._shown_at = time.monotonic()
        self._is_open = False

    def advance(self, amount: float) -> None:
        """Add `amount` to the work that is done, and print the percentage unless it is too soon.

        It is printed at most once a second in a notebook, and once in 20 seconds elsewhere.
        """
        self._done += amount
        if time.monotonic() - self._shown_at >= (1 if self._overwrites else _SECONDS_A_LINE):
            self._show()

    def close(self) -> None:
        """Print the final percentage of the work done, if any line of progress was printed before.

        So quick work prints nothing at all.
        """
        if self._is_open:
            self._show()
            print(end="\n" * self._overwrites, file=sys.stderr)

    def _show(self) -> None:
        line = f"{self._description}: {min(self._done / (self._total or 1), 1):.0%}"
        print(f"\r{line}" if self._overwrites else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown_at = time.monotonic()
        self._is_open = True
