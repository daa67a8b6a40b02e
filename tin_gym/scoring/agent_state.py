"""Keeping an agent's state apart between links, and warning of state that cannot be kept apart."""

import collections
import contextlib
import functools
import io
import itertools
import random
import site
import sys
import sysconfig
import types
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.kernel_sources import names_in
from tin_gym._support.snapshot import Snapshot
from tin_gym.network import Network
from tin_gym.scoring.agents import FunctionAgent, is_sb3, takes_batches

_PACKAGE = str(Path(__file__).parents[1])
_CODE = type | types.FunctionType
_GENERATORS = np.random.Generator | np.random.RandomState | random.Random
_MOST_COPIED_BYTES = 2**28
_MOST_ITEMS = 100  # Of a list or dict. With the next two limits, this keeps a check quick however much an agent holds.
_MOST_NUMBERS = 10_000
_MOST_PARTS = 5_000


def agents_for_links(agent: Any, n_links: int) -> tuple[list[Any], "SharedState | None"]:
    """An agent for each link that acts at once, and a watch on the state that they share, if one is needed.

    Call this once the agent has been reset. One that takes batches is not copied, as it serves all links in one call.
    """
    is_batched, is_callable = takes_batches(agent), isinstance(agent, FunctionAgent)
    shared_by_episodes = is_callable and not hasattr(agent, "reset")
    shared_by_links = n_links > 1 and not is_batched
    if not (shared_by_episodes or shared_by_links):
        return [agent] * n_links, None
    with contextlib.suppress(Exception):  # It may hold something like a lock or a connection, which cannot be copied.
        snapshot = Snapshot(agent, _is_common_to_links)
        if not shared_by_links:
            return [agent] * n_links, SharedState(agent, is_copied=True)
        if snapshot.n_bytes * n_links <= _MOST_COPIED_BYTES:
            return [agent, *(snapshot() for _ in range(n_links - 1))], SharedState(agent, is_copied=True)
    return [agent] * n_links, SharedState(agent, is_copied=False)


def _is_common_to_links(part: Any) -> bool:
    """True of code and weights, and of random generators, whose copies would make all links draw alike."""
    if isinstance(part, _CODE | types.ModuleType | _GENERATORS | Network) or is_sb3(part):
        return True
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(part, torch.Generator | torch.nn.Parameter)


class SharedState:
    """Watches what an agent's copies have in common: closures, globals, and attributes of functions and classes.

    Args:
        agent: The agent, before its first action.
        is_copied: Whether the agent itself is a copy. If not, its own attributes are watched too.
    """

    def __init__(self, agent: Any, is_copied: bool) -> None:
        self._root = agent.bound_function if isinstance(agent, FunctionAgent) else agent
        self._is_copied = is_copied
        self._first: dict[str, Any] | None = self._values()
        self._n_steps = 0

    def check(self) -> None:
        """Call this after each step. It looks after 1, 2, 4, ... steps, and warns once if anything has changed."""
        self._n_steps += 1
        if self._first is None or self._n_steps.bit_count() > 1:
            return
        first, now = self._first, self._values()
        if changed := [name for name in first | now if first.get(name) != now.get(name)]:
            self._first = None
            warnings.warn(
                f"an agent keeps state in {changed[0]!r}, which all its episodes and links share; if its actions "
                "depend on that, its score is wrong. Keep state in the attributes of an object that can be pickled, "
                "as each episode gets a copy of that",
                stacklevel=2,
            )

    def _values(self) -> dict[str, Any]:
        """A summary of each shared value that the agent can reach, by its name."""
        values: dict[str, Any] = {}
        seen: dict[tuple[int, bool], Any] = {}  # It keeps each part alive, so that no other gets its id.
        waiting = collections.deque([(type(self._root).__name__, self._root, not self._is_copied)])
        while waiting and len(seen) < _MOST_PARTS:
            name, thing, is_shared = waiting.popleft()
            if is_shared and (summary := _summary(thing)) is not None:
                values.setdefault(name, []).append(summary)  # An object's attribute can be its class's too.
            if (id(thing), is_shared) not in seen:
                seen[id(thing), is_shared] = thing
                is_shared = is_shared or isinstance(thing, _CODE)
                waiting.extend((inner, part, is_shared) for inner, part in _parts(name, thing))
        return values


