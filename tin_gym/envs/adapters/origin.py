"""A note on an env's action space of what the env observes.

A wrapper such as a frame stack replaces the observation space, and with it the interface that is written there. It
leaves the action space alone, so a model that was trained behind it still has this note, also in its file.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Space

# Stored models hold their action space with this attribute, as a plain dict, so its name and keys must stay.
_ORIGIN = "tin_gym_origin"


class Origin(NamedTuple):
    """An env's own observation space, and whether the env is a `VecEnv`, which no Gymnasium wrapper can wrap."""

    observation_space: Any
    is_vec_env: bool


def with_origin(action_space: Space[Any], origin: Origin) -> Space[Any]:
    """A copy of the action space with the note on it."""
    action_space = copy.copy(action_space)
    vars(action_space)[_ORIGIN] = origin._asdict()
    return action_space


def origin_of(action_space: Any) -> Origin | None:
    """The note on an action space, if it has one."""
    note = getattr(action_space, _ORIGIN, None)
    return None if note is None else Origin(**note)


def noted_bool(interface: dict[str, Any]) -> np.dtype[Any]:
    """The type of a `VecEnv`'s `done`, with a note of the env's interface.

    A model keeps the spaces of its first env for good. Of a later env, its file holds only such arrays.
    """
    return np.dtype(np.bool_, metadata={_ORIGIN: interface})


def interface_on(done: Any) -> dict[str, Any] | None:
    """The note on an array of `noted_bool`, if it has one."""
    return (done.dtype.metadata or {}).get(_ORIGIN) if isinstance(done, np.ndarray) else None
