"""How the parts of a kernel are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def inner(function: F) -> F:
    """Like `jit.leaf`, for a function that only kernels call.

    It gets no entry from Python, which takes longer to compile than the function itself when the
    arguments hold dozens of arrays.
    """
    return cast(
        F, register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)
    )
