"""The decorators that make kernels, and the one tolerance that kernels share.

A kernel is a function that numba turns into machine code when it is first called.
"""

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
    """Decorate a function so that numba compiles it on first use, and caches it on disk."""
    return make_kernel(function, {"_nrt": True})


def lean_kernel(function: Function) -> Function:
    """Decorate a function so that numba compiles it without reference counting, and inlines it.

    Not counting the references to arrays makes it faster, but the function must neither allocate
    nor return arrays.
    """
    return make_kernel(function, {"_nrt": False, "forceinline": True})


def lean_routine(function: Function) -> Function:
    """Decorate a function so that numba compiles it without reference counting or forced inlining.

    Use this in place of `lean_kernel` for a function that is too long to be compiled again into
    each of its callers. Not counting the references to arrays makes it faster, but the function
    must neither allocate nor return arrays.
    """
    return make_kernel(function, {"_nrt": False})


def inlined(function: Function) -> Function:
    """Decorate a function so that numba pastes its body into each compiled function that calls it.

    The pasted code is compiled with its caller's options. So the function may return slices of
    arrays to any caller, even one that is compiled without reference counting.
    """
    return make_kernel(function, {"inline": "always"})
