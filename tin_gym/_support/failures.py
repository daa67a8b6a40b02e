"""Saying which part of an env raised an error."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_PART = "tin_gym_part"


def calls(kind: str) -> Callable[[Function], Function]:
    """Decorate a function that calls a part, such as the `"task"`, and checks its result. An error gets a note."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def noting(*arguments: Any) -> Any:  # It runs in every step, where keywords would cost time.
            try:
                return function(*arguments)
            except Exception as error:
                blame(error, kind)
                raise

        return cast(Function, noting)

    return decorate


def blame(error: BaseException, kind: str) -> None:
    """Add a note that names the kind of part, unless one that it called is named already."""
    if blamed_part(error) is None:
        vars(error)[_PART] = kind
        error.add_note(f"the {kind} failed")


def blamed_part(error: BaseException) -> str | None:
    """The kind of part that the error's note names."""
    return vars(error).get(_PART)
