"""How kernels are compiled and cached, and the one tolerance they share."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np

from oltsp_env import kernel_cache

# Two lengths or times tie when they differ by less than this share of their size.
TOLERANCE = 1e-12
TIED = 1.0 + TOLERANCE

# An index of this type cannot count from the end, which spares a hot loop the check for that.
unsigned: Any = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])

_modules: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile a function with numba, on first use, and cache it on disk."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, without reference counts."""
    return _compile(function, _nrt=False, forceinline=True)


def lean_routine(function: Function) -> Function:
    """A `lean_kernel` that is too long to be compiled again into each of its callers."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Paste a function into the kernels that call it, so it may return slices to either kind."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    compiled = _dispatcher(function, "called", options)
    if not numba.config.DISABLE_JIT:
        _modules.add(function.__module__)
        inner = options | {"no_cpython_wrapper": True}
        _when_nested(compiled, cache(lambda: _dispatcher(function, "nested", inner)))
    return compiled


def _dispatcher(function: Function, use: str, options: dict[str, Any]) -> Any:
    wanted = options | {"no_cfunc_wrapper": True}
    known = {name: value for name, value in wanted.items() if _is_option(name)}
    compiled = numba.njit(function, nogil=True, error_model="numpy", **known)
    if not numba.config.DISABLE_JIT:
        _ignore_literals(compiled)
        kernel_cache.enable(compiled, use)
    return compiled


# What follows leans on parts of numba that are not public. Without them, all is only slower.


def _is_option(name: str) -> bool:
    try:
        return name == "inline" or hasattr(numba.core.cpu.CPUTargetOptions, name)
    except AttributeError:
        return False


def _when_nested(compiled: Any, stand_in: Callable[[], Any]) -> None:
    """Other kernels call a stand-in, which lacks the code that unpacks Python's arguments.

    That code is often longer than the kernel, and most kernels never need it.
    """
    compiled.stand_in, compiled.__class__ = stand_in, _with_stand_in(compiled.__class__)


@cache
def _with_stand_in(base: type) -> type:
    typed = property(lambda self: self.stand_in()._numba_type_)
    return type(base.__name__, (base,), {"_numba_type_": typed})


def _ignore_literals(compiled: Any) -> None:
    """Numba would compile a kernel anew for every constant that another kernel passes it."""
    with suppress(AttributeError):
        template_for, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: template_for(tuple(map(plain, args)), kws)


def _announce_compilation() -> None:
    from numba.core import event

    class Notice(event.Listener):
        """Explains the pause, once, when a kernel is not in the cache."""

        given = False

        def on_start(self, started: Any) -> None:
            function = getattr(started.data.get("dispatcher"), "py_func", None)
            if not self.given and getattr(function, "__module__", None) in _modules:
                self.given = True
                kernel_cache.announce()
                kernel_cache.prune()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())


with suppress(ImportError, AttributeError):
    _announce_compilation()
