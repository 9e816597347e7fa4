"""The decorators that make kernels, and the one tolerance they share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from oltsp_env.kernels.numba_internals import make_kernel

# Two lengths or times tie when they differ by less than this share of their size.
TOLERANCE = 1e-12
TIED = 1.0 + TOLERANCE

# An index of this type cannot count from the end, which spares a hot loop the check for that.
unsigned: Any = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function with numba, on first use, and cache it on disk."""
    return make_kernel(function, {"_nrt": True})


def lean_kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, without reference counts."""
    return make_kernel(function, {"_nrt": False, "forceinline": True})


def lean_routine(function: Function) -> Function:
    """A `lean_kernel` that is too long to be compiled again into each of its callers."""
    return make_kernel(function, {"_nrt": False})


def inlined(function: Function) -> Function:
    """Paste a function into the kernels that call it, so it may return slices to either kind."""
    return make_kernel(function, {"inline": "always"})
