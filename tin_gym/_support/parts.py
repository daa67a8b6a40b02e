"""Turning the JSON form of a pluggable part into the part."""

import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

from tin_gym._support import checks


def import_named(argument: str, target: str) -> Any:
    """The object that `"module:attribute"` names."""
    try:
        return pkgutil.resolve_name(target)
    except checks.MissingExtraError:
        raise
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(
            f"{argument}={target!r} cannot be imported ({error}); write module:attribute for a module on the path"
        ) from None


def resolve_part(
    argument: str, value: Any, builtins: Mapping[str, Callable[..., Any]], methods: tuple[str, ...]
) -> Any:
    """Build a part from a name, `"module:factory"` or `{"name": ..., option: value}`, or accept an object."""
    if isinstance(value, str):
        value = {"name": value}
    if isinstance(value, Mapping):
        options = dict(value)
        name = options.pop("name", next(iter(builtins)))
        if isinstance(name, str) and ":" in name:
            factory = import_named(argument, name)
        else:
            factory = builtins[checks.one_of(argument, name, builtins)]
        value = checks.build(f"{argument} {name!r}", factory, options)
    if isinstance(value, type) or not all(callable(getattr(value, method, None)) for method in methods):
        raise ValueError(
            f"{argument}={value!r} must be one of {', '.join(builtins)}, "
            f"or an instance with the methods {', '.join(methods)}"
        )
    return value
