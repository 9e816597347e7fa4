"""Calls that can pause halfway, and go on later from any thread."""

import contextvars
import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any


class _Abandoned(BaseException):
    """Raised inside a paused call that will never be resumed, to unwind it and end its thread."""


class _Line:
    """The two queues through which a `PausableThread` and its caller talk.

    The running thread holds only this object, so dropping the `PausableThread` can end the thread.
    """

    def __init__(self) -> None:
        self.orders: SimpleQueue[Any] = SimpleQueue()
        self.answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def serve(self) -> None:
        """Run each function from the queue `orders`, and put its result or error in `answers`.

        This is the background thread's loop. It ends when the thread's owner is garbage-collected.
        """
        while (call := self.orders.get()) is not _Abandoned:
            try:
                self.answers.put((call(), None))
            except _Abandoned:
                return
            except BaseException as error:
                self.answers.put((None, error))

    def pause(self, value: object) -> None:
        """From the background thread, hand `value` to the waiting caller, and block until resumed.

        If the thread's owner is garbage-collected instead, this raises `_Abandoned` to end the
        thread.
        """
        self.answers.put((value, None))
        if self.orders.get() is _Abandoned:
            raise _Abandoned


class PausableThread:
    """A thread on which a function can pause halfway, hand over a value, and be resumed later.

    The thread only ever works while the caller waits. Whatever a paused function has switched for
    its thread, such as PyTorch's gradients, does not affect the caller.

    Attributes
    ----------
    pause
        The running function calls this to hand a value to the caller. It returns at the next
        `resume`.
    """

    def __init__(self) -> None:
        self._line = line = _Line()
        self.pause = line.pause
        serve = partial(contextvars.copy_context().run, line.serve)
        threading.Thread(target=serve, name="oltsp-wrappers", daemon=True).start()
        weakref.finalize(self, line.orders.put, _Abandoned).atexit = False

    def call(self, function: Callable[[], Any] | None) -> Any:
        """Run a function on the background thread, and wait until it returns or calls `pause`.

        Return the function's result, or the value that it passed to `pause`. An error in the
        function is raised here. None in place of a function resumes the one that is paused.
        """
        self._line.orders.put(function)
        value, error = self._line.answers.get()
        if error is not None:
            raise error
        return value

    def resume(self) -> Any:
        """Continue the function that is blocked in `pause`, until it returns or pauses again.

        Return the function's result, or the value that it next passes to `pause`.
        """
        return self.call(None)
