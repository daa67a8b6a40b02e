"""Turning what a user gives as a policy (a name, a path, an object or a function) into a player.

A player is either a policy, which is handed the network, or an agent, which acts on observations. It is built once,
when the run starts, and every episode gets a copy of it.
"""

import functools
import glob
import json
import os
import pkgutil
import re
import types
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym._support.snapshot import Snapshot
from tin_gym.bench.results import described
from tin_gym.bench.running.checksums import Checksum, checksum_of, checksum_of_files, is_experience_buffer
from tin_gym.envs.interface import interface_of
from tin_gym.envs.protocols import Turns
from tin_gym.envs.protocols.base import protocol_class
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.policies.agent import PolicyAgent
from tin_gym.policies.learned.files import format_of
from tin_gym.policies.registry import BUILTIN_POLICIES, POLICIES, factory_of
from tin_gym.scoring.agents import FunctionAgent, can_play, is_observation_function, is_sb3, positional_arguments
from tin_gym.scoring.generators import one_thread_at_a_time

# For each format of agent file: the class that reads it, and the named policy whose default options it takes.
_AGENT_FORMATS = {
    "tin-gym-agent": ("central:Learned", "learned"),
    "tin-gym-local-agent": ("local:LearnedLocal", "learned-local"),
    "tin-gym-rounds-agent": ("rounds:LearnedRounds", "learned-rounds"),
    "tin-gym-link-agent": ("link_agent:LinkAgent", ""),
}
_WITH_OPTIONS = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_OPTION_BOUNDARY = re.compile(r",(?=\s*\w+\s*=)")
_USERS_CODE = Checksum("", has_users_code=True)


@dataclass(frozen=True)
class TrainingSeed:
    """One of the trained agents that share a row of the table. A policy that needs no training is its row's only one.

    Attributes:
        build: Returns the player, with no state from any episode.
        description: Its name or path with its options, as the results record it.
        deterministic: Whether it takes its likeliest actions. None leaves that to the run and the agent.
        turns: The env kwargs under which a policy takes turns. They are empty if it decides for all links at once.
        checksum: Of the built-in policy or the files that it came from. Of a user's own code, it covers the name
            and the data, such as a partial's arguments.
        added_options: Those of its options that the benchmark chose, to suit the task.
    """

    build: Callable[[], Any]
    description: str
    deterministic: bool | None = None
    turns: Mapping[str, Any] = field(default_factory=dict)
    checksum: Checksum = _USERS_CODE
    added_options: Mapping[str, Any] = field(default_factory=dict)


class FunctionPolicy:
    """A function `f(network, weights)` as a policy. It may carry a policy's optional members as attributes."""

    OPTIONAL_MEMBERS = "power_control", "knowledge", "one_band", "max_links", "priority", "reset", "signalling_rounds"

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function, self._options = function, options
        for name in self.OPTIONAL_MEMBERS:
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def allocate(self, network: Network, weights: Any) -> Any:
        return self._function(network, weights, **self._options)


