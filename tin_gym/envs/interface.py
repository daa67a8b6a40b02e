"""An agent's interface: the protocol and codings that it was trained under.

An env writes its interface on its observation space. Libraries keep that space with their models, in memory and
in files, so an agent can be scored under its own interface wherever it goes.
"""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from gymnasium import spaces

from tin_gym._support import checks
from tin_gym.envs.codings.actions import ACTIONS, link_space
from tin_gym.envs.codings.delayed import DelayedObservation
from tin_gym.envs.codings.registry import OBSERVATIONS
from tin_gym.envs.settings import Settings, interface_settings
from tin_gym.policies.base import EVERYTHING, MEASUREMENTS, SIGNALLING

_DEFAULTS = {"protocol": "central", "priority": None, "action": "binary", "observation": "flat"}
Space = TypeVar("Space")


def labelled(space: Space, settings: Settings) -> Space:
    """A copy of the space with the env's interface on it, as plain kwargs. A user's own codings are left out."""
    kwargs: dict[str, Any] = {"protocol": settings.protocol, "priority": settings.priority}
    for kind, known in (("action", ACTIONS), ("observation", OBSERVATIONS)):
        coding = getattr(settings, kind)
        for name in (name for name, built_in in known.items() if type(coding) is built_in):
            kwargs[kind] = {"name": name, **dataclasses.asdict(coding)}
    space = copy.copy(space)
    vars(space)["tin_gym_interface"] = kwargs
    return space


def interface_of(agent: Any) -> dict[str, Any]:
    """What an agent's `env_kwargs` or else its observation space say of its interface; empty if neither does."""
    if isinstance(stated := getattr(agent, "env_kwargs", None), Mapping):
        return interface_in(stated)
    return dict(getattr(getattr(agent, "observation_space", None), "tin_gym_interface", {}))


def interface_in(env_kwargs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: env_kwargs.get(name, default) for name, default in _DEFAULTS.items()}


def with_interface(settings: Settings, kwargs: Mapping[str, Any]) -> Settings:
    """The same episodes through another interface. What `kwargs` leave open stays, if the protocol does."""
    for name in kwargs:
        checks.one_of("interface kwarg", name, _DEFAULTS)
    kept: dict[str, Any] = {"action": settings.action}
    if kwargs.get("protocol", settings.protocol) == settings.protocol:
        kept |= {"protocol": settings.protocol, "priority": settings.priority, "observation": settings.observation}
    return dataclasses.replace(settings, **interface_settings(**{**kept, **kwargs}), pays_turns=False)


def spaces_of(settings: Settings) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation and action spaces of one agent: a central scheduler, or the one that plays every link."""
    sees, says = settings.observation, settings.action
    if settings.protocol == "central":
        return labelled(sees.space(settings.n_links), settings), says.space(settings.n_links)
    return labelled(spaces.flatten_space(sees.space(1)), settings), link_space(says)


def knowledge_under(settings: Settings) -> str:
    """What an agent knows when it decides."""
    if settings.protocol == "central":
        return EVERYTHING
    return MEASUREMENTS if type(settings.observation) is DelayedObservation else SIGNALLING
