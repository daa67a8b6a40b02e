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
from tin_gym.envs.codings.actions import link_space
from tin_gym.envs.codings.registry import ACTIONS, MEASURED, OBSERVATIONS
from tin_gym.envs.settings import Settings, interface_settings
from tin_gym.knowledge import EVERYTHING, MEASUREMENTS, SIGNALLING

_DEFAULTS = {"protocol": "central", "priority": None, "action": "binary", "observation": "flat"}
Space = TypeVar("Space")


def labelled(space: Space, settings: Settings) -> Space:
    """A copy of the space with the env's interface on it, as plain kwargs. Of a user's own coding, the name alone."""
    kwargs: dict[str, Any] = {"protocol": settings.protocol, "priority": settings.priority}
    own = {}
    for kind, known in (("action", ACTIONS), ("observation", OBSERVATIONS)):
        coding = getattr(settings, kind)
        for name in (name for name, built_in in known.items() if type(coding) is built_in):
            kwargs[kind] = {"name": name, **dataclasses.asdict(coding)}
        if kind not in kwargs:
            own[kind] = type(coding).__name__
    space = copy.copy(space)
    vars(space).update(tin_gym_interface=kwargs, tin_gym_own_codings=own)
    return space


def interface_of(agent: Any) -> dict[str, Any]:
    """What an agent's `env_kwargs` or else its observation space say of its interface; empty if neither does."""
    if isinstance(stated := getattr(agent, "env_kwargs", None), Mapping):
        return interface_in(stated)
    space = getattr(agent, "single_observation_space", getattr(agent, "observation_space", None))
    return dict(getattr(agent, "tin_gym_interface", None) or getattr(space, "tin_gym_interface", {}))


def interface_obstacle(agent: Any, interface: Mapping[str, Any], settings: Settings) -> str | None:
    """Why an agent, by the spaces that it has, would not see and act here as it did in training."""
    try:
        own = with_interface(settings, interface)
        offered = spaces_of(own)
    except ValueError as error:
        return f"does not fit this task: {error}"
    for kind, name in getattr(getattr(agent, "observation_space", None), "tin_gym_own_codings", {}).items():
        if type(getattr(own, kind)).__name__ != name:
            return f"was trained with an {kind} coding of your own, {name}; give it as {kind} among the env's kwargs"
    for kind, space in zip(("observation_space", "action_space"), offered, strict=True):
        if isinstance(theirs := getattr(agent, kind, None), spaces.Space) and theirs != space:
            is_wrapped = (
                isinstance(theirs, spaces.Box) and isinstance(space, spaces.Box) and theirs.shape == space.shape
            )
            cause = "behind a wrapper" if is_wrapped else "on another number of links or bands, or another coding"
            mend = "pass a function that applies the wrapper" if is_wrapped else "evaluate it on that env and size"
            return f"has the {kind} {theirs} and this task has {space}, so it was trained {cause}; {mend}"
    return None


def interface_in(env_kwargs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: env_kwargs.get(name, default) for name, default in _DEFAULTS.items()}


def with_interface(settings: Settings, kwargs: Mapping[str, Any]) -> Settings:
    """The same episodes through another interface. What `kwargs` leave open stays, if the protocol does."""
    for name in kwargs:
        checks.one_of("interface kwarg", name, _DEFAULTS)
    kept: dict[str, Any] = {"action": settings.action}
    if kwargs.get("protocol", settings.protocol) == settings.protocol:
        kept |= {"protocol": settings.protocol, "priority": settings.priority, "observation": settings.observation}
    interface = interface_settings(settings.task, **{**kept, **kwargs})
    return dataclasses.replace(settings, **interface, pays_turns=False, max_steps=None)


def spaces_of(settings: Settings) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation and action spaces of one agent: a central scheduler, or the one that plays every link."""
    sees, says = settings.sees, settings.says
    if settings.protocol == "central":
        return labelled(sees.space(settings.n_links), settings), says.space(settings.n_links)
    return labelled(spaces.flatten_space(sees.space(1)), settings), link_space(says)


def knowledge_under(settings: Settings) -> str:
    """What an agent knows when it decides."""
    if settings.protocol == "central":
        return EVERYTHING
    return MEASUREMENTS if type(settings.observation) in MEASURED else SIGNALLING