def _summary(thing: Any) -> Any:
    """Something that changes when a number, an array or the length of a container does. None for other things."""
    if isinstance(thing, float | np.generic):
        return repr(thing)  # A NaN would not equal itself.
    if isinstance(thing, int | str | bytes):
        return thing
    if isinstance(thing, list | tuple | dict | set | collections.deque):
        return len(thing)
    if (torch := sys.modules.get("torch")) is not None and isinstance(thing, torch.Tensor):
        is_weights = isinstance(thing, torch.nn.Parameter) or thing.layout != torch.strided
        return None if is_weights else repr(thing.flatten()[:_MOST_ITEMS].tolist())
    if isinstance(thing, np.ndarray):
        return zlib.crc32(thing.flat[:_MOST_NUMBERS].tobytes())
    if isinstance(thing, Iterator) and not isinstance(thing, io.IOBase):
        return object()  # An iterator does not show its place, so it always counts as changed.
    return None


def _parts(name: str, thing: Any) -> Iterable[tuple[str, Any]]:
    """What a thing holds, with names for a message. Libraries' objects are left closed, as they keep caches."""
    if isinstance(thing, list | tuple | dict | collections.deque):
        items = thing.items() if isinstance(thing, dict) else enumerate(thing)
        return [(f"{name}[{key!r}]", item) for key, item in itertools.islice(items, _MOST_ITEMS)]
    if isinstance(thing, functools.partial):
        return [(name, thing.func), (f"{name}.args", thing.args), (f"{name}.keywords", thing.keywords)]
    if isinstance(thing, types.MethodType):
        return [(type(thing.__self__).__name__, thing.__self__), (name, thing.__func__)]
    if isinstance(thing, types.FunctionType):
        return _variables_of(thing)
    if isinstance(thing, type):
        if not _is_users(thing.__module__):
            return []
        members = [(f"{thing.__name__}.{key}", part) for key, part in vars(thing).items() if key != "__slotnames__"]
        return members + [(base.__name__, base) for base in thing.__bases__]
    return [] if is_sb3(thing) else _attributes_of(name, thing)


def _attributes_of(name: str, thing: Any) -> list[tuple[str, Any]]:
    """The attributes and the class of a user's object or of a torch module."""
    if (torch := sys.modules.get("torch")) is not None and isinstance(thing, torch.nn.Module):
        of_every_module = vars(torch.nn.Module())
        attributes = {key: part for key, part in vars(thing).items() if key not in of_every_module}
        attributes |= dict(thing.named_buffers(recurse=False)) | dict(thing.named_children())
    elif isinstance(thing, types.SimpleNamespace) or _is_users(type(thing).__module__):
        attributes = {key: getattr(thing, key, None) for key in getattr(type(thing), "__slots__", ())}
        attributes |= getattr(thing, "__dict__", {})
    else:
        return []
    return [*((f"{name}.{key}", part) for key, part in attributes.items()), (name, type(thing))]


def _variables_of(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """A function's attributes and, if it is the user's, its defaults, its closure and the globals that it names."""
    yield from ((f"{function.__name__}.{key}", part) for key, part in vars(function).items())
    if not _is_users(function.__globals__.get("__name__")):
        return
    yield f"{function.__name__}.__defaults__", function.__defaults__
    yield f"{function.__name__}.__kwdefaults__", function.__kwdefaults__
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            yield f"{function.__name__}.{name}", cell.cell_contents
    for name in names_in(function.__code__):
        if name in function.__globals__:
            yield name, function.__globals__[name]


@functools.cache
def _is_users(module: str | None) -> bool:
    """Whether a module is neither the standard library's, nor installed, nor part of tin-gym."""
    if module == "__main__" or module not in sys.modules:
        return True
    path = getattr(sys.modules[module], "__file__", None)
    return path is not None and not is_installed(path)


def is_installed(path: str) -> bool:
    """Whether a file belongs to the standard library, to an installed package or to tin-gym."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), _PACKAGE]
    resolved = Path(path).resolve()
    return any(resolved.is_relative_to(Path(folder).resolve()) for folder in folders)
