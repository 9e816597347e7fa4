"""Progress bars, on standard error so that results can be piped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar."""
    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, refresh_per_second=2) as bars:
        task = bars.add_task(description, total=total)
        yield lambda amount: bars.advance(task, amount)
