"""Copies of an object as it was at one moment."""

import io
import pickle
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import cloudpickle

Thing = TypeVar("Thing")


class Snapshot(Generic[Thing]):
    """Records an object now, and gives a new copy of it whenever it is called.

    Unlike `copy.deepcopy`, it takes a torch module in the middle of training. It raises whatever pickling does.

    Args:
        thing: The object to record.
        is_shared: Is asked of every part of the object, classes and functions included. Where it says True, the
            copies refer to the original part and get no copy of it.
    """

    def __init__(self, thing: Thing, is_shared: Callable[[Any], bool]) -> None:
        shared: list[Any] = []

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                if not is_shared(part):
                    return None
                shared.append(part)
                return len(shared) - 1

        stream = io.BytesIO()
        Pickler(stream).dump(thing)
        self._content = stream.getvalue()
        self._shared = shared
        self.n_bytes = len(self._content)

    def __call__(self) -> Thing:
        return cast(Thing, _Unpickler(self._content, self._shared).load())


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared = shared

    def persistent_load(self, place: Any) -> Any:
        return self._shared[place]
