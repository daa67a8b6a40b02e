"""Turning what a user gives as a policy (a name, a path, a factory, an object or a function) into a player.

A player is built once, when the run starts, and every episode gets a copy of it.
"""

import contextlib
import functools
import glob
import json
import os
import re
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.generators import one_thread_at_a_time
from tin_gym._support.parts import import_named
from tin_gym.bench.results import described
from tin_gym.envs.settings import Settings
from tin_gym.players.base import Player, Traits
from tin_gym.players.dump import Dump
from tin_gym.players.entrance import player_in, player_of
from tin_gym.policies.learned import link_agent
from tin_gym.policies.learned.files import format_of
from tin_gym.policies.options import Options, named_policy, open_options, suited
from tin_gym.policies.registry import POLICIES
from tin_gym.scoring.play import Build

Make = Callable[[], tuple[Any, Options]]  # Gives a policy or an agent, and the options that were added to it.

# The policy that reads each format of agent file. `learned` reads the rest, and explains what is wrong with them.
_READERS = {"tin-gym-local-agent": "learned-local", "tin-gym-rounds-agent": "learned-rounds"}
_WITH_OPTIONS = re.compile(r"([^()]+)\((.*)\)", re.DOTALL)
_OPTION_BOUNDARY = re.compile(r",(?=\s*\w+\s*=)")


class TrainingSeed(NamedTuple):
    """One of the trained agents that share a row of the table. A policy that needs no training is its row's only one.

    Attributes:
        build: Gives a copy of the player, with no state from any episode.
        traits: The player's.
        description: Its name or path with its options, as the results record it.
        digest: Tells it from other players in a journal.
        has_users_code: Whether it is the user's own, and so may read what its digest does not cover.
        added_options: Those of its options that were chosen to suit the task.
        deterministic: Whether it takes its likeliest actions. None leaves that to the run and the agent.
    """

    build: Build
    traits: Traits
    description: str
    digest: str
    has_users_code: bool
    added_options: Options
    deterministic: bool | None = None


@one_thread_at_a_time()
def seeds_of(policy: Any, settings: Settings) -> list[TrainingSeed]:
    """The one player that `policy` stands for, or one for each agent that a pattern of paths matches."""
    if not isinstance(policy, str | Path):
        return [_users_own(policy, name_of(policy), {}, settings)]

    name, options = _name_and_options(policy)
    if name in POLICIES:
        if policy == name and any(Path(name, file).is_file() for file in ("model.zip", "agent.safetensors")):
            raise ValueError(
                f"{name!r} is both a registered policy and the folder of an agent; write ./{name} for the agent, "
                f"or {name}() for the policy"
            )
        seed = _seed(functools.partial(named_policy, name, options, settings), name, options, settings)
        return [seed if name in POLICIES.built_in else seed._replace(has_users_code=True)]
    if not _is_path(name):
        if ":" not in name:
            checks.one_of("policy", name, POLICIES)
        if not callable(imported := import_named("policy", name)):
            raise ValueError(f"the policy {name!r} is not callable; name a class or a function that returns a policy")
        return [_users_own(imported, name, options, settings)]

    pattern = str(Path(name).expanduser())
    paths = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern))
    if not paths:
        raise ValueError(f"no agent was found at {name!r}; give a training folder, a .zip or a .safetensors file")
    return [_stored_agent(Path(path), options, settings) for path in paths]


def digest_of(thing: Any) -> tuple[str, bool]:
    """The `digest` and `has_users_code` of a dump. What cannot be pickled is told by its names and plain numbers."""
    with contextlib.suppress(Exception):
        dump = Dump(thing)
        return dump.digest, dump.has_users_code
    with contextlib.suppress(Exception):  # It may refer to itself, or lack even a module's name.
        return json.dumps(described([thing, thing.__self__ if isinstance(thing, types.MethodType) else None])), True
    return type(thing).__qualname__, True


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
    if not callable(policy):
        raise ValueError(f"a ready {name_of(policy)} cannot take other options; give its name, class or factory")
    return functools.partial(policy, **options)


