"""From what a user names as a policy to something that can play, as it is when the run starts."""

import functools
import glob
import json
import os
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym._support.snapshot import Snapshot
from tin_gym.bench.file_watch import files_read
from tin_gym.envs.interface import interface_obstacle, interface_of
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.policies.agent import PolicyAgent
from tin_gym.policies.learned.files import format_of
from tin_gym.policies.learned.link_agent import LinkAgent
from tin_gym.policies.registry import BUILTIN_POLICIES, POLICIES, factory_of, is_builtin
from tin_gym.scoring.agents import FunctionAgent, IncompatibleAgent, is_observation_function, is_sb3

_RL_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "tianshou.", "torchrl.")
_AGENT_FILES = {"tin-gym-local-agent": "local:LearnedLocal", "tin-gym-link-agent": "link_agent:LinkAgent"}
_WITH_OPTIONS = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_OPTION_BOUNDARY = re.compile(r",(?=\s*\w+\s*=)")


@dataclass(frozen=True)
class Member:
    """One player. `build` gives it with no state from any episode."""

    build: Callable[[], Any]
    description: str
    deterministic: bool | None = None  # None leaves it to the agent and its protocol.
    turns: Mapping[str, Any] = field(default_factory=dict)  # The interface, if a policy is to take turns.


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


def members_of(policy: Any, settings: Settings, tuned_for: str | None = None) -> list[Member]:
    """One member, or one for each agent that a pattern of paths matches. `tuned_for` names a suite task."""
    if not isinstance(policy, str | Path):
        return [_given_object(policy, settings)]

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
        options.setdefault("task", tuned_for or settings.task.nearest_suite_task(settings.n_links, settings.variation))
    if is_builtin(name) or name not in BUILTIN_POLICIES:
        options = {**settings.task.policy_options(name, settings.n_bands), **options}
    description = name + _in_brackets(options)
    if is_imported and is_observation_function(factory, options):
        return [Member(_copies_of(FunctionAgent(factory, options)), description)]
    build = functools.partial(checks.build, f"policy {name!r}", factory, options)
    if is_builtin(name) or any(isinstance(one, str) and os.path.isfile(one) for one in options.values()):
        return [Member(_copies_of(_fitted(build(), settings), build), description)]
    return [Member(_made_by(build, settings), description)]


def _given_object(thing: Any, settings: Settings) -> Member:
    name = name_of(thing)
    if is_observation_function(thing, {}):
        return Member(_copies_of(FunctionAgent(thing, {})), name)
    if isinstance(thing, type) or (callable(thing) and not (hasattr(thing, "allocate") or hasattr(thing, "predict"))):
        return Member(_made_by(thing, settings), name)
    if getattr(type(thing), "predict", None) is PolicyAgent.predict:  # It would read its own env, and not this one.
        interface = interface_of(thing.env.unwrapped)
        in_turns = interface.get("protocol") == "turns" and hasattr(thing.policy, "take_turn")
        turns = {"protocol": "turns", "priority": interface["priority"]} if in_turns else {}
        return Member(_copies_of(thing.policy), name, turns=turns)
    return Member(_copies_of(_fitted(thing, settings)), name)


def _trained_agent(path: Path, options: dict[str, Any], settings: Settings) -> Member:
    if (path / "agent.safetensors").is_file():
        path /= "agent.safetensors"
    if path.suffix == ".safetensors":
        kind = _AGENT_FILES.get(format_of(path), "central:Learned")
        if kind.startswith("local:"):
            options = {**settings.task.policy_options("learned-local", settings.n_bands), **options}
        factory = pkgutil.resolve_name(f"tin_gym.policies.learned.{kind}")
        agent = _fitted(checks.build("agent", factory, {**options, "path": str(path.resolve())}), settings)
        return Member(_copies_of(agent), str(path) + _in_brackets(options))

    from tin_gym.learn.loading import load_sb3_policy

    for name in options:
        checks.one_of("Stable-Baselines3 agent option", name, ["deterministic", "vecnormalize"])
    deterministic = checks.flag("deterministic", options["deterministic"]) if "deterministic" in options else None
    agent = load_sb3_policy(path, settings, options.get("vecnormalize"))
    return Member(_copies_of(agent), str(path) + _in_brackets(options), deterministic)


def _in_brackets(options: Mapping[str, Any]) -> str:
    return f"({', '.join(f'{name}={json.dumps(value)}' for name, value in options.items())})" if options else ""


def _fitted(player: Any, settings: Settings) -> Any:
    if isinstance(player, LinkAgent):
        obstacle = _link_agent_obstacle(player, settings)
        return IncompatibleAgent(obstacle, {}) if obstacle else player
    if not is_sb3(player):
        return player
    from tin_gym.learn.sb3_agent import prepare_agent

    return prepare_agent(player, settings)


def _link_agent_obstacle(agent: LinkAgent, settings: Settings) -> str | None:
    if agent.n_bands != settings.n_bands:
        return f"was trained on {agent.n_bands} band{'s' * (agent.n_bands > 1)}, not {settings.n_bands}"
    return interface_obstacle(agent, interface_of(agent), settings)


def _made_by(factory: Callable[[], Any], settings: Settings) -> Callable[[], Any]:
    """A user's factory is called again for the episodes, unless it reads a file, which training may rewrite."""
    with files_read() as files:
        player = factory()
    return _copies_of(_fitted(player, settings), factory) if files or is_sb3(player) else factory


def _copies_of(player: Any, otherwise: Callable[[], Any] | None = None) -> Callable[[], Any]:
    """Copies carry the weights to any worker, and leave the user's own object as it is."""
    try:
        snapshot = Snapshot(player, _needs_no_copy)
        snapshot()
    except Exception:  # It holds something like a lock or a connection.
        return otherwise or (lambda: player)
    return snapshot


def _needs_no_copy(part: Any) -> bool:
    """A network never changes. An RL library's replay buffer can take gigabytes, and acting does not use it."""
    kind = type(part)
    return kind is Network or (kind.__name__.endswith("Buffer") and kind.__module__.startswith(_RL_LIBRARIES))
