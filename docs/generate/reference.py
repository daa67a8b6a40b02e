"""The reference pages. Each function yields a page's paragraphs."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import typer

import tin_gym
from docs.generate.markdown import arguments, code, commented, description, kwargs_of, meanings, members, table
from tin_gym import challenge, tasks
from tin_gym._support import limits
from tin_gym.bench import Results
from tin_gym.bench.suites import SUITE_TASKS
from tin_gym.channels.catalog import SCENARIOS
from tin_gym.channels.fading import FADING
from tin_gym.channels.mobility import MOBILITY
from tin_gym.cli import app
from tin_gym.envs import PowerLimit, Protocol, ProtocolStep, Transition, View
from tin_gym.envs.actions.base import ACTIONS, Action
from tin_gym.envs.observations.base import OBSERVATIONS, Observation
from tin_gym.envs.power_limits import POWER_LIMITS
from tin_gym.envs.protocols.base import PROTOCOLS
from tin_gym.envs.registration import BUILTIN_ENVS
from tin_gym.envs.settings import make_settings
from tin_gym.players.entrance import player_of
from tin_gym.policies import Policy
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.tasks.base import Start
from tin_gym.tasks.registry import TASKS
from tin_gym.tasks.traffic import TRAFFIC

ENV_MEMBERS = "network", "weights", "n_links", "n_bands", "episode_length", "observation_names", "view", "turn"
# The module that defines each stored format, the prefix of its two constants, and what writes it.
FORMATS = [
    ("io.saved", "", "`save_networks`, which writes the lowest version that suffices"),
    ("bench.results", "", "`Results.save` and `tin-gym bench --json`"),
    ("bench.running.journal", "", "an unfinished benchmark"),
    ("learn.run_file", "", "`tin-gym train`, as `run.json`"),
    ("learn.curve", "", "`tin-gym train`, as `curve.json`"),
    ("challenge.results", "", "`challenge.run`, as `challenge.json`"),
    ("policies.learned.files", "", "`train_agent`, as .safetensors beside .json"),
    ("learn.agent_training", "_CHECKPOINT_", "`train_agent`, until it ends"),
    ("policies.learned.local", "", "`train/shipped/learned_local.py`"),
    ("policies.learned.rounds", "", "`train/shipped/learned_rounds.py`"),
    ("policies.learned.link_agent", "", "`--export` in the V2X and Cellular recipes"),
    ("bench.suites", "BEST_KNOWN_", "`baselines/leaderboard.py --store-best`, once for a new suite"),
    ("bench.published", "", "`baselines/leaderboard.py`, for the ranks"),
    ("paper.experiments", "", "`tin-gym reproduce`"),
]


def envs() -> Iterator[str]:
    yield from ("# Envs", "## IDs", "[Tasks](../tasks.md) explains each of these.")
    yield table(["ID", "Aim", "Action", "Observation", "Slots", "Kwargs"], map(_env_row, BUILTIN_ENVS))
    yield "## Kwargs of every env"
    yield "The [options](options.md) of the env's task, scenario and protocol are kwargs too."
    defaults = {name: one.default for name, one in inspect.signature(make_settings).parameters.items()}
    described = meanings(make_settings) | {"render_mode": meanings(tin_gym.envs.TinEnv)["render_mode"]}
    assert defaults.keys() - described.keys() == {"options"}
    shown = {name: "" if default in (None, ()) else code(default) for name, default in defaults.items()}
    yield table(
        ["Kwarg", "Default", "Meaning"], ([f"`{name}`", shown.get(name, ""), described[name]] for name in described)
    )
    yield "## Members of an env"
    yield "These belong to `env.unwrapped`. A vector env has `networks` and `turns`, whose first index is the env."
    names = (*ENV_MEMBERS, "action_for")
    yield table(
        ["Member", "Meaning"], ([f"`{name}`", description(getattr(tin_gym.envs.TinEnv, name))] for name in names)
    )
    yield "## Tasks of the suite"
    rows = ([f"`{name}`", f"`{t.env}`", kwargs_of(t.kwargs), t.since, t.episodes] for name, t in SUITE_TASKS.items())
    yield table(["Task", "Env", "Kwargs", "Since", "Episodes"], rows, n_figures=1)
    yield "## Tasks of the challenge"
    yield table(["Task", "Protocol", "Tests", "The shifted test has", "The rule"], map(_challenge_row, challenge.TASKS))
    yield description(type(challenge.TASKS["turns"]))
    fields = ([f"`{name}`", meaning] for name, meaning in meanings(type(challenge.TASKS["turns"])).items())
    yield table(["Attribute", "Meaning"], fields)


def _env_row(env_id: str) -> list[Any]:
    env, (summary, kwargs) = gym.make(env_id).unwrapped, BUILTIN_ENVS[env_id]
    own = {name: value for name, value in kwargs.items() if name not in ("network", "channel_defaults")}
    action = f"{type(env.action_space).__name__} {env.action_space.shape or f'({env.action_space.n})'}"
    given = kwargs_of(own | kwargs.get("channel_defaults", {}))
    return [f"`{env_id}`", summary, action, env.observation_space.shape, env.episode_length, given]


def _challenge_row(name: str) -> list[Any]:
    task = challenge.TASKS[name]
    protocol = task.make(1).unwrapped.protocol_name
    return [f"`{name}`", protocol, task.tests, kwargs_of(task.shift), f"`{task.rule['name']}`"]


def options() -> Iterator[str]:
    yield "# Options of the parts"
    yield (
        "The options of a task, a protocol and a scenario are env kwargs. Those of the other parts go beside their "
        'name, as in `action={"name": "levels", "n_levels": 4}`.'
    )
    yield "## Tasks"
    for name, task in TASKS.items():
        builder = task.from_options if "from_options" in vars(task) else task
        yield from (f"### {name}", description(task), *arguments(builder, meanings(task, builder), ["n_links"]))
    kinds = {"Protocols": PROTOCOLS, "Actions": ACTIONS, "Power limits": POWER_LIMITS, "Fading": FADING}
    for title, parts in (kinds | {"Mobility": MOBILITY, "Traffic": TRAFFIC}).items():
        yield f"## {title}"
        for name, part in parts.items():
            yield from (f"### {name}", description(part), *arguments(part, meanings(part)))
    yield "## Observations"
    rows = (
        [f"`{name}`", f"`{option}`", code(one.default), meanings(part)[option]]
        for name, part in OBSERVATIONS.items()
        for option, one in inspect.signature(part).parameters.items()
    )
    yield table(["Observation", "Option", "Default", "Meaning"], rows)
    yield "## Scenarios"
    for kind in dict.fromkeys(map(type, SCENARIOS.values())):
        yield from _scenarios({name: one for name, one in SCENARIOS.items() if type(one) is kind}, kind)


def _scenarios(family: Mapping[str, Any], kind: type) -> Iterator[str]:
    rows = []
    for name in (field.name for field in dataclasses.fields(kind)):
        values = (getattr(one, name) for one in family.values())
        shown = ("" if value is None else f"{value:g}" if isinstance(value, float) else value for value in values)
        rows.append([f"`{name}`", *shown, meanings(kind)[name]])
    yield from (f"### {', '.join(family)}", description(kind), table(["Option", *map(code, family), "Meaning"], rows))


def policies() -> Iterator[str]:
    yield "# Policies and their options"
    yield "[The guide to the policies](../policies.md) says which to compare an agent with."
    traits = {name: player_of(tin_gym.make_policy(name)).traits for name in POLICIES}
    rows = (
        [f"`{name}`", one.knowledge, "any" if one.power_control else "on/off", POLICIES[name].summary]
        for name, one in traits.items()
    )
    yield table(["Policy", "Knows", "Powers", "Rule"], rows)
    for name in POLICIES:
        factory = factory_of(name)
        builder = factory if inspect.isclass(factory) or inspect.isfunction(factory) else factory.__call__
        yield from (f"## {name}", description(factory), *arguments(builder, meanings(builder)))


def interfaces() -> Iterator[str]:
    yield "# Interfaces"
    yield "These are the members of the parts that you can write. [Extending](../extending.md) has an example of each."
    records = tasks.Task, Start, tasks.Slot, tasks.Outcome, tasks.Episode, tasks.BenchDefaults, Transition
    for owner in (View, Policy, Observation, Action, PowerLimit, Protocol, ProtocolStep, *records):
        internal = ("of", "cache", "moment") if owner is View else ()
        yield from (f"## {owner.__name__}", description(owner), *members(owner, internal))


def commands() -> Iterator[str]:
    yield "# Commands"
    for name, command in typer.main.get_command(app).commands.items():
        rows = ([f"`{' / '.join(one.opts + one.secondary_opts)}`", one.help] for one in command.params)
        yield from (f"## tin-gym {name}", command.help, table(["Flag", "Meaning"], rows))


def files() -> Iterator[str]:
    yield from ("# Files and limits", "## Options of the reader")
    yield "These are keyword arguments of `load_networks`. Each is also a flag, so `stack_axis` is `--stack-axis`."
    described = meanings(tin_gym.load_networks).items()
    yield table(["Option", "Meaning"], ([f"`{name}`", text] for name, text in described if "*" not in name))
    yield from ("## Results", inspect.getdoc(Results).replace("Attributes:\n", "").replace("\n    ", "\n- "))
    yield "## Stored formats"
    rows = []
    for module, prefix, writer in FORMATS:
        constants = vars(importlib.import_module(f"tin_gym.{module}"))
        rows.append([f"`{constants[f'{prefix}FORMAT']}`", writer, constants[f"{prefix}VERSION"]])
    yield table(["Format", "Written by", "Version"], rows, n_figures=1)
    yield "## Limits"
    yield table(["What", "At most"], ([what, f"{vars(limits)[name]:,}"] for name, what in commented(limits)), 1)
