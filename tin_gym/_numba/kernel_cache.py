"""Keeps compiled kernels on disk, so that only the first run compiles them.

Numba's own cache misses an edit to a function that a kernel calls in another file, and stops the run if a file is
damaged or the disk is full. This one takes its place, and on any failure lets Numba compile the kernel again.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from tin_gym._numba.kernel_sources import checksum_of, source_of

_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_COMPILER_MODULES = [f"tin_gym._numba.{name}" for name in ("compile", "compiler", "kernel_interrupts")]
# Those that change the machine code. People set them for one run, to debug or to profile.
_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_NRT", "ENABLE_PROFILING"),
)
_CHECKSUM_BYTES = 32
_log = logging.getLogger(__name__)


class KernelCache:
    """The cached machine code of one kernel, in one file for each signature and processor.

    A file holds a checksum and the code. The checksum covers the code and the sources that it was compiled from, so a
    damaged file is treated like an outdated one: the kernel is compiled again, and the file is replaced.

    Numba has no public way to replace its cache. Every use of its private names is therefore guarded.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._replaced = dispatcher, dispatcher._cache

    @classmethod
    def install(cls, dispatcher: Any) -> None:
        """Give a kernel a cache, unless this version of Numba has no place for one."""
        with contextlib.suppress(AttributeError):
            dispatcher._cache = cls(dispatcher)

    def __getattr__(self, name: str) -> Any:
        # Whatever else Numba asks of a cache goes to the one that was replaced, which stores nothing.
        return getattr(self._replaced, name)

    @functools.cached_property
    def cache_path(self) -> str | None:
        """The first writable folder of NUMBA_CACHE_DIR, `__pycache__` and the user's cache, or None."""
        try:
            from numba.core.caching import FunctionCache

            return str(FunctionCache(self._dispatcher.py_func).cache_path)
        except Exception:
            return None

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        """Return the compiled kernel for a signature, or None if it must be compiled. Numba calls this."""
        try:
            return self._load(*arguments, **options)
        except Exception as error:
            _log.debug("%s is not loaded from the cache: %r", self._dispatcher.__name__, error)
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        """Store a newly compiled kernel if that is possible. Numba calls this."""
        try:
            self._save(*arguments, **options)
        except Exception as error:
            _log.debug("%s is not saved to the cache: %r", self._dispatcher.__name__, error)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        stored = self._path(signature, context).read_bytes()
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != self._checksum(signature, code):
            raise ValueError("the file is outdated or damaged")
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals or any(isinstance(kind, numba.types.Callable) for kind in signature):
            raise ValueError("the code holds addresses that are valid only in this process")
        path, code = self._path(signature, compiled.target_context), dumps(compiled._reduce())
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")  # Other processes must never see half a file.
        try:
            draft.write_bytes(self._checksum(signature, code) + code)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, signature: Any, context: Any) -> Path:
        if self.cache_path is None:
            raise OSError("no cache folder is writable")
        function = self._dispatcher.py_func
        variant = function.__qualname__, str(signature), context.codegen().magic_tuple(), sys.implementation.cache_tag
        module = function.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{function.__name__}.{checksum_of(variant)[:16]}.nbc")

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        compiler = tuple(source_of(sys.modules[name]) for name in _COMPILER_MODULES if name in sys.modules)
        settings = tuple(repr(vars(numba.config).get(name)) for name in _SETTINGS)
        sources = checksum_of(self._dispatcher, tuple(signature), compiler, _VERSIONS, settings)
        return hashlib.sha256(sources.encode() + code).digest()
