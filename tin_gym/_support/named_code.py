"""Which code a stored file may name: registered parts, and what the user has named in the present call or command.

Env kwargs can name a function as `"module:attribute"`, which is then called with their options. So whatever reads
such kwargs from a file must pass them through `check_stored_names` first.
"""

import contextlib
import contextvars
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from tin_gym._support.files import PathLike
from tin_gym._support.parts import import_named
from tin_gym._support.registry import is_registered

_TARGET = re.compile(r"(?!\d)[\w.]+:[\w.]*$")  # All that can be imported, which allows a line break at the end too.
_NEVER_CODE = "network", "trace", "scenario"  # They can be large, and their files' names can hold a colon.
# Modules, and single targets such as "module:Class".
_named: contextvars.ContextVar[frozenset[str]] = contextvars.ContextVar("named", default=frozenset())


@contextlib.contextmanager
def importing(*modules: str) -> Iterator[None]:
    """Import modules, and within the block let stored runs and agents name their classes. This is `--import`.

    Args:
        modules: Their names, such as `"my_parts"`.
    """
    for module in modules:
        import_named("--import", module)
    with _allowing(modules):
        yield


@contextlib.contextmanager
def named_in(env_id: str | None, *arguments: Any) -> Iterator[None]:
    """Within the block, files may name the modules that the user has named in this ID and in these arguments."""
    # IDs are often written "tin_gym:ID", and this package has functions that write files or run other code.
    modules = [module for module in modules_in(env_id, arguments) if not _is_within(module, "tin_gym")]
    with _allowing([*modules, *_targets_in(arguments)]):
        yield


def modules_in(env_id: str | None, arguments: Any) -> list[str]:
    """The modules that an ID such as `"module:ID"` names, and those that arguments name as `"module:attribute"`."""
    of_id = str(env_id).rpartition(":")[0]
    return [
        *([] if of_id in ("", "tin_gym") else [of_id]),
        *(target.partition(":")[0] for target in _targets_in(arguments)),
    ]


def named_modules() -> list[str]:
    """The modules that the user has named in the present call or command."""
    return sorted({name.partition(":")[0] for name in _named.get()})


def check_stored_names(file: PathLike, env_kwargs: Any, env_id: Any = "") -> None:
    """Refuse an ID or env kwargs from a file if they name code that the user has not."""
    named = _named.get()
    if (of_id := str(env_id).rpartition(":")[0]) and of_id not in named:
        raise _refusal(file, env_id, of_id)
    for target in _targets_in(env_kwargs):
        if target in named or is_registered(target):
            continue
        if (module := target.partition(":")[0]) not in named:
            raise _refusal(file, target, module)
        # A module also holds all that it has imported, as in "my_parts:os.system".
        home = str(getattr(import_named(str(file), target), "__module__", None) or "builtins")
        if not any(_is_within(home, package) for package in named):
            raise _refusal(file, target, home)


@contextlib.contextmanager
def _allowing(names: Iterable[str]) -> Iterator[None]:
    before = _named.set(_named.get().union(names))
    try:
        yield
    finally:
        _named.reset(before)


def _targets_in(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = [item for name, item in value.items() if name not in _NEVER_CODE]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _targets_in(item)
    elif isinstance(value, str) and _TARGET.match(value):
        yield value


def _is_within(module: str, package: str) -> bool:
    return f"{module}.".startswith(f"{package}.")


def _refusal(file: PathLike, target: str, module: str) -> ValueError:
    return ValueError(
        f"{file} names {target!r}, which would run code from the module {module}; if you trust that, add "
        f"--import {module}, or in Python make the call within `with tin_gym.importing({module!r})`"
    )
