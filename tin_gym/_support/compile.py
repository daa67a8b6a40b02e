"""The one way this package compiles a function."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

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
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


@functools.cache
def source_digest() -> str:
    """A checksum of the whole package's Python source."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        with contextlib.suppress(FileNotFoundError):  # An editor's lock file is a link to nowhere.
            digest.update(f"{path.relative_to(package).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """Numba checks only a kernel's own file, though the compiled code holds all the kernels that it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(), self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba would add a checksum of a closure's kernels, which differs in every process.
        return signature, codegen.magic_tuple()


def _jit(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # A read-only install and a read-only home: compile in every process.
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)
