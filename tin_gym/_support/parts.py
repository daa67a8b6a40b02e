"""Replaceable parts: building one from its JSON form, and reading what it declares about itself."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from tin_gym._support import checks

Record = TypeVar("Record")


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


def resolve_part(argument: str, value: Any, named: Mapping[str, Callable[..., Any]], methods: tuple[str, ...]) -> Any:
    """Build a part from a name, `"module:factory"` or `{"name": ..., option: value}`, or accept an object.

    Args:
        argument: The kwarg that gave the value, for messages.
        value: What the user gave.
        named: The factories by name. The first is taken where a dict has no name.
        methods: The methods that the part must have.
    """
    if isinstance(value, str):
        value = {"name": value}
    if isinstance(value, Mapping):
        options = dict(value)
        name = options.pop("name", next(iter(named), None))
        if isinstance(name, str) and ":" in name and name not in named:
            factory = import_named(argument, name)
        else:
            factory = named[checks.one_of(argument, name, named)]
        value = checks.build(f"{argument} {name!r}", factory, options)
    if isinstance(value, type) or not all(callable(getattr(value, method, None)) for method in methods):
        choices = f"one of {', '.join(named)}, or " if named else ""
        raise ValueError(f"{argument}={value!r} must be {choices}an instance with the methods {', '.join(methods)}")
    return value


def resolve_class(argument: str, value: Any, named: Mapping[str, Any], base: type) -> Any:
    """The subclass of `base` that a registered name or `"module:Class"` stands for, or that is given itself."""
    if isinstance(value, str):
        is_path = ":" in value and value not in named
        value = import_named(argument, value) if is_path else named[checks.one_of(argument, value, named)]
    return checked_subclass(argument, value, base)


def checked_subclass(argument: str, value: Any, base: type) -> Any:
    """Return the value if it is a subclass of `base` that can be built."""
    if not (isinstance(value, type) and issubclass(value, base)):
        public_name = ".".join([*base.__module__.split(".")[:2], base.__name__])
        raise ValueError(
            f"{argument}={value!r:.60} must be a subclass of {public_name}; pass the class, not an instance"
        )
    if missing := getattr(value, "__abstractmethods__", None):
        raise ValueError(f"the {argument} {value.__name__} must define {' and '.join(sorted(missing))}")
    return value


def declared(part: Any, attribute: str, methods: tuple[str, ...], default: Any = None) -> Any:
    """An attribute by which a part describes some of its methods, such as what they know or a faster form of them.

    A subclass that overrides one of the `methods` may do anything there. So it does not inherit the attribute, and
    gets the `default` unless it declares its own.
    """
    if attribute in getattr(part, "__dict__", ()):
        return getattr(part, attribute)
    owner = next((base for base in type(part).__mro__ if attribute in vars(base)), None)
    if owner is None:
        return default
    described = [getattr(owner, method, None) for method in methods]
    actual = [getattr(type(part), method, None) for method in methods]
    return getattr(part, attribute) if actual == described or not any(described) else default


def options_of(part: Any) -> dict[str, Any] | None:
    """The arguments that build the part again, if it keeps each as an attribute of the same name."""
    names = inspect.signature(type(part)).parameters
    return {name: getattr(part, name) for name in names} if all(hasattr(part, name) for name in names) else None


def members_of(part: Any, record: type[Record]) -> Record:
    """A part's optional members, as a named tuple whose fields give their names and their defaults."""
    defaults = cast(Any, record)._field_defaults
    return record(**{name: getattr(part, name, default) for name, default in defaults.items()})


def is_same_part(one: Any, other: Any) -> bool:
    """Whether two parts are one object, or are built by the same class from the same options."""
    if one is other or type(one) is not type(other):
        return one is other
    return (options := options_of(one)) is not None and repr(options) == repr(options_of(other))
