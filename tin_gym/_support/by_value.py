"""Pickling a user's classes and functions as they are in memory, with the globals that they use.

A copy that imported the user's modules would share their globals, or in another process get them as they are on disk.
"""

import contextlib
import functools
import importlib
import os
import site
import sys
import sysconfig
import threading
import types
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import cloudpickle

_PACKAGE = str(Path(__file__).parents[1])
_REGISTRY_LOCK = threading.RLock()


class ByValuePickler(cloudpickle.Pickler):
    """Pickles each module of the user's that it meets by value, and lists it in `modules`."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self.modules: list[str] = []

    def dump(self, thing: Any) -> None:
        with _REGISTRY_LOCK:
            try:
                super().dump(thing)
            finally:
                for name in self.modules:
                    cloudpickle.unregister_pickle_by_value(sys.modules[name])

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, type | types.FunctionType | types.ModuleType):
            name = part.__name__ if isinstance(part, types.ModuleType) else part.__module__
            if is_users_module(name) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.modules.append(name)
        return super().reducer_override(part)


def import_where_present(modules: Iterable[str]) -> None:
    """Import the modules whose code a pickle carries, for the names that they register. A worker may lack some."""
    for name in modules:
        with contextlib.suppress(Exception):
            importlib.import_module(name)


def is_users_module(name: str) -> bool:
    """Whether it is loaded from a Python file outside the standard library, the installed packages and tin-gym."""
    path = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return name != "__main__" and isinstance(path, str) and _is_users_file(path)


@functools.cache
def _is_users_file(path: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), _PACKAGE]
    is_installed = any(Path(path).resolve().is_relative_to(Path(folder).resolve()) for folder in folders)
    is_installed |= any(entry.name in _installed_in(entry.parent) for entry in (Path(path), *Path(path).parents))
    return path.endswith(".py") and os.path.isfile(path) and not is_installed


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """The names of what pip has put into a folder. Clusters offer their libraries in such folders, on PYTHONPATH."""
    records = (record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD"))
    return {line.partition(",")[0].partition("/")[0] for record in records for line in record.splitlines()}
