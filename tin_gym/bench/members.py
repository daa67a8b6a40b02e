"""From what a user names as a policy to something that can play, and an identity for its finished episodes."""

import functools
import glob
import hashlib
import inspect
import json
import re
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym.envs.settings import Settings
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.scoring.agents import FunctionAgent, is_observation_function, is_sb3

_WITH_OPTIONS = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_OPTION_BOUNDARY = re.compile(r",(?=\s*\w+\s*=)")


@dataclass(frozen=True)
class Member:
    """One player. `identity` changes when its code or weights do, so a resume never mixes two versions."""

    build: Callable[[], Any]
    description: str
    identity: str
    deterministic: bool | None = None  # None leaves it to the agent and its protocol.


def parse_options(argument: str, assignments: Iterable[str]) -> dict[str, Any]:
    """`name=value` pairs, each value JSON if it can be, else text."""
    options = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not name:
            raise ValueError(f"{argument} {assignment!r} must be written name=value")
        try:
            options[name] = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
        except ValueError as error:
            if text.startswith(("{", "[")):
                raise ValueError(f"{argument} {name}={text} is not valid JSON ({error})") from None
            options[name] = text.strip("'")
    return options


def name_of(thing: Any) -> str:
    return getattr(thing, "__name__", type(thing).__name__)


def members_of(policy: Any, settings: Settings) -> list[Member]:
    """One member, or one for each agent that a pattern of paths matches."""
    if not isinstance(policy, str | Path):
        return [Member(_builder(policy, settings), name_of(policy), object_identity(policy))]

    text = str(policy).strip()
    with_options = None if text in POLICIES or Path(text).exists() else _WITH_OPTIONS.fullmatch(text)
    name, listed = (with_options[1].strip(), with_options[2]) if with_options else (text, "")
    options = parse_options("the policy option", _OPTION_BOUNDARY.split(listed) if listed.strip() else [])
    if name not in POLICIES and ("/" in name or name.endswith((".zip", ".safetensors")) or Path(name).exists()):
        pattern = str(Path(name).expanduser())
        paths = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))
        if not paths:
            raise ValueError(f"no agent was found at {name!r}; give a training folder, a .zip or a .safetensors file")
        return [_trained_agent(Path(path), options, settings) for path in paths]

    is_imported = ":" in name and name not in POLICIES
    factory = import_named("policy", name) if is_imported else factory_of(name)
    if not callable(factory):
        raise ValueError(f"the policy {name!r} is not callable; name a class or a function that returns a policy")
    if getattr(factory, "__module__", "") == "tin_gym.policies.tuned":
        options.setdefault("task", settings.task.nearest_suite_task(settings.n_links, settings.variation))
    description = name + (f"({', '.join(f'{k}={json.dumps(v)}' for k, v in options.items())})" if options else "")
    files = [value for value in options.values() if isinstance(value, str) and Path(value).is_file()]
    build: Callable[[], Any] = functools.partial(checks.build, f"policy {name!r}", factory, options)
    if is_imported and is_observation_function(factory, options):
        build = functools.partial(FunctionAgent, factory, options)
    return [Member(build, description, description + _digest([*_source_files(factory), *files]))]


def _builder(thing: Any, settings: Settings) -> Callable[[], Any]:
    if is_observation_function(thing, {}):
        return functools.partial(FunctionAgent, thing, {})
    if isinstance(thing, type) or (callable(thing) and not (hasattr(thing, "allocate") or hasattr(thing, "predict"))):
        return thing
    if is_sb3(thing):
        from tin_gym.learn.loading import fitted

        thing = fitted(thing, settings)
    return lambda: thing


def _trained_agent(path: Path, options: dict[str, Any], settings: Settings) -> Member:
    if (path / "agent.safetensors").is_file():
        path /= "agent.safetensors"
    if path.suffix == ".safetensors":
        factory, options = factory_of("learned"), {**options, "path": str(path.resolve())}
        build = functools.partial(checks.build, "agent", factory, options)
        return Member(build, str(path), f"{options}{_digest([path])}")

    from tin_gym.learn.loading import load_sb3_policy, model_file

    for name in options:
        checks.one_of("Stable-Baselines3 agent option", name, ["deterministic"])
    deterministic = checks.flag("deterministic", options["deterministic"]) if options else None
    policy = load_sb3_policy(path, settings)  # Loaded here, so that workers on other machines need no file.
    description = str(path) + f"(deterministic={json.dumps(deterministic)})" * bool(options)
    return Member(lambda: policy, description, _digest([model_file(path)]), deterministic)


def _source_files(thing: Any) -> list[str]:
    try:
        source = inspect.getsourcefile(thing if inspect.isroutine(thing) or isinstance(thing, type) else type(thing))
    except (TypeError, OSError):
        return []
    return [source] if source and Path(source).is_file() else []


def _digest(paths: Iterable[str | Path]) -> str:
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths)).hexdigest()


def object_identity(thing: Any) -> str:
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest() + _digest(_source_files(thing))
    except Exception:  # Whatever cannot be pickled cannot be recognised later, so it is never resumed.
        return uuid.uuid4().hex
