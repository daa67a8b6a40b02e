"""Tells a user at a terminal or in a notebook why the first run pauses."""

import contextlib
import functools
import multiprocessing
import sys
from typing import Any

NOTICE = "tin-gym is compiling its kernels; later runs load them from a cache."

_kernels: set[object] = set()


def announce_compiling(dispatcher: object) -> None:
    """Print the notice when this kernel starts to compile, unless it has been printed already."""
    _kernels.add(dispatcher)


@functools.cache
def _print_notice() -> None:
    # A whole line, which rich prints above its progress bars. A worker process would write into their midst.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if (in_notebook or sys.stderr.isatty()) and multiprocessing.parent_process() is None:
        print(NOTICE, file=sys.stderr, flush=True)


with contextlib.suppress(Exception):  # The notice must not stop a run, should Numba's events change.
    from numba.core import event

    class _Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            with contextlib.suppress(Exception):  # Standard error may be closed, or None.
                if started.data["dispatcher"] in _kernels:
                    _print_notice()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", _Listener())
