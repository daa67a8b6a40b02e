"""Sending units of work to other processes, and running them in a pool of local ones.

A worker that imported the user's modules would get them as they are on disk, and not as the caller has them after an
edit or a change to a global. So the user's classes and functions travel by value, with the globals that they use.
"""

import contextlib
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
import types
import uuid
import warnings
from collections.abc import Generator, Iterable
from typing import Any, NamedTuple

import cloudpickle

from tin_gym.bench.running.work import Finished, Unit
from tin_gym.scoring.agent_state import is_installed


class Packed(NamedTuple):
    """A pickled unit, and the names of the user's modules whose code it carries."""

    content: bytes
    modules: list[str]


def pack(unit: Unit) -> Packed:
    """Pickle a unit with the user's code by value. If that code holds what cannot be pickled, warn and only name it."""
    stream = io.BytesIO()
    pickler = _ByValuePickler(stream)
    try:
        pickler.dump(unit)
    except Exception as error:  # Pickling can raise anything.
        reason = str(error)
    else:
        return Packed(stream.getvalue(), pickler.modules)
    finally:
        for name in pickler.modules:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    by_name = Packed(cloudpickle.dumps(unit), [])
    warnings.warn(
        f"the code of {unit.job.label or 'the task'!r} cannot be sent to the workers ({reason}), so they import it "
        "from disk; they miss any global that you have changed, and see any edit that you have not reloaded",
        stacklevel=1,
    )
    return by_name


def run_packed(packed: Packed) -> list[Finished]:
    """In a worker, run a unit that `pack` made."""
    for name in packed.modules:  # Only for the names that they register, so a worker may lack them.
        with contextlib.suppress(Exception):
            importlib.import_module(name)
    return list(pickle.loads(packed.content).run())


@functools.lru_cache(maxsize=1)
def forget_users_modules(run_id: str) -> None:
    """Once in each run, make a worker import the user's modules anew."""
    for name in list(filter(_is_users_module, sys.modules.copy())):
        del sys.modules[name]
    importlib.invalidate_caches()


def run_in_processes(units: Iterable[Unit], n_processes: int, has_users_code: bool) -> Generator[Finished, None, None]:
    """Run units in local processes, and yield their episodes as they finish."""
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


class _ByValuePickler(cloudpickle.Pickler):
    """Registers each module of the user's that it meets to be pickled by value, and lists it in `modules`."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: list[str] = []

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, type | types.FunctionType | types.ModuleType):
            name = part.__name__ if isinstance(part, types.ModuleType) else part.__module__
            if _is_users_module(name) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.modules.append(name)
        return super().reducer_override(part)


def _is_users_module(name: str) -> bool:
    """Whether it is loaded from a Python file outside the standard library, the installed packages and tin-gym."""
    path = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return name != "__main__" and isinstance(path, str) and _is_users_file(path)


@functools.cache
def _is_users_file(path: str) -> bool:
    return path.endswith(".py") and os.path.isfile(path) and not is_installed(path)
