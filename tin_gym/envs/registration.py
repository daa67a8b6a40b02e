"""Env IDs: registering them with Gymnasium, and finding their kwargs."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym

from tin_gym._support import checks
from tin_gym._support.by_value import import_where_present
from tin_gym._support.parts import import_named
from tin_gym._support.registry import Registry
from tin_gym.channels.catalog import surviving_json
from tin_gym.envs.adapters.single import TinEnv
from tin_gym.envs.channel_kwargs import USUAL_CHANNEL
from tin_gym.envs.protocols.base import option_names, protocol_class
from tin_gym.envs.time_limit import FollowTimeLimit

_ENTRY_POINT = "tin_gym.envs:TinEnv"
_VECTOR_ENTRY_POINT = "tin_gym.envs:TinVectorEnv"


class Entry(NamedTuple):
    """A registered env: one line for `tin-gym list`, and its kwargs."""

    summary: str
    kwargs: dict[str, Any]


class _EntryPoint(str):
    """Gymnasium sends a new process an ID's spec alone. Unpickling this one imports the module that made the ID."""

    module = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return _entry_point_of, (self.module,)


def _entry_point_of(module: str) -> _EntryPoint:
    import_where_present([module])
    entry_point = _EntryPoint(_ENTRY_POINT)
    entry_point.module = module
    return entry_point


ENVS: Registry[Entry] = Registry("env")
BUILTIN_ENVS = ENVS.built_in


def register_env(env_id: str, base: str | None = "TinGym/Fair-v0", *, env_summary: str = "", **kwargs: Any) -> None:
    """Register an env ID, for `gym.make`, `gym.make_vec`, `evaluate` and the commands.

    Args:
        env_id: The new ID, such as `"Mine/Corridor-v0"`.
        base: A registered ID whose kwargs the new one starts from, or None to start from none.
        env_summary: One line for `tin-gym list`.
        kwargs: Any of the env's kwargs. They replace those of the base.
    """
    ENVS.check_name(env_id)
    merged = kwargs if base is None else {**registered_kwargs(base), **kwargs}
    if kwargs.get("network") is None and kwargs.get("trace") is None:
        merged = _with_channel_defaults(merged)
    limit = merged.pop("max_episode_steps", None)
    limit = None if limit is None else checks.integer("max_episode_steps", limit, 1)
    caller = frame.f_back if (frame := inspect.currentframe()) else None
    gym.register(
        env_id,
        _entry_point_of(caller.f_globals.get("__name__", "") if caller else ""),
        max_episode_steps=limit,
        additional_wrappers=FollowTimeLimit(),
        vector_entry_point=_VECTOR_ENTRY_POINT,
        kwargs=merged,
    )
    ENVS[env_id] = Entry(env_summary, dict(merged))


def _with_channel_defaults(kwargs: dict[str, Any]) -> dict[str, Any]:
    """Gymnasium merges an ID's kwargs with the caller's. Those that must be told from the caller's go into a dict."""
    defaults = {name: surviving_json(kwargs[name]) for name in USUAL_CHANNEL if name in kwargs}
    if not defaults:
        return kwargs
    others = {name: value for name, value in kwargs.items() if name not in defaults}
    return others | {"channel_defaults": others.get("channel_defaults", {}) | defaults}


def known_ids() -> list[str]:
    """Every ID in Gymnasium's registry that runs on this simulator, however it was registered."""
    return [name for name, spec in gym.registry.items() if spec.entry_point in (_ENTRY_POINT, TinEnv)]


def canonical_id(env_id: str) -> str:
    """The registered ID for `module:ID`, a bare ID, or a built-in ID without its namespace."""
    module, _, name = str(env_id).rpartition(":")
    if module:
        import_named("env", module)
    return checks.one_of("env", f"TinGym/{name}" if f"TinGym/{name}" in gym.registry else name, known_ids())


def registered_kwargs(env_id: str) -> dict[str, Any]:
    """The kwargs that the ID stands for, with its `max_episode_steps` if it has one."""
    spec = gym.spec(canonical_id(env_id))
    return {**spec.kwargs, **({} if spec.max_episode_steps is None else {"max_episode_steps": spec.max_episode_steps})}


def kwargs_where(who_acts: str, usual: str, env_id: str, kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """An ID's kwargs and then `kwargs`, for an adapter that needs a protocol in which `who_acts`.

    If neither names such a protocol, the `usual` one replaces the ID's, with that one's options and observation.
    """
    registered = registered_kwargs(env_id)
    own = protocol_class(registered.get("protocol", "central"))
    protocol = kwargs.get("protocol", registered["protocol"] if own.who_acts == who_acts else usual)
    if protocol_class(protocol).who_acts != who_acts:
        raise ValueError(f"protocol={protocol!r} does not fit this class, which plays protocols such as {usual!r}")
    if protocol_class(protocol) is not own:
        dropped = ("observation", *option_names(own))
        registered = {name: value for name, value in registered.items() if name not in dropped}
    return {**registered, **kwargs, "protocol": protocol}
