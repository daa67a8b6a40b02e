"""Decorators that compile functions with Numba. Such a function is called a kernel.

A kernel is compiled at its first call and then cached on disk. Users wait for that on their first run, so these rules
keep the wait short:

- Time grows with the amount of code, and most steeply with the number of loops. LLVM vectorises every loop, and does so
  again wherever a `kernel_part` is pasted in. Call a large part from one place only, or make it a `kernel`.
- Each kernel that Python calls costs 0.1 s or more, and optimises again all that it calls. Leave work that runs once an
  episode to NumPy.
- Each combination of argument types compiles a function again. A read-only array has another type than a writable one,
  and so has a slice that is not contiguous. Pass the same kinds from every caller.
- Allocate in Python, and pass the arrays in. In a kernel, each new combination of dimensions and dtype costs 0.05 s
  with `np.empty`, and three times that with `np.zeros`, `np.ones` or `np.full`.
- Write a loop in place of an array expression, an assignment of one array to a slice of another, or a NumPy function
  such as `sum`, `flatnonzero`, `concatenate` or `argsort`. Each of those costs from 0.2 s to seconds.
- Prefer `a[i, j]` to `a[i][j]` and `reshape`, and pass few arrays. Outside a `kernel_part`, every view and every
  array in a tuple adds code that counts references.
- Loops are not unrolled. Write out a short loop of fixed length if the loop around it is to use vector instructions.
- A branch on `argument is None` is removed before compiling, so it keeps a rare feature out of the usual kernel.

A kernel must not call itself. Nor may it return a named tuple within a tuple, as Ctrl-C could then crash the process.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from tin_gym._numba.compile_notice import announce_compiling
from tin_gym._numba.kernel_cache import KernelCache
from tin_gym._numba.kernel_interrupts import hold_ctrl_c_while_loading
from tin_gym._numba.kernel_sources import PARTS

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call. As in NumPy, dividing by zero raises no error."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile a kernel that is pasted into the kernels that call it, which saves passing arrays in hot loops."""
    return _compile(function, forceinline=True)


def reassociating_kernel(function: Function) -> Function:
    """Compile a kernel whose sums and products may be reordered, which lets reductions use vector instructions."""
    return _compile(function, fastmath={"reassoc"})


def fused_kernel(function: Function) -> Function:
    """Compile an `inline_kernel` in which a product and a sum may become one instruction."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def joined_kernel(function: Function) -> Function:
    """Compile a closure whose free variables are kernels. Each choice of them is cached under their names."""
    parts = [cell.cell_contents for cell in function.__closure__ or ()]
    function.__qualname__ = ".".join([function.__name__, *(f"{part.__module__}.{part.__name__}" for part in parts)])
    return _compile(function)


def kernel_part(function: Function) -> Function:
    """Let kernels call a function that allocates and returns no arrays. Called from Python, it is not compiled.

    It is pasted into its callers and counts no references, so it compiles and runs faster than a kernel.
    """
    options: dict[str, object] = {"error_model": "numpy", "forceinline": True}
    PARTS.add(function)
    try:
        from tin_gym._numba.compiler import register_part

        register_part(function, options)
    except Exception as error:
        _log.debug("%s is left to Numba's own compiler: %r", function.__name__, error)
        register_jitable(**options)(function)
    return function


def _compile(function: Function, **options: object) -> Function:
    options["error_model"] = "numpy"
    try:
        from tin_gym._numba.compiler import compile_kernel

        dispatcher = compile_kernel(function, options)
    except Exception as error:
        _log.debug("%s is left to Numba's own compiler: %r", function.__name__, error)
        dispatcher = numba.njit(**options)(function)
    KernelCache.install(dispatcher)
    announce_compiling(dispatcher)
    hold_ctrl_c_while_loading(dispatcher)
    return cast(Function, dispatcher)
