"""How the kernels are compiled: once for all models, and kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Undefined arithmetic gives NaN, as in NumPy. The kernels allocate nothing, so they do without
# numba's reference counting, which costs time both to compile and to run.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    numba keeps it beside the source, or in the user's cache folder if that is read-only. It renews
    it only when the kernel's own file changes: delete `__pycache__` after editing a routine.
    """
    try:
        return cast(Function, njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return cast(Function, njit(function, **_OPTIONS))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inline(function: Function) -> Function:
    """Compile arithmetic that becomes part of its caller's loop, with fused multiply-adds."""
    return cast(Function, njit(function, forceinline=True, fastmath={"contract"}, **_OPTIONS))
