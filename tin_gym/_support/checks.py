"""Checks of users' arguments.

A check takes the argument's name and value, and returns the value in a standard type. Otherwise it raises a ValueError
that names both and tells what would be right.
"""

import difflib
import importlib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support.interrupts import ctrl_c_held
from tin_gym._support.types import Complexes, Floats

Built = TypeVar("Built")

_FLOAT64 = np.dtype(np.float64)


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class UnknownNameError(ValueError):
    """A name is not among the choices."""


class UnknownKeywordError(ValueError, TypeError):
    """A keyword argument is unknown. It is a TypeError too, in Python's usual words, which libraries test for."""

    @classmethod
    def of(cls, name: str, advice: str) -> "UnknownKeywordError":
        """Return the error for the keyword `name`, with advice on what to pass instead."""
        return cls(f"got an unexpected keyword argument {name!r}: {advice}")


class NoEffectError(ValueError):
    """An argument would change nothing. The first argument is the message, and the second is that argument's name."""

    def __str__(self) -> str:
        return str(self.args[0])

    @classmethod
    def of(cls, name: str, cause: str) -> "NoEffectError":
        """Return the error for the argument `name`. The cause goes on from "has no effect", and ends with advice."""
        return cls(f"{name}= has no effect {cause}", name)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        with ctrl_c_held():  # In the midst of torch's import, Ctrl-C can abort the process.
            return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is not installed; install the '{extra}' extra: "
            f'pip install "tin-gym[{extra}]" (from a clone: pip install ".[{extra}]")'
        ) from error


def one_of(argument: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`; else fail and suggest the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    raise UnknownNameError(f"unknown {argument} {value!r}; {hint}Choose from: {', '.join(known) or '(none)'}")


def keyword(what: str, name: str, choices: Iterable[str]) -> None:
    """Check the name of a keyword argument, as `one_of` checks a value."""
    try:
        one_of(what, name, choices)
    except ValueError as error:
        raise UnknownKeywordError.of(name, str(error)) from None


def build(what: str, factory: Callable[..., Built], options: Mapping[str, Any]) -> Built:
    """Call `factory(**options)`, turning a misspelt or missing option into a ValueError."""
    signature = inspect.signature(factory)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        for name in options:
            keyword(f"{what} option", name, signature.parameters)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise ValueError(f"{what}: {error}") from None
    return factory(**options)


def number(
    argument: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: float | None = None
) -> float:
    """Return a finite real number in [low, high], which must also be greater than `above` if that is given."""
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)) or not math.isfinite(value):
        raise ValueError(f"{argument}={value!r} must be a finite number")
    result = float(value)
    if above is not None and result <= above:
        raise ValueError(f"{argument}={value!r} must be greater than {above:g}")
    if not low <= result <= high:
        bound = f"at least {low:g}" if result < low else f"at most {high:g}"
        raise ValueError(f"{argument}={value!r} must be {bound}")
    return result


def integer(argument: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Return a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise ValueError(f"{argument}={value!r} must be a whole number")
    result = int(value)
    if result < low:
        raise ValueError(f"{argument}={result} must be at least {low:,}")
    if high is not None and result > high:
        raise ValueError(f"{argument}={result} is over the limit; use at most {high:,}")
    return result


def flag(argument: str, value: object) -> bool:
    """Return True or False, and refuse anything that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{argument}={value!r} must be True or False")
    return bool(value)


def real_array(argument: str, value: ArrayLike) -> Floats:
    """Return a C-ordered float64 array, which may share memory with `value`."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64 and value.flags.c_contiguous:
        return value  # A step makes several such calls, so this one is kept short.
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{argument} is complex; pass real numbers (for channel coefficients, abs(h) ** 2)")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{argument} must hold numbers, got {value!r:.60}")
    return array.astype(np.float64, order="C", copy=False)


def complex_array(argument: str, value: ArrayLike) -> Complexes:
    """Return a new C-ordered array of finite complex numbers."""
    try:
        array = np.asarray(value).astype(np.complex128, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{argument} must be a rectangular array of numbers, got {value!r:.60}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{argument}{np.argwhere(~np.isfinite(array))[0].tolist()} is not finite")
    return array


def in_range(argument: str, array: Floats, low: float = 0.0, high: float = math.inf) -> Floats:
    """Return `array` if every entry is finite and in [low, high]; else name the first that is not."""
    if array.size == 0:
        return array
    least, most = array.min(), array.max()
    if low <= least and most <= high and math.isfinite(least) and math.isfinite(most):
        return array
    index = np.argwhere(~(np.isfinite(array) & (array >= low) & (array <= high)))[0]
    value = array[tuple(index)]
    need = "finite" if not math.isfinite(value) else f"at least {low:g}" if value < low else f"at most {high:g}"
    shown = "NaN" if math.isnan(value) else f"negative ({value:g})" if value < 0 else f"{value:g}"
    raise ValueError(f"{argument}{index.tolist()} is {shown}; every entry must be {need}")


def link_vector(argument: str, value: ArrayLike, n_links: int, low: float = 0.0, high: float = math.inf) -> Floats:
    """Return an array with one finite number in [low, high] for each link."""
    array = real_array(argument, value)
    if array.shape != (n_links,):
        raise ValueError(f"{argument} has shape {array.shape}; give one number a link, shape ({n_links},)")
    return in_range(argument, array, low, high)


def square_matrix(argument: str, value: ArrayLike, low: float = 0.0, high: float = math.inf) -> Floats:
    """Return a K x K matrix of finite numbers in [low, high], with K at least 1."""
    array = real_array(argument, value)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise ValueError(f"{argument} has shape {array.shape}; give a square K x K matrix with K >= 1")
    return in_range(argument, array, low, high)


def link_powers(argument: str, value: ArrayLike, shape: tuple[int, ...], banded: bool) -> Floats:
    """Return shares of full power whose last axis counts links. If `banded`, the one before it counts bands."""
    array = real_array(argument, value)
    if array.shape != shape:
        need = "a row a band and a column a link" if banded else "one number a link"
        raise ValueError(f"{argument} has shape {array.shape}; give {need}, shape {shape}")
    in_range(argument, array, high=1.0)
    if banded and (totals := array.sum(axis=-2)).max() > 1.0 + 1e-9:
        link = np.argwhere(totals == totals.max())[0, -1]
        raise ValueError(f"{argument} gives link {link} shares that add up to {totals.max():g}; the most is 1")
    return array
