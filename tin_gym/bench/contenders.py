"""From what a user names as a policy to something that can play."""

import functools
import glob
import hashlib
import inspect
import json
import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym.envs.settings import Settings
from tin_gym.policies.registry import POLICIES, factory_of

_WITH_OPTIONS = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_LABELLED = re.compile(r"([^=(]+)=(.+)", re.DOTALL)
_OPTION_BOUNDARY = re.compile(r",(?=\s*\w+\s*=)")


@dataclass(frozen=True)
class Member:
    """One player. `identity` changes when its code or weights do, so a resume never mixes two versions."""

    build: Callable[[], Any]
    description: str
    identity: str


@dataclass(frozen=True)
class Contender:
    """A row of the table: one policy, or several training seeds of one agent."""

    label: str
    members: tuple[Member, ...]
    priority: str | None
    power_control: bool
    max_links: int | None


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


def make_contenders(policies: Any, settings: Settings) -> list[Contender]:
    """Contenders from one policy, a list of them, or a dict from labels to a policy or its training seeds."""
    if isinstance(policies, Mapping):
        labelled = [(str(label), policy) for label, policy in policies.items()]
    else:
        labelled = [_with_label(policy) for policy in (policies if isinstance(policies, list | tuple) else [policies])]
    if not labelled:
        raise ValueError("policies is empty; name at least one, such as 'itlinq+'")
    contenders: list[Contender] = []
    for label, policy in labelled:
        checks.new_name("policy", label, ())
        if any(label == other.label for other in contenders):
            raise ValueError(f"the policy {label!r} is given twice; label them apart, as LABEL=POLICY or in a dict")
        seeds = policy if isinstance(policy, list | tuple) else [policy]
        members = tuple(member for seed in seeds for member in _members(seed, settings))
        players = [_checked_player(label, member.build()) for member in members]
        if not players:
            raise ValueError(f"the policy {label!r} is an empty list; give at least one")
        priority = getattr(players[0], "priority", None)
        power_control = any(getattr(player, "power_control", False) for player in players)
        max_links = getattr(players[0], "max_links", None)
        contenders.append(
            Contender(label, members, priority if isinstance(priority, str) else None, power_control, max_links)
        )
    return contenders


def misfit(contender: Contender, settings: Settings) -> str | None:
    """Why this contender cannot run this task, if it cannot."""
    if contender.power_control and not getattr(settings.action, "power_control", True):
        other_env = f"use {settings.task.power_env}, or " if settings.task.power_env else ""
        return (
            f"the policy {contender.label!r} controls power and this task only switches links on and off; "
            f"{other_env}set action=power"
        )
    if contender.max_links is not None and settings.n_links > contender.max_links:
        return (
            f"the policy {contender.label!r} takes at most {contender.max_links} links, "
            f"not {settings.n_links}; use fewer links, or local-search"
        )
    return None


def _with_label(policy: Any) -> tuple[str, Any]:
    if isinstance(policy, str | Path):
        labelled = None if Path(policy).exists() else _LABELLED.fullmatch(str(policy))
        return (labelled[1].strip(), labelled[2].strip()) if labelled else (str(policy), str(policy))
    return getattr(policy, "__name__", type(policy).__name__), policy


def _members(policy: Any, settings: Settings) -> list[Member]:
    if not isinstance(policy, str | Path):
        is_player = not isinstance(policy, type) and (hasattr(policy, "allocate") or hasattr(policy, "predict"))
        build = policy if callable(policy) and not is_player else lambda: policy
        return [Member(build, _with_label(policy)[0], _object_identity(policy))]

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

    factory = import_named("policy", name) if ":" in name and name not in POLICIES else factory_of(name)
    if not callable(factory):
        raise ValueError(f"the policy {name!r} is not callable; name a class or a function that returns a policy")
    if getattr(factory, "__module__", "") == "tin_gym.policies.tuned":
        options.setdefault("task", settings.task.nearest_suite_task(settings.n_links, settings.variation))
    description = name + (f"({', '.join(f'{k}={json.dumps(v)}' for k, v in options.items())})" if options else "")
    files = [value for value in options.values() if isinstance(value, str) and Path(value).is_file()]
    build = functools.partial(checks.build, f"policy {name!r}", factory, options)
    return [Member(build, description, description + _digest([*_source_files(factory), *files]))]


def _trained_agent(path: Path, options: dict[str, Any], settings: Settings) -> Member:
    if (path / "agent.safetensors").is_file():
        path /= "agent.safetensors"
    if path.suffix == ".safetensors":
        factory, options = factory_of("learned"), {**options, "path": str(path.resolve())}
        return Member(
            functools.partial(checks.build, "agent", factory, options), str(path), f"{options}{_digest([path])}"
        )

    from tin_gym.learn.runs import load_sb3_policy, model_file

    if options:
        raise ValueError(f"the Stable-Baselines3 agent {path} takes no options, but got {', '.join(options)}")
    policy = load_sb3_policy(path, settings)  # Loaded here, so that workers on other machines need no file.
    return Member(lambda: policy, str(path), _digest([model_file(path)]))


def _checked_player(label: str, player: Any) -> Any:
    if not (hasattr(player, "allocate") or hasattr(player, "predict")):
        raise ValueError(f"the policy {label!r} gave {player!r:.60}; it needs a method allocate(network, weights)")
    return player


def _source_files(thing: Any) -> list[str]:
    try:
        source = inspect.getsourcefile(thing if inspect.isroutine(thing) or isinstance(thing, type) else type(thing))
    except (TypeError, OSError):
        return []
    return [source] if source and Path(source).is_file() else []


def _digest(paths: Iterable[str | Path]) -> str:
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths)).hexdigest()


def _object_identity(thing: Any) -> str:
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest() + _digest(_source_files(thing))
    except Exception:  # Whatever cannot be pickled cannot be recognised later, so it is never resumed.
        return uuid.uuid4().hex
