"""Numba's compiler, without the work that it repeats for every function that a kernel calls.

Numba optimises each function and turns it into machine code, and does both again in every caller. Here a called
function is only translated to LLVM's intermediate code. The kernel that Python calls is then optimised once, with all
that it calls.

This module builds on Numba's private names. If one has changed, then importing the module fails, or an override is
never called, or compiling raises an error. In each case Numba's own compiler does the work.
"""

import contextlib
import functools
import gc
import logging
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable, typeof_impl

_log = logging.getLogger(__name__)


def compile_kernel(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return a function that Python and kernels can call, as `numba.njit(**options)` does."""
    return _Kernel(function, {}, {**_KERNEL_OPTIONS, **options}, pipeline_class=_KernelCompiler)


def register_part(function: Callable[..., Any], options: dict[str, object]) -> None:
    """Let kernels call a plain function that allocates nothing, and so need not count references to arrays."""
    _register(function, {**_KERNEL_OPTIONS, **_known(_nrt=False), **options})


def _register(function: Callable[..., Any], options: dict[str, object]) -> None:
    register_jitable(pipeline_class=_CalleeCompiler, **options)(function)


def _known(**options: object) -> dict[str, object]:
    """Return those of the options that this version of Numba has."""
    return {name: value for name, value in options.items() if hasattr(CPUDispatcher.targetdescr.options, name)}


# Numba compiles `min`, `np.empty` and the like anew for each set of options, so callers and callees share these.
_KERNEL_OPTIONS = _known(nopython=True, forceinline=False, no_cpython_wrapper=False, no_cfunc_wrapper=True, _nrt=True)


class _Kernel(CPUDispatcher):
    """A compiled function. Other kernels call its Python function instead, which needs no machine code of its own."""

    @functools.cached_property
    def type_in_kernels(self) -> Any:
        _register(self.py_func, self.targetoptions)
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(self.py_func)


@typeof_impl.register(_Kernel)
def _type_of_kernel(kernel: _Kernel, context: Any) -> Any:
    with contextlib.suppress(Exception):
        if context.purpose.name == "constant":  # It is named in a kernel, and not passed to one as an argument.
            return kernel.type_in_kernels
    return numba.types.Dispatcher(kernel)


class _KernelLibrary(JITCodeLibrary):
    """The code of a kernel that Python calls."""

    def _optimize_functions(self, module: Any) -> None:
        # Only as much as lets Numba remove needless reference counts. The whole module is optimised later.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.add_instruction_combine_pass()
                passes.add_refprune_pass()
                passes.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        # Numba would optimise twice and unroll loops, which takes half as long again and gains our kernels little.
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.slp_vectorization, options.loop_unrolling = True, False, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _CalleeLibrary(_KernelLibrary):
    """The code of a function that only kernels call, which waits to be linked into theirs."""

    _finalized: bool

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        if not self._finalized:  # Reading it raises an error if Numba has renamed it.
            self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        raise RuntimeError(f"{name} has no machine code")


class _GuardedCompiler(Compiler):
    """Tries `compile_quickly`, and falls back on Numba's own compiler."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._usual = lambda: Compiler(*arguments, **options)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        try:
            return self.compile_quickly(function)
        except TypingError:  # A mistake in the kernel, or one of the overloads that Numba tries in turn.
            raise
        except Exception as error:
            _log.debug("%s is left to Numba's own compiler: %r", function.__name__, error)
            return self._usual().compile_extra(function)

    def compile_quickly(self, function: Callable[..., Any]) -> Any:
        raise NotImplementedError


class _KernelCompiler(_GuardedCompiler):
    """Compiles a kernel that Python calls."""

    def compile_quickly(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of small objects, which the collector would search again and again.
        try:
            with event.install_listener("numba:compile", _CalleeListener()):
                compiled = Compiler.compile_extra(self, function)
        finally:
            if was_collecting:
                gc.enable()
        for environment in compiled._find_referenced_environments():  # A called function needs its own to print.
            library.codegen.set_env(environment.env_name, environment)
        return compiled


class _CalleeCompiler(_GuardedCompiler):
    """Compiles a function that only kernels call, as far as LLVM's intermediate code."""

    def define_pipelines(self) -> Any:
        # By now Numba has noted the options for the functions that this one calls, so they still match the kernel's.
        self.state.flags = self.state.flags.copy()
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = self.state.flags.no_cfunc_wrapper = True
        return super().define_pipelines()

    def compile_quickly(self, function: Callable[..., Any]) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        compiled = Compiler.compile_extra(self, function)
        compiled.library.finalize()  # Now, while an error still leads to Numba's own compiler.
        # Numba looks a function up by its entry point, which must be a built-in function. This one is never called.
        entry_point = object().__sizeof__
        compiled.target_context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class _CalleeListener(event.Listener):
    """Hands `_CalleeCompiler` Numba's own implementations, such as that of `np.empty`, which Python cannot call."""

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher.targetoptions.get("no_cpython_wrapper"):
            dispatcher._compiler.pipeline_class = _CalleeCompiler

    def on_end(self, ended: Any) -> None:
        pass
