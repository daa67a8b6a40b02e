"""Compiles our kernels even under NUMBA_DISABLE_JIT=1, while the user's own `njit` functions stay plain Python.

People set that variable to debug their own code or to measure its coverage. Our kernels cannot run without compiling,
as they use vector instructions and integers that overflow.
"""

import threading
from typing import Any

from numba.core import config, event


class _EnabledWhileCompiling(event.Listener):
    """Turns the setting off while Numba's compiler is at work, as that applies `jit` to all that a kernel calls."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._setting = 0

    def on_start(self, started: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._setting = vars(config)["DISABLE_JIT"]
                vars(config)["DISABLE_JIT"] = 0
            self._depth += 1

    def on_end(self, ended: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                vars(config)["DISABLE_JIT"] = self._setting


if vars(config)["DISABLE_JIT"]:
    event.register("numba:compiler_lock", _EnabledWhileCompiling())
