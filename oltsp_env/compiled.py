"""How kernels are compiled and cached, and the one tolerance they share."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from oltsp_env import kernel_cache

# Two lengths or times tie when they differ by less than this share of their size.
TOLERANCE = 1e-12
TIED = 1.0 + TOLERANCE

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
    known = {name: value for name, value in options.items() if _is_option(name)}
    known |= {"no_cfunc_wrapper": True} if _is_option("no_cfunc_wrapper") else {}
    compiled = numba.njit(function, nogil=True, error_model="numpy", **known)
    if not numba.config.DISABLE_JIT:
        _modules.add(function.__module__)
        _ignore_literals(compiled)
        kernel_cache.enable(compiled)
    return compiled


# What follows leans on parts of numba that are not public. Without them, all is only slower.


def _is_option(name: str) -> bool:
    try:
        return name == "inline" or hasattr(numba.core.cpu.CPUTargetOptions, name)
    except AttributeError:
        return False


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
                print(
                    "oltsp: compiling kernels; later runs load them from a cache", file=sys.stderr
                )
                kernel_cache.prune()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())


with suppress(ImportError, AttributeError):
    _announce_compilation()