def parse_options(argument: str, assignments: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` pairs into a dict. A value is read as JSON if it can be, and is otherwise text.

    `argument` is what error messages call the pairs, such as "--set".
    """
    options = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not name:
            raise ValueError(f"{argument} {assignment!r} must be written name=value")
        if name in options:
            raise ValueError(f"{argument} {name} is given more than once; keep one")
        try:
            options[name] = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
        except ValueError as error:
            if text.startswith(("{", "[")):
                raise ValueError(f"{argument} {name}={text} is not valid JSON ({error})") from None
            options[name] = text.strip("'")
    return options


def name_of(thing: Any) -> str:
    """The name of a class or function, or of an object's class."""
    return getattr(thing, "__name__", type(thing).__name__)


def is_player(thing: Any) -> bool:
    """Whether it is a policy or an agent, as opposed to something that makes one."""
    return not isinstance(thing, type) and can_play(thing)


@one_thread_at_a_time()
def seeds_of(policy: Any, settings: Settings, tuned_for: str | None = None) -> list[TrainingSeed]:
    """The one player that `policy` stands for, or one for each agent that a pattern of paths matches.

    `tuned_for` is the suite task whose options a `-tuned` policy takes; by default, the one nearest to the settings.
    """
    if not isinstance(policy, str | Path):
        return [replace(_given_object(policy, settings), checksum=_of_users_code(policy))]

    name, options = _name_and_options(policy)
    if name in POLICIES and any(Path(name, file).is_file() for file in ("model.zip", "agent.safetensors")):
        warnings.warn(f"{name!r} is the registered policy; for the agent in that folder, write ./{name}", stacklevel=2)
    if name in POLICIES or not _is_path(name):
        return [_named_policy(name, options, settings, tuned_for)]

    pattern = str(Path(name).expanduser())
    paths = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))
    if not paths:
        raise ValueError(f"no agent was found at {name!r}; give a training folder, a .zip or a .safetensors file")
    return [_stored_agent(Path(path), options, settings) for path in paths]


def imported_name(policy: Any) -> str | None:
    """The name in a policy that is given as text, such as `"module:factory"`. A file or an object has none."""
    name = _name_and_options(policy)[0] if isinstance(policy, str) else None
    return None if name is None or _is_path(name) else name


def with_options(policy: Any, options: Mapping[str, Any]) -> Any:
    """A policy in a form that `evaluate` takes, with these options in place of its own."""
    if isinstance(policy, list | tuple):
        return [with_options(seed, options) for seed in policy]
    if isinstance(policy, str | Path):
        name, own = _name_and_options(policy)
        return name + _in_brackets({**own, **options})
    if is_player(policy) or not callable(policy):
        raise ValueError(f"a ready {name_of(policy)} cannot take other options; give its name, class or factory")
    partial = functools.partial(policy, **options)
    if not isinstance(policy, type):  # A partial would hide what a callable says of itself.
        members = *FunctionPolicy.OPTIONAL_MEMBERS, *FunctionAgent.OPTIONAL_MEMBERS, "batched"
        vars(partial).update({name: getattr(policy, name) for name in members if hasattr(policy, name)})
    return partial


def _is_path(name: str) -> bool:
    return "/" in name or os.sep in name or name.endswith((".zip", ".safetensors")) or Path(name).exists()


def _name_and_options(policy: str | Path) -> tuple[str, dict[str, Any]]:
    text = str(policy).strip()
    # `Path.exists` would raise if the options make the text too long for a file's name.
    bracketed = None if text in POLICIES or os.path.exists(text) else _WITH_OPTIONS.fullmatch(text)
    name, listed = (bracketed[1].strip(), bracketed[2]) if bracketed else (text, "")
    return name, parse_options("the policy option", _OPTION_BOUNDARY.split(listed) if listed.strip() else [])


def _named_policy(name: str, options: dict[str, Any], settings: Settings, tuned_for: str | None) -> TrainingSeed:
    """A registered policy, or one written as `module:attribute`."""
    is_imported = ":" in name and name not in POLICIES
    factory = import_named("policy", name) if is_imported else factory_of(name)
    if not callable(factory):
        raise ValueError(f"the policy {name!r} is not callable; name a class or a function that returns a policy")
    given = set(options)
    options = _suited_options(name, factory, options, settings, tuned_for)
    added = {option: value for option, value in options.items() if option not in given}
    description = name + _in_brackets(options)
    if is_imported and (player := _function_as_player(factory, options)) is not None:
        return TrainingSeed(_copies_of(player), description, checksum=_of_users_code(factory))

    make = functools.partial(checks.build, f"policy {name!r}", factory, options)
    player = _adapted(make(), settings)
    checksum = checksum_of(player) if name in BUILTIN_POLICIES else _of_users_code(factory)
    build = _copies_of(player, make, name_of(factory))
    return TrainingSeed(build, description, checksum=checksum, added_options=added)


def _suited_options(
    name: str, factory: Any, options: dict[str, Any], settings: Settings, tuned_for: str | None
) -> dict[str, Any]:
    """The options that were given, and those that suit the policy, and any scheduler inside it, to the task."""
    suited = settings.policy_options(name)
    scheduler = options.get("scheduler", getattr(factory, "default_scheduler", None))
    if hasattr(factory, "default_scheduler") and isinstance(scheduler, str) and scheduler in POLICIES:
        suited |= settings.policy_options(scheduler) if getattr(factory, "keeps_weights", False) else {}
        factory = factory_of(scheduler)
    if getattr(factory, "takes_suite_task", False) and "task" not in options:
        nearest = settings.task.bench_defaults.nearest_suite_task
        options = options | {"task": tuned_for or nearest(settings.n_links, settings.variation)}
    return suited | options


def _of_users_code(thing: Any) -> Checksum:
    return checksum_of(thing)._replace(has_users_code=True)


def _function_as_player(thing: Any, options: Mapping[str, Any]) -> Any:
    """A function of the network and the weights as a policy, or one of an observation as an agent. Otherwise None."""
    if isinstance(thing, types.MethodType) and thing.__name__ == "allocate" and not options:
        return thing.__self__  # It knows the policy's other members.
    is_needed = positional_arguments(thing, options)
    n_needed = sum(is_needed.values())
    if n_needed == 2 or (n_needed == 1 and list(is_needed)[:2] == ["network", "weights"]):
        return FunctionPolicy(thing, options)
    return FunctionAgent(thing, options) if is_observation_function(thing, options) else None


def _given_object(thing: Any, settings: Settings) -> TrainingSeed:
    """A function that decides, a class or factory, or a ready policy or agent."""
    name = name_of(thing)
    if (player := _function_as_player(thing, {})) is not None:
        return TrainingSeed(_copies_of(player), name)
    if callable(thing) and not is_player(thing):
        return TrainingSeed(_copies_of(_adapted(thing(), settings), thing, name), name)
    if getattr(type(thing), "predict", None) is PolicyAgent.predict:  # It would read its own env, and not this one.
        interface = interface_of(thing.env.unwrapped)
        protocol = protocol_class(interface.get("protocol") or "central")
        in_turns = issubclass(protocol, Turns) and hasattr(thing.policy, "take_turn")
        return TrainingSeed(_copies_of(thing.policy), name, turns=interface if in_turns else {})
    return TrainingSeed(_copies_of(_adapted(thing, settings)), name)


def _stored_agent(path: Path, options: dict[str, Any], settings: Settings) -> TrainingSeed:
    """An agent from a training folder, a .safetensors file or a zip."""
    if (path / "agent.safetensors").is_file():
        path /= "agent.safetensors"
    if path.suffix != ".safetensors":
        return _stored_sb3_agent(path, options, settings)
    # The first class explains what is wrong with a file of no known format.
    reader, name = _AGENT_FORMATS.get(format_of(path), _AGENT_FORMATS["tin-gym-agent"])
    fixed = {*options, "n_rounds"}  # An agent's file states its rounds.
    added = {option: value for option, value in settings.policy_options(name).items() if option not in fixed}
    options = added | options
    factory = pkgutil.resolve_name(f"tin_gym.policies.learned.{reader}")
    agent = checks.build("agent", factory, {**options, "path": str(path.resolve())})
    description = str(path) + _in_brackets(options)
    return TrainingSeed(_copies_of(agent), description, checksum=checksum_of(agent), added_options=added)


def _stored_sb3_agent(path: Path, options: dict[str, Any], settings: Settings) -> TrainingSeed:
    from tin_gym.learn.loading import load_sb3_policy, model_file

    for name in options:
        checks.one_of("Stable-Baselines3 agent option", name, ["deterministic", "trusted", "vecnormalize"])
    deterministic = checks.flag("deterministic", options["deterministic"]) if "deterministic" in options else None
    trusted = checks.flag("trusted", options.get("trusted", False))
    model, statistics = model_file(path), options.get("vecnormalize")
    while True:  # Training may replace the files while they are read, and the checksum must be of what was loaded.
        files = _checksum_of_sb3_files(model, statistics)
        agent = load_sb3_policy(path, settings, statistics, trusted)
        if files == _checksum_of_sb3_files(model, statistics):
            break
    digest = " ".join([files, metadata.version("torch"), metadata.version("stable-baselines3")])
    checksum = Checksum(digest, checksum_of(agent).has_users_code)  # A zip can name a user's class of network.
    return TrainingSeed(_copies_of(agent), str(path) + _in_brackets(options), deterministic, checksum=checksum)


def _checksum_of_sb3_files(model: Path, statistics: Any) -> str:
    """Of a model, its run's description, and its VecNormalize file if one is named."""
    files = [model, model.with_name("run.json")]
    if statistics:
        files.append(Path(str(statistics)).expanduser())
    return checksum_of_files(files)


def _in_brackets(options: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{name}={json.dumps(value, default=described)}" for name, value in options.items())
    return f"({listed})" if options else ""


def _adapted(player: Any, settings: Settings) -> Any:
    """A Stable-Baselines3 model becomes an agent for this task, with its normaliser. Other players stay as they are."""
    if not is_sb3(player):
        return player
    from tin_gym.learn.sb3_agent import prepare_agent

    return prepare_agent(player, settings)


def _copies_of(player: Any, make: Callable[[], Any] | None = None, factory_name: str = "") -> Callable[[], Any]:
    """A function that gives copies of the player as it is now, whatever happens later to it or to its files.

    If a factory made the player, `make` calls that factory again, for a player that cannot be copied.
    """

    def is_shared(part: Any) -> bool:
        if isinstance(part, type | types.FunctionType):
            return make is None or not _may_hold_a_factorys_variables(part, factory_name)
        # A network never changes.
        return isinstance(part, types.ModuleType) or type(part) is Network or is_experience_buffer(part)

    try:
        snapshot = Snapshot(player, is_shared)
        snapshot()
    except Exception:  # It holds something like a lock or a connection.
        return functools.partial(_made_anew, make) if make else lambda: player
    return snapshot


def _made_anew(make: Callable[[], Any]) -> Any:
    with one_thread_at_a_time():
        return make()


def _may_hold_a_factorys_variables(code: Any, factory_name: str) -> bool:
    """True of a nested function, and of a class defined in the factory. Those variables are the player's state too."""
    enclosing = f"{factory_name}.<locals>." if isinstance(code, type) else "<locals>"
    return enclosing in code.__qualname__ and not str(code.__module__).startswith("tin_gym.")
