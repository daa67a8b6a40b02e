"""A description of the installed package's names, signatures, flags and env IDs."""

import importlib
import inspect
import pkgutil

import gymnasium as gym
import typer

import tin_gym
from tin_gym.cli import app

# The manual names these, though no `__all__` does.
DOCUMENTED = {
    "tin_gym.envs.sb3": ["TinVecEnv", "TinLinkVecEnv", "SharedNetworksWarning"],
    "tin_gym.envs.multi_agent": ["TinParallelEnv", "TinAECEnv"],
}


def parameters(function):
    """Each parameter as [name, kind, default], without annotations."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default).split(" at 0x")[0]] for p in found]


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("tin_gym")]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    members = {
        name: parameters(getattr(thing, name)) if inspect.isroutine(getattr(thing, name)) else [] for name in names
    }
    return {"parameters": parameters(thing), "members": members}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: {" ".join(p.opts + p.secondary_opts): [str(p.default), p.multiple, p.required] for p in command.params}
        for name, command in commands.items()
    }


def interface():
    from tin_gym.channels.catalog import SCENARIOS
    from tin_gym.envs.protocols.base import PROTOCOLS, option_names
    from tin_gym.envs.settings import make_settings
    from tin_gym.policies.registry import POLICIES, factory_of

    protocol_options = [name for protocol in PROTOCOLS.values() for name in option_names(protocol)]
    names = ["tin_gym", *(found.name for found in pkgutil.walk_packages(tin_gym.__path__, "tin_gym."))]
    modules = {name: importlib.import_module(name) for name in names if "._" not in name}
    return {
        "public": {
            f"{name}:{attribute}": described(getattr(module, attribute))
            for name, module in modules.items()
            for attribute in [*getattr(module, "__all__", ()), *DOCUMENTED.get(name, ())]
        },
        "defined": {
            name: [k for k, v in vars(module).items() if k[0] != "_" and getattr(v, "__module__", None) == name]
            for name, module in modules.items()
        },
        "env_kwargs": parameters(make_settings) + [[name, "KEYWORD_ONLY", "None"] for name in protocol_options],
        "envs": {name: spec.kwargs for name, spec in gym.registry.items() if name.startswith("TinGym/")},
        "policies": {name: parameters(factory_of(name)) for name in POLICIES},
        "scenarios": {name: vars(scenario) for name, scenario in SCENARIOS.items()},
        "flags": flags(),
    }
