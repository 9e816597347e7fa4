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
    """Make a function a kernel, which numba compiles on first use and caches on disk."""
    return make_kernel(function, {"_nrt": True})


def lean_kernel(function: Function) -> Function:
    """Make a function a kernel that skips reference counts and is inlined into its callers.

    Skipping the counts makes it faster, but the function must neither allocate nor return arrays.
    """
    return make_kernel(function, {"_nrt": False, "forceinline": True})


def lean_routine(function: Function) -> Function:
    """Make a function a kernel that skips reference counts, without forcing it to be inlined.

    Use this in place of `lean_kernel` for a function that is too long to be compiled again into
    each of its callers. The function must neither allocate nor return arrays.
    """
    return make_kernel(function, {"_nrt": False})


def inlined(function: Function) -> Function:
    """Make a function a kernel whose body numba pastes into each kernel that calls it.

    Pasted code follows its caller's rules, so the function may return slices of arrays both to
    plain kernels and to those that skip reference counts.
    """
    return make_kernel(function, {"inline": "always"})
