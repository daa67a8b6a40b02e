"""The one way this package compiles a function."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from tin_gym._support.kernel_cache import KernelCache
from tin_gym._support.kernel_sources import PARTS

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


def fused_kernel(function: Function) -> Function:
    """As `kernel`, but a product and a sum may become one instruction, and LLVM pastes it into its callers."""
    return _jit(function, fastmath={"contract"}, forceinline=True)


def joined_kernel(function: Function) -> Function:
    """As `kernel`, for a closure whose free variables are kernels. Each choice of them is cached under their names."""
    parts = [cell.cell_contents for cell in function.__closure__ or ()]
    function.__qualname__ = ".".join([function.__name__, *(f"{part.__module__}.{part.__name__}" for part in parts)])
    return _jit(function)


def kernel_part(function: Function) -> Function:
    """A function that only kernels call, and that allocates nothing.

    LLVM pastes it into its callers, which compiles much faster than `inline_kernel`, and it counts no references.
    """
    PARTS.add(function)
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


@functools.cache
def source_digest() -> str:
    """A checksum of the whole package's Python source."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        with contextlib.suppress(FileNotFoundError):  # An editor's lock file is a link to nowhere.
            digest.update(f"{path.relative_to(package).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()


def _jit(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    KernelCache.install(dispatcher)
    return cast(Function, dispatcher)
