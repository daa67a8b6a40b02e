"""Sending units of work to other processes, and running them in a pool of local ones."""

import functools
import importlib
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, Protocol

from tin_gym._support.by_value import ByValuePickler, import_where_present, is_users_module


class Unit(Protocol):
    """A piece of work that any process can run."""

    @property
    def label(self) -> str: ...

    def run(self) -> Iterable[Any]: ...


class Packed(NamedTuple):
    """A pickled unit, and the names of the user's modules whose code it carries."""

    content: bytes
    modules: list[str]


def pack(unit: Unit) -> Packed:
    """Pickle a unit, with the user's code by value."""
    stream = io.BytesIO()
    pickler = ByValuePickler(stream)
    try:
        pickler.dump(unit)
    except Exception as error:  # Pickling can raise anything.
        raise ValueError(
            f"the code of {unit.label!r} cannot be sent to other processes ({error}); create that "
            "object inside the policy's class or factory and not as a global, or run in one process"
        ) from None
    return Packed(stream.getvalue(), pickler.modules)


def run_packed(packed: Packed) -> list[Any]:
    """In a worker, run a unit that `pack` made."""
    import_where_present(packed.modules)
    return list(pickle.loads(packed.content).run())


@functools.lru_cache(maxsize=1)
def forget_users_modules(run_id: str) -> None:
    """Once in each run, make a worker import the user's modules anew."""
    for name in list(filter(is_users_module, sys.modules.copy())):
        del sys.modules[name]
    importlib.invalidate_caches()


def run_in_processes(units: Iterable[Unit], n_processes: int, has_users_code: bool) -> Generator[Any, None, None]:
    """Run units in local processes, and yield their results as they finish."""
    import joblib

    # Workers outlive a call, and are replaced when these change. The user's code always gets new ones.
    start = os.getpid(), os.getcwd(), sys.path.copy(), uuid.uuid4() if has_users_code else None
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=start):
        pool = joblib.Parallel(n_processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        for finished in pool(joblib.delayed(run_packed)(pack(unit)) for unit in units):
            yield from finished


def _follow_parent(parent: int, *_: Any) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()  # There, an orphan keeps its parent's ID.
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
