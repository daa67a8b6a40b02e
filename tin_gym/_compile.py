"""The one way this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba on first call, cached on disk where any cache folder is writable."""
    return _jit(function)


def inline_kernel(function: Function) -> Function:
    """As `kernel`, but pasted into compiled callers, which saves passing arrays in hot loops."""
    return _jit(function, inline="always")


def reassociating_kernel(function: Function) -> Function:
    """As `kernel`, but free to reorder sums and products, which lets reductions use vector instructions."""
    return _jit(function, fastmath={"reassoc"})


def _jit(function: Function, **options: object) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # A read-only install and a read-only home: compile in every process.
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
