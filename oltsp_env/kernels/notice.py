"""Messages on standard error that explain the pause while kernels compile, and show progress."""

import multiprocessing
import os
import sys
import time
from contextlib import ExitStack, suppress

from oltsp_env.kernels import store

_SECONDS_A_LINE = 5


class Notice:
    """Tells the user that kernels are being compiled, and how many are done.

    `declared` holds the names of all kernels that this process has defined, compiled or not.
    """

    def __init__(self) -> None:
        self.declared: set[str] = set()
        self._compiled: set[str] = set()
        self._said_at: float | None = None
        self._is_speaker = False

    def starting(self) -> None:
        """Tell the user that numba is starting to compile, and clear out old compiled code.

        The message goes to standard error, and warns if the cache of compiled code is not writable.
        A worker process prints nothing if its parent or another worker has already told the user.
        Cached code that has been unused for 30 days is deleted. Only the first call does anything.
        """
        if self._said_at is None:
            self._said_at = time.monotonic()
            self._is_speaker = _is_the_first_of_its_program()
            if store.is_writable():
                self._say("compiling kernels; later runs load them from a cache")
            else:
                self._say(
                    f"compiling kernels, as every run must, since {store.root()} cannot be written "
                    "to; set NUMBA_CACHE_DIR to a folder that can"
                )
            store.prune()

    def finished(self, kernel: str) -> None:
        """Note that numba has compiled the function named `kernel`, and print the count so far.

        The count is printed at most once every 5 seconds. Nothing is printed before `starting` is
        called, or if another process prints the messages.
        """
        self._compiled.add(kernel)
        if self._said_at is not None and time.monotonic() - self._said_at >= _SECONDS_A_LINE:
            self._said_at = time.monotonic()
            self._say(f"compiled {len(self._compiled)} of at most {len(self.declared)} kernels")

    def _say(self, text: str) -> None:
        """Print a message on standard error, if this process is the one that reports on compiling.

        `starting` decides that: a main process reports, and a worker process does only if neither
        its parent nor another worker has.
        """
        if self._is_speaker:
            print(f"oltsp: {text}", file=sys.stderr, flush=True)


def _is_the_first_of_its_program() -> bool:
    """Say whether this process should tell the user that numba is compiling.

    A main process always should. A worker process should only if neither its parent nor another
    worker has done so, so that the message appears once. To keep track, this call records the main
    process's id in a file in the cache of compiled code.
    """
    is_worker = multiprocessing.current_process().name != "MainProcess"
    program = str(os.getppid() if is_worker else os.getpid())
    last_said = store.root() / "announced"
    with ExitStack() as held, suppress(OSError):
        store.lock(last_said.with_suffix(".lock"), held)
        if is_worker and last_said.exists() and last_said.read_text() == program:
            return False
        last_said.write_text(program)
    return True
