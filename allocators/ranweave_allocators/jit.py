"""How kernels are compiled: without the GIL, and cached wherever a cache can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: bool) -> F:
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:  # No cache directory is writable, as in a read-only container.
        return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))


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
