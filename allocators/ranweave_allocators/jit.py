"""How kernels are compiled: without the GIL, and cached wherever a cache can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

wide = cast(Callable[[Any], int], np.int64)
"""For an argument that is a narrow or a literal integer. Each would compile the callee anew."""


_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(function: F, **options: bool) -> F:
    try:
        return cast(F, numba.njit(cache=True, **(_OPTIONS | options))(function))
    except RuntimeError:  # No cache directory is writable, as in a read-only container.
        return cast(F, numba.njit(**(_OPTIONS | options))(function))


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    # Said outright, because numba lets a callee inherit this option from its first caller.
    return _compile(function, _nrt=True)


def leaf(function: F) -> F:
    """Compile a function that neither allocates nor returns an array.

    Reference counting is off in it. Counting costs two atomic operations for each array of a
    NamedTuple argument on each call, which is more than most leaves do.
    """
    return _compile(function, _nrt=False)


def prompt(function: F) -> F:
    """A `leaf` that keeps the GIL: it is over sooner than a busy thread would hand that back."""
    return _compile(function, _nrt=False, nogil=False)


def inner(function: F) -> F:
    """A `leaf` that only kernels may call. Without an entry from Python, it compiles faster."""
    return cast(F, numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function))
