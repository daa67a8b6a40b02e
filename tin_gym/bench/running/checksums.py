"""The checksums from which a journal's keys are made.

A checksum covers data in full, and classes and functions by their names and the values bound to them. For the package's
own code that is enough, because every key also covers the package's source. A user's code can change under its name, so
a checksum says whether it met any.
"""

import contextlib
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
_RL_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "tianshou.", "torchrl.")
# These attributes of a class hold no data.
_ADDED_BY_PYTHON = ("_abc_impl", "__slotnames__", "__dict__", "__weakref__")


class Checksum(NamedTuple):
    """The checksum of an object, and whether the object holds a class or function of the user's."""

    digest: str
    has_users_code: bool


def checksum_of(thing: Any) -> Checksum:
    """The checksum of everything that pickling an object would store. It is the same in every process."""
    return _checksum(thing, set())


def _checksum(thing: Any, seen: set[int]) -> Checksum:
    """`seen` has the IDs of the functions and classes whose values are covered already, as they can form a circle."""
    digest = hashlib.sha256()
    pickler = _NamingPickler(types.SimpleNamespace(write=digest.update), protocol=4)
    pickler.seen = seen
    pickler.fast = True  # Otherwise the bytes would depend on which equal values happen to be one object.
    try:
        pickler.dump(thing)
    except Exception:  # Only a user's object holds something like a lock, or refers to itself.
        return Checksum(checksum_of(_plain_data(thing)).digest, has_users_code=True)
    return Checksum(digest.hexdigest(), pickler.met_users_code)


def _plain_data(thing: Any) -> Any:
    try:
        return described([thing, getattr(thing, "__self__", None)])
    except Exception:  # It refers to itself, or lacks even a module's name.
        return type(thing).__qualname__


def is_experience_buffer(part: Any) -> bool:
    """Whether it is an RL library's replay or rollout buffer. It can take gigabytes, and acting does not use it."""
    return type(part).__name__.endswith("Buffer") and type(part).__module__.startswith(_RL_LIBRARIES)


def checksum_of_files(paths: Iterable[Path]) -> str:
    """The checksum of the names and contents of those of the files that exist."""
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


class _NamingPickler(pickle.Pickler):
    """Writes each class and function as its name, and notes whether any is the user's."""

    met_users_code = False
    seen: set[int]

    def persistent_id(self, part: Any) -> Any:
        if type(part) in (set, frozenset):  # Their order differs between processes.
            return sorted(part, key=repr)
        if is_experience_buffer(part):
            return type(part).__name__
        if (torch := sys.modules.get("torch")) and isinstance(part, torch.Tensor):  # Its pickle holds an address.
            return part.detach().cpu().numpy()
        holds_data = isinstance(part, functools.partial | types.MethodType)
        if holds_data or not callable(part) or not hasattr(part, "__qualname__"):
            return None
        module = str(getattr(part, "__module__", None))
        name = f"{module}:{part.__qualname__}"
        if _is_in_a_library(part, module):
            return name
        self.met_users_code = True
        if id(part) in self.seen:
            return name
        self.seen.add(id(part))
        return name, [_checksum(value, self.seen).digest for value in _bound_to(part)]


def _bound_to(code: Any) -> list[Any]:
    """What tells apart functions, classes or wrappers of one name: defaults, enclosed variables and attributes."""
    if isinstance(code, type):
        is_nested = "<locals>" in code.__qualname__
        return [value for name, value in vars(code).items() if is_nested and name not in _ADDED_BY_PYTHON]
    values = list(getattr(code, "__dict__", {}).values())
    if isinstance(code, types.FunctionType):
        values += [code.__defaults__, code.__kwdefaults__]
        for cell in code.__closure__ or ():
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                values.append(cell.cell_contents)
    return values


def _is_in_a_library(code: Any, module: str) -> bool:
    """Whether its name leads to it. A user's wrapper may carry the name of the function that it wraps."""
    found = sys.modules.get(module)
    for name in code.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is code and module.partition(".")[0] in _LIBRARIES


# Taken at import, so that it is of the source that runs, even if a developer edits a file afterwards.
SOURCE_CHECKSUM = checksum_of_files(PACKAGE_FOLDER.rglob("*.py"))
