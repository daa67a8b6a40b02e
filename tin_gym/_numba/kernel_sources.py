"""What a kernel's machine code depends on, as a checksum that tells when a cached copy is out of date.

Numba pastes the functions that a kernel calls, and the global constants that they read, into its machine code. So the
checksum covers the source text of the kernel and of all that it calls, and the values of those constants.
"""

import functools
import hashlib
import inspect
import os
import sys
import time
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}  # Their versions stand for their source.
_STARTED = time.time()

PARTS: set[object] = set()  # Plain functions that kernels may call, and that Numba compiles as they are written.


def checksum_of(*values: object) -> str:
    """Return a checksum of kernels, modules, constants or Numba types, and of everything that they use.

    Raises:
        OSError: If a source file is missing, or was edited while this process ran, or a user's helper is no
            `njit` function. Such a kernel is not cached.
    """
    return hashlib.sha256("\0".join(_describe(values, (), set())).encode()).hexdigest()


def _describe(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """Yield texts that pin a value down. Of a module or class, only the attributes in `names` are followed."""
    if is_jitted(value):
        yield repr(sorted((name, _in_order(option)) for name, option in value.targetoptions.items()))
        yield from _describe_function(value.py_func, seen)
    elif isinstance(value, FunctionType) and value in PARTS:
        yield from _describe_function(value, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"tuple {len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, numba.types.Type):
        # A type's name leaves out the fields of a named tuple, and the code behind a type of our own.
        yield str(value)
        details = type(value), getattr(value, "fields", None), tuple(getattr(value, "types", ()))
        yield from _describe(details, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__):
            yield from _describe_attributes(value, names, seen)
    elif callable(value) and hasattr(value, "__name__"):
        # A class, an intrinsic or an overloaded function. What it compiles to may be written anywhere in its module.
        module = getattr(value, "__module__", None) or type(value).__module__
        yield f"{module}.{value.__name__}"
        is_users = not (_is_library(module) or module.startswith("tin_gym."))
        if isinstance(value, FunctionType | DUFunc) and is_users:
            raise OSError(f"what {module}.{value.__name__} compiles to may read constants that cannot be followed")
        if is_users and isinstance(definition := inspect.unwrap(value), FunctionType):
            yield from _describe_intrinsic(definition, seen)
        if not _is_library(module):
            yield source_of(sys.modules[module])
            yield from _describe_attributes(value, names, seen)
    else:
        yield f"{type(value).__name__} {value!r}"


def _describe_function(function: FunctionType, seen: set[object]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen:
        return
    seen.add(function)
    yield source_of(function)
    yield from _describe(_values_used_by(function), names_in(function.__code__), seen)


def _describe_intrinsic(definition: FunctionType, seen: set[object]) -> Iterator[str]:
    """The constants that an intrinsic writes into machine code, also through the plain functions that it calls."""
    seen.add(definition)
    for value in _values_used_by(definition):
        if not isinstance(value, FunctionType):
            yield from _describe(value, names_in(definition.__code__), seen)
        elif value not in seen and not _is_library(value.__module__):
            yield from _describe_intrinsic(value, seen)


@functools.cache
def _values_used_by(function: FunctionType) -> tuple[object, ...]:
    """Return a function's globals, free variables and defaults. As in Numba, their values at first use count."""
    used = [function.__globals__[name] for name in names_in(function.__code__) if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return (*used, *enclosed, function.__defaults__)


def _describe_attributes(owner: object, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    if (owner, names) in seen:
        return
    seen.add((owner, names))
    for name in names:
        attribute = getattr(owner, name, None)
        if not inspect.isdatadescriptor(attribute):  # A named tuple's field, which the class's source covers.
            yield from _describe(attribute, names, seen)


def names_in(code: CodeType) -> tuple[str, ...]:
    """Return the global names and attribute names in a function, with those of its inner functions."""
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in names_in(constant)]
    return (*code.co_names, *inner)


def _in_order(option: object) -> object:
    return sorted(option) if isinstance(option, set) else option


def _is_library(module_name: str) -> bool:
    return module_name.partition(".")[0] in _LIBRARIES


@functools.cache
def source_of(definition: FunctionType | ModuleType) -> str:
    """Return the source text of a function or module, or raise OSError if it may differ from the code that runs."""
    source, path = inspect.getsource(definition), inspect.getfile(definition)
    status = os.stat(path)
    if any(_STARTED < changed <= time.time() for changed in (status.st_mtime, status.st_ctime)):
        raise OSError(f"{path} changed after this process started")
    return source
