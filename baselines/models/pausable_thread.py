"""Calls that can pause halfway, and go on later from any thread."""

import contextvars
import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any


class _Abandoned(BaseException):
    """Unwinds a paused call that will never go on."""


class _Line:
    """All that the thread itself holds, so that dropping the `PausableThread` ends it."""

    def __init__(self) -> None:
        self.orders: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def serve(self) -> None:
        while (call := self.orders.get()) is not _Abandoned:
            try:
                self.answers.put((call(), None))
            except _Abandoned:
                return
            except BaseException as error:
                self.answers.put((None, error))

    def pause(self, value: Any) -> None:
        self.answers.put((value, None))
        if self.orders.get() is _Abandoned:
            raise _Abandoned


class PausableThread:
    """Runs calls on a thread of its own, which only ever works while the caller waits.

    Whatever a paused call has switched for its thread, such as PyTorch's gradients, stays there.

    Attributes
    ----------
    pause
        For the running call: hands a value to the caller, and returns at the next `resume`.
    """

    def __init__(self) -> None:
        self._line = line = _Line()
        self.pause = line.pause
        serve = partial(contextvars.copy_context().run, line.serve)
        threading.Thread(target=serve, name="oltsp-wrappers", daemon=True).start()
        weakref.finalize(self, line.orders.put, _Abandoned).atexit = False

    def call(self, function: Callable[[], Any] | None) -> Any:
        """What the function returns, or the value at which it pauses."""
        self._line.orders.put(function)
        value, error = self._line.answers.get()
        if error is not None:
            raise error
        return value

    def resume(self) -> Any:
        return self.call(None)