def _is_path(name: str) -> bool:
    return "/" in name or os.sep in name or name.endswith((".zip", ".safetensors")) or Path(name).exists()


def _name_and_options(policy: str | Path) -> tuple[str, dict[str, Any]]:
    text = str(policy).strip()
    # `Path.exists` would raise if the options make the text too long for a file's name.
    bracketed = None if text in POLICIES or os.path.exists(text) else _WITH_OPTIONS.fullmatch(text)
    name, listed = (bracketed[1].strip(), bracketed[2]) if bracketed else (text, "")
    return name, parse_options("the policy option", _OPTION_BOUNDARY.split(listed) if listed.strip() else [])


def _in_brackets(options: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{name}={json.dumps(value, default=described)}" for name, value in options.items())
    return f"({listed})" if options else ""


def _users_own(thing: Any, name: str, options: Options, settings: Settings) -> TrainingSeed:
    """A ready policy or agent, a function that decides, or else a class or factory of one of those."""
    added = open_options(name, options, settings) if ":" in name else {}
    options = added | options
    bound = functools.partial(thing, **options) if options else thing
    if not callable(thing) or player_of(bound):
        seed = _seed(functools.partial(suited, bound, settings), name, options, settings, is_ready=True)
    else:
        seed = _seed(functools.partial(_from_factory, thing, name, options, settings), name, options, settings)
    return seed._replace(has_users_code=True, added_options=added | seed.added_options)


def _from_factory(factory: Any, name: str, options: Options, settings: Settings) -> tuple[Any, Options]:
    return suited(checks.build(f"policy {name!r}", factory, options), settings)


def _stored_agent(path: Path, options: Options, settings: Settings) -> TrainingSeed:
    """An agent from a training folder, a .safetensors file or a zip."""
    if (path / "agent.safetensors").is_file():
        path /= "agent.safetensors"
    if path.suffix != ".safetensors":
        return _stored_sb3_agent(path, options, settings)
    with_path = {**options, "path": str(path.resolve())}
    if (kind := format_of(path)) == link_agent.FORMAT:
        return _seed(lambda: (checks.build("agent", link_agent.LinkAgent, with_path), {}), str(path), options, settings)
    return _seed(lambda: named_policy(_READERS.get(kind, "learned"), with_path, settings), str(path), options, settings)


def _stored_sb3_agent(path: Path, options: Options, settings: Settings) -> TrainingSeed:
    from tin_gym.learn.loading import load_sb3_policy

    for name in options:
        checks.one_of("Stable-Baselines3 agent option", name, ["deterministic", "trusted", "vecnormalize"])
    deterministic = checks.flag("deterministic", options["deterministic"]) if "deterministic" in options else None
    trusted = checks.flag("trusted", options.get("trusted", False))
    agent = load_sb3_policy(path, settings, options.get("vecnormalize"), trusted)
    return _seed(lambda: (agent, {}), str(path), options, settings, is_ready=True)._replace(deterministic=deterministic)


def _seed(make: Make, name: str, options: Options, settings: Settings, is_ready: bool = False) -> TrainingSeed:
    """Unless the policy or agent `is_ready`, each call of `make` builds a new one."""
    thing, added = make()
    player, description = player_in(settings, thing, name), name + _in_brackets(added | options)
    try:
        dump = Dump(player)
        dump.copy(0)
    except Exception as error:  # It holds something like a lock or a connection.
        if is_ready and not player.reset:
            raise ValueError(
                f"the policy {name!r} cannot be copied for each episode ({error}); pass its class or a factory, "
                "or give it a reset(seed) that clears its state"
            ) from None
        build = functools.partial(_made_anew, make, name, settings)
        return TrainingSeed(build, player.traits, description, digest_of(thing)[0], True, added)
    return TrainingSeed(dump.copy, player.traits, description, dump.digest, dump.has_users_code, added)


def _made_anew(make: Make, name: str, settings: Settings, seed: int) -> Player:
    with one_thread_at_a_time():
        return player_in(settings, make()[0], name)
