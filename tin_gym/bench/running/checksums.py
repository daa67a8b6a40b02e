"""The checksums from which a journal's keys are made.

A checksum covers data in full, and classes and functions by name alone. For the package's own code a name is enough,
because every key also covers the package's source. A user's code can change under its name, so a checksum says whether
it met any.
"""

import functools
import hashlib
import pickle
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym.bench.results import described

PACKAGE_FOLDER = Path(__file__).resolve().parents[2]

# The libraries whose classes and functions the built-in parts and the trained agents are made of.
_LIBRARIES = {
    *("tin_gym", "numpy", "gymnasium", "torch", "stable_baselines3", "sb3_contrib"),
    *("builtins", "collections", "copyreg", "functools", "pathlib"),
}


class Checksum(NamedTuple):
    """The checksum of an object, and whether the object holds a class or function of the user's."""

    digest: str
    has_users_code: bool


def checksum_of(thing: Any) -> Checksum:
    """The checksum of everything that pickling an object would store. It is the same in every process."""
    digest = hashlib.sha256()
    pickler = _NamingPickler(types.SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # Otherwise the bytes would depend on which equal values happen to be one object.
    try:
        pickler.dump(thing)
    except Exception:  # Only a user's object holds something like a lock, or refers to itself.
        return Checksum(checksum_of(described(thing)).digest, has_users_code=True)
    return Checksum(digest.hexdigest(), pickler.met_users_code)


def checksum_of_files(paths: Iterable[Path]) -> str:
    """The checksum of the names and contents of those of the files that exist."""
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


class _NamingPickler(pickle.Pickler):
    """Writes each class and function as its name, and notes whether any is the user's."""

    met_users_code = False

    def persistent_id(self, part: Any) -> Any:
        if type(part) in (set, frozenset):  # Their order differs between processes.
            return sorted(part, key=repr)
        holds_data = isinstance(part, functools.partial | types.MethodType)
        if holds_data or not callable(part) or not hasattr(part, "__qualname__"):
            return None
        module = str(getattr(part, "__module__", None))
        if not _is_in_a_library(part, module):
            self.met_users_code = True
        return f"{module}:{part.__qualname__}"


def _is_in_a_library(code: Any, module: str) -> bool:
    """Whether its name leads to it. A user's wrapper may carry the name of the function that it wraps."""
    found = sys.modules.get(module)
    for name in code.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is code and module.partition(".")[0] in _LIBRARIES


# Taken at import, so that it is of the source that runs, even if a developer edits a file afterwards.
SOURCE_CHECKSUM = checksum_of_files(PACKAGE_FOLDER.rglob("*.py"))
