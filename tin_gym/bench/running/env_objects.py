"""Reading the ID and the kwargs from an env that a user has made, so that the benchmark can make its own like it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import TimeLimit

from tin_gym.bench.running.spellings import digest_of
from tin_gym.envs.adapters.base import Adapter
from tin_gym.envs.registration import known_ids, registered_kwargs
from tin_gym.envs.settings import make_settings
from tin_gym.envs.time_limit import OwnLimit

_PLAIN_ENV = "TinGym/Fair-v0"  # Its kwargs are the defaults, so any others can be laid over them.
# These wrappers only check or record, and these kwargs only say how envs are batched or drawn.
_HARMLESS_WRAPPERS = {
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "Monitor", "VecMonitor")
}
_ADAPTERS_KWARGS = {
    *("render_mode", "num_envs", "vectorization_mode", "vector_kwargs", "wrappers", "autoreset_mode"),
    *("independent_seeds", "credit"),
}


class EnvRequest(NamedTuple):
    """What `evaluate` needs of an env: the name for its results, a registered ID, and the kwargs beside that ID."""

    name: str | None  # None leaves it to the ID.
    env_id: str
    kwargs: dict[str, Any]


def request_of(env: Any, env_kwargs: Mapping[str, Any] | None) -> EnvRequest:
    """The request for an ID, or the one that repeats a single, vector, Stable-Baselines3 or PettingZoo env.

    `env_kwargs` replace those of the env. An env that cannot be repeated so is refused.
    """
    given = dict(env_kwargs or {})
    if isinstance(env, str):
        return EnvRequest(None, env, given)
    wrappers: list[str] = []
    first, *others = _requests(env, wrappers)
    if ignored := [name for name in dict.fromkeys(wrappers) if name not in _HARMLESS_WRAPPERS]:
        raise ValueError(
            f"the benchmark makes its own envs from this one's kwargs, so it cannot apply {', '.join(ignored)}; "
            "pass the env without that, and apply in your agent whatever changes observations or actions"
        )
    if any(digest_of(other) != digest_of(first) for other in others):
        raise ValueError("the envs of this vector env differ in their kwargs; pass one of them")
    return first._replace(kwargs=first.kwargs | given)


def _requests(env: Any, wrappers: list[str]) -> list[EnvRequest]:
    """A request for each env inside this one. The names of the wrappers on the way are added to `wrappers`."""
    limits = []
    while not isinstance(env, Adapter) and (inner := _wrapped_by(env)) is not None:
        wrappers.append(type(env).__name__)
        if isinstance(env, TimeLimit) and env.spec:
            limits.append(env.spec.max_episode_steps)
        env = inner
    if isinstance(env, Adapter):
        if not type(env).__module__.startswith("tin_gym."):
            wrappers.append(f"the subclass {type(env).__name__}")
        return [_as_long_as(_as_made(env), env.episode_length, min(filter(None, limits), default=None))]
    if hasattr(env, "envs"):
        return [request for one in env.envs for request in _requests(one, wrappers)]
    if hasattr(env, "get_attr"):  # The envs are in other processes.
        specs = env.get_attr("spec")
        wrappers += [wrapper.name for spec in specs if spec for wrapper in spec.additional_wrappers]
        requests = [_of_spec(spec, env) for spec in specs]
        lengths, limits = env.get_attr("episode_length"), [spec.max_episode_steps for spec in specs]
        return list(map(_as_long_as, requests, lengths, limits))
    raise _unknown(env)


def _wrapped_by(wrapper: Any) -> Any:
    attributes = getattr(wrapper, "__dict__", {})  # Wrappers hand on any attribute that they lack.
    return attributes.get("env", attributes.get("venv"))


def _as_made(env: Adapter) -> EnvRequest:
    spec = getattr(env, "spec", None)
    if spec is None:
        return EnvRequest(type(env).__name__, _PLAIN_ENV, dict(env.made_with))
    return _of_spec(spec, env)


def _of_spec(spec: EnvSpec | None, env: Any) -> EnvRequest:
    if spec is None or spec.id not in known_ids():
        raise _unknown(env)
    usual = registered_kwargs(spec.id)
    kwargs = {name: value for name, value in spec.kwargs.items() if name not in _ADAPTERS_KWARGS}
    same = {name for name in usual.keys() & kwargs if digest_of(kwargs[name]) == digest_of(usual[name])}
    return EnvRequest(spec.id, spec.id, {name: value for name, value in kwargs.items() if name not in same})


def _as_long_as(request: EnvRequest, episode_length: int, max_steps: int | None) -> EnvRequest:
    """Kwargs hold neither a `TimeLimit` nor a length that was set later."""
    kwargs, usual = dict(request.kwargs), registered_kwargs(request.env_id)
    if make_settings(**usual | kwargs).episode_length != episode_length:
        kwargs["episode_length"] = episode_length
    if max_steps and not isinstance(max_steps, OwnLimit):
        kwargs |= {"episode_length": episode_length, "max_episode_steps": max_steps}
    return request._replace(kwargs=kwargs)


def _unknown(env: Any) -> ValueError:
    return ValueError(
        f"env is a {type(env).__name__}, which does not tell a tin-gym ID and kwargs; "
        "pass the ID, such as 'TinGym/Fair-v0', and env_kwargs"
    )
