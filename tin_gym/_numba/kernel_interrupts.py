"""Makes Ctrl-C in a kernel, or while one loads, end in a plain KeyboardInterrupt.

Python raises that in the next Python function that runs. Numba calls such functions from machine code and from LLVM,
and does not expect them to fail. Ctrl-C would then be lost, become another error, or crash the process.

Both remedies use Numba's private names, and are skipped if those have changed.
"""

import contextlib
from typing import Any

from tin_gym._support.interrupts import ctrl_c_held


def hold_ctrl_c_while_loading(dispatcher: Any) -> None:
    """Let a kernel finish compiling, or loading from the cache, before Ctrl-C takes effect."""
    with contextlib.suppress(AttributeError):
        dispatcher._compile_for_args = ctrl_c_held()(dispatcher._compile_for_args)


with contextlib.suppress(ImportError, AttributeError):
    from numba.core.pythonapi import PythonAPI

    _numbas_return = PythonAPI.from_native_return

    def _return_without_python(api: Any, kind: Any, value: Any, constants: Any) -> Any:
        """Write the code that turns a kernel's result into Python objects.

        Numba's code unpickles the class of each array that it returns, in a Python function. Ours finds the class among
        the kernel's constants. Functions outside this package are compiled as usual.
        """

        def constant(index: int) -> Any:
            found = constants.read_const(index)
            api.incref(found)
            return found

        if constants.env.globals.get("__name__", "").startswith("tin_gym."):
            api = type(api)(api.context, api.builder)
            api.serialize_object, api.unserialize = constants.add_const, constant
        return _numbas_return(api, kind, value, constants)

    PythonAPI.from_native_return = _return_without_python
