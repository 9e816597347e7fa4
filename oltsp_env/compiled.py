"""How kernels are compiled and cached, and the one tolerance they share."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

# Two lengths or times tie when they differ by less than this share of their size.
TOLERANCE = 1e-12
TIED = 1.0 + TOLERANCE

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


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
    compiled = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    if numba.config.DISABLE_JIT:
        return compiled
    _ignore_literals(compiled)
    chosen = numba.config.CACHE_DIR
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    numba.config.CACHE_DIR = os.path.join(chosen or user_cache, "oltsp", _fingerprint(function))
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere is writable, so each process compiles for itself.
    finally:
        numba.config.CACHE_DIR = chosen
    return compiled


def _ignore_literals(compiled: Any) -> None:
    """Numba would compile a kernel anew for every constant that another kernel passes it."""
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template_for(
        tuple(map(numba.types.unliteral, args)), kws
    )


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash a kernel's module and those it imports kernels from.

    Numba watches only a kernel's own file, and would go on running a stale copy of a callee.
    """
    module = function.__module__
    if module not in _fingerprints:
        digest = hashlib.sha1(usedforsecurity=False)
        for file in (__file__, function.__code__.co_filename):
            digest.update(Path(file).read_bytes())
        for value in function.__globals__.values():
            if isinstance(value, numba.core.dispatcher.Dispatcher):
                digest.update(_fingerprints.get(value.py_func.__module__, "").encode())
        _fingerprints[module] = digest.hexdigest()[:12]
    return _fingerprints[module]


class _CompilationNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.given = True
            print("oltsp: compiling kernels; later runs load them from a cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
