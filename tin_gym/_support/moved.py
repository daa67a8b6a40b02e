"""Keeping the names of earlier releases alive after the code has moved."""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any


def keep_module(path: str, *homes: str, **renamed: str) -> None:
    """Make a module that is gone importable again. Its new homes are imported only when one of their names is used.

    Args:
        path: The old module, without the leading `tin_gym.`, as are the other arguments.
        homes: The modules that now hold its names.
        renamed: `"module:name"` for each name that has changed.
    """
    package, _, name = f"tin_gym.{path}".rpartition(".")
    module = sys.modules.setdefault(f"tin_gym.{path}", ModuleType(f"tin_gym.{path}"))
    setattr(importlib.import_module(package), name, module)
    keep_names(path, *homes, **renamed)


def keep_names(path: str, *homes: str, **renamed: str) -> None:
    """Let a module still give the names that it has lost. The arguments are those of `keep_module`."""
    module = importlib.import_module(f"tin_gym.{path}")
    lookup = vars(module).setdefault("__getattr__", _Lookup(module.__name__))
    lookup.add(homes, renamed)
    vars(module).get("__all__", []).extend(renamed)


def keep_field(record: type, name: str, position: int, holder: str) -> None:
    """Let a dataclass still take and give an optional field whose value is now an entry of a dict.

    Args:
        record: The dataclass.
        name: The old field, which is also the entry's key.
        position: The old field's place among the constructor's arguments, from 0.
        holder: The field that holds the dict.
    """
    initialise, parameters = vars(record)["__init__"], list(inspect.signature(record).parameters.values())

    def store(self: Any, value: Any) -> None:
        setattr(self, holder, {**getattr(self, holder), name: value})

    def initialise_as_released(self: Any, *arguments: Any, **keywords: Any) -> None:
        value = keywords.pop(name, None)
        if len(arguments) > position:
            value, arguments = arguments[position], arguments[:position] + arguments[position + 1 :]
        initialise(self, *arguments, **keywords)
        if value is not None:
            store(self, value)

    parameters.insert(position, inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None))
    members = {
        "__init__": initialise_as_released,
        "__signature__": inspect.Signature(parameters),
        name: property(lambda self: getattr(self, holder).get(name), store),
    }
    for member, value in members.items():
        setattr(record, member, value)


class _Lookup:
    """A module's `__getattr__`, which Python calls for the names that the module lacks."""

    def __init__(self, module_name: str) -> None:
        self._module_name = module_name
        self._homes: list[str] = []
        self._renamed: dict[str, str] = {}

    def add(self, homes: Sequence[str], renamed: Mapping[str, str]) -> None:
        self._homes += homes
        self._renamed |= renamed

    def __call__(self, name: str) -> Any:
        if name in self._renamed:
            return pkgutil.resolve_name(f"tin_gym.{self._renamed[name]}")
        if name == "__all__":
            modules = [sys.modules[self._module_name], *self._imported_homes()]
            return [*self._renamed, *(known for module in modules for known in vars(module) if known[0] != "_")]
        # Tools that scan all loaded modules ask for names such as __file__, which must not import Matplotlib.
        for home in [] if name.startswith("_") else self._imported_homes():
            if name in vars(home):
                return vars(home)[name]
        raise AttributeError(f"module {self._module_name!r} has no attribute {name!r}")

    def _imported_homes(self) -> list[ModuleType]:
        return [importlib.import_module(f"tin_gym.{home}") for home in self._homes]
