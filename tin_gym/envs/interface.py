"""An agent's interface: the protocol, action and observation that it was trained under.

An env writes its interface on its observation space, as plain env kwargs. Libraries keep that space with their models,
in memory and in files, so an agent can be scored under its own interface wherever it goes.
"""

import contextlib
import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.parts import options_of
from tin_gym.envs.actions.base import ACTIONS
from tin_gym.envs.link_spaces import link_action_space, link_observation_space
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.envs.protocols.base import ONE_LINK, PROTOCOLS, SCHEDULER, agent_option_names, option_names, protocol_class
from tin_gym.envs.settings import Settings, checked_csi_history, interface_parts
from tin_gym.envs.traits import traits_of
from tin_gym.knowledge import EVERYTHING, most_knowledge, stated_knowledge
from tin_gym.migrations import INTERFACE_VERSION, recorded_interface

Space = TypeVar("Space")
Spaces = tuple[spaces.Space[Any], spaces.Space[Any]]
_DEFAULTS = {"protocol": "central", "action": "binary", "observation": "flat"}
INTERFACE_KWARGS = "action", "observation", "csi_history", "observe_limits", "interface_version", "joint"
_BYTES_PER_ENTRY = 34  # A few float32 observations at once, and the bounds of their space.
# Stored models hold their spaces with these two attributes, so the names must stay.
_INTERFACE, _UNREGISTERED_PARTS = "tin_gym_interface", "tin_gym_own_codings"


def labelled(space: Space, settings: Settings) -> Space:
    """A copy of the space with the env's interface on it.

    A part that is not registered cannot be built again from a name. It is written as None, which stands for whatever
    the env is given, and the name of its class is kept to check that.
    """
    kwargs: dict[str, Any] = {
        "protocol": PROTOCOLS.name_of(type(settings.protocol)),
        **{name: getattr(settings.protocol, name) for name in agent_option_names(type(settings.protocol))},
        "interface_version": settings.interface_version,
    }
    for kind, registry in (("action", ACTIONS), ("observation", OBSERVATIONS)):
        part = vars(settings)[kind]
        name, options = registry.name_of(type(part)), options_of(part)
        kwargs[kind] = None if name is None or options is None else {"name": name, **options}
    if settings.csi_history:
        kwargs["csi_history"] = settings.csi_history
    if settings.power_limits:
        kwargs["observe_limits"] = settings.observe_limits
    if settings.joint:
        kwargs["joint"] = True
    unregistered = {kind: type(vars(settings)[kind]).__name__ for kind in _DEFAULTS if kwargs[kind] is None}
    space = copy.copy(space)
    vars(space).update({_INTERFACE: kwargs, _UNREGISTERED_PARTS: unregistered})
    return space


def interface_of(agent: Any) -> dict[str, Any]:
    """The interface that an agent's `env_kwargs` or else its observation space give. It is empty if neither does."""
    if isinstance(stated := getattr(agent, "env_kwargs", None), Mapping):
        return interface_in(stated)
    space = getattr(agent, "single_observation_space", getattr(agent, "observation_space", None))
    recorded = getattr(agent, _INTERFACE, None) or getattr(space, _INTERFACE, None)
    return {"observe_limits": False, **recorded_interface(recorded)} if recorded else {}


def interface_in(env_kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The interface of an env with these kwargs."""
    interface = {name: env_kwargs.get(name, default) for name, default in _DEFAULTS.items()}
    interface["interface_version"] = env_kwargs.get("interface_version", INTERFACE_VERSION)
    interface |= {name: env_kwargs[name] for name in ("csi_history", "observe_limits") if name in env_kwargs}
    options = [] if interface["protocol"] is None else agent_option_names(protocol_class(interface["protocol"]))
    return interface | {name: env_kwargs.get(name) for name in options}


def with_interface(settings: Settings, kwargs: Mapping[str, Any]) -> Settings:
    """The same episodes through another interface, always with the reward of the slot.

    What `kwargs` leave open stays as it is. Under another protocol, though, the observation is that protocol's default.
    The history is part of what an agent observes, so `kwargs` that name an observation and no history have none.
    """
    options = dict(kwargs)
    named, joint = options.pop("protocol", None), options.pop("joint", False)
    version = options.pop("interface_version", settings.interface_version)
    history = options.pop("csi_history", 0 if "observation" in options else settings.csi_history)
    settings = dataclasses.replace(
        settings,
        interface_version=checks.integer("interface_version", version, 1, INTERFACE_VERSION),
        csi_history=checked_csi_history(history),
        observe_limits=checks.flag("observe_limits", options.pop("observe_limits", settings.observe_limits)),
    )
    kind = type(settings.protocol) if named is None else protocol_class(named)
    is_same = kind is type(settings.protocol)
    action, observation = options.pop("action", None), options.pop("observation", None if is_same else "flat")
    kept = {name: getattr(settings.protocol, name) for name in option_names(kind) if is_same and name not in options}
    given = {name: value for name, value in options.items() if value is not None}
    parts = interface_parts(
        settings.task,
        checks.build("the interface", kind, kept | given),
        settings.action if action is None else action,
        settings.observation if observation is None else observation,
        settings.has_antennas,
    )
    return dataclasses.replace(
        settings, **parts, joint=joint, protocol_rewards=False, dense_reward=False, max_steps=None
    )


def spaces_of(settings: Settings) -> Spaces:
    """The observation and action spaces of one agent, who is a scheduler or else plays each link."""
    observation, action, n_links = settings.observation_on_bands, settings.action_on_bands, settings.n_links
    if settings.who_acts == SCHEDULER:
        return labelled(observation.space(n_links), settings), action.space(n_links)
    return labelled(link_observation_space(observation, n_links), settings), link_action_space(action, n_links)


def env_spaces_of(settings: Settings) -> Spaces:
    """The spaces of one env. Where all links act, they hold every link's row and action."""
    return spaces_of(dataclasses.replace(settings, joint=settings.all_links_act))


def observation_bytes(settings: Settings, space: spaces.Space[Any]) -> int:
    """The memory for one env's observations, which have this space, unless they state it by `bytes_per_path`."""
    if settings.observation_bytes_per_path or not space.is_np_flattenable:
        return 0
    # Where one link acts, the rows of all are made unless the observation says otherwise.
    picks_row = settings.who_acts == ONE_LINK and not traits_of(settings.observation).deciding_link_only
    return _BYTES_PER_ENTRY * spaces.flatdim(space) * (settings.n_links if picks_row else 1)


def knowledge_under(settings: Settings) -> str:
    """What an agent knows when it decides: the most that its protocol, its observation and its action know."""
    if settings.who_acts == SCHEDULER:
        return EVERYTHING
    parts: tuple[Any, ...] = settings.observation, settings.action
    with contextlib.suppress(ValueError):  # `interface_obstacle` explains why parts cannot run here.
        parts = settings.observation_on_bands, settings.action_on_bands
    return most_knowledge(map(stated_knowledge, (settings.protocol, *parts)))


def interface_obstacle(trained: tuple[Any, Any], interface: Mapping[str, Any], settings: Settings) -> str | None:
    """Why an agent would not observe and act here as it did in training, judged by its spaces. None if it would."""
    try:
        own = with_interface(settings, interface)
        for kind, name in getattr(trained[0], _UNREGISTERED_PARTS, {}).items():
            if type(vars(own)[kind]).__name__ != name:
                return f"was trained with your own {kind}, {name}; give it as {kind} among the env's kwargs"
        offered = spaces_of(own)
    except ValueError as error:
        return f"does not fit this task: {error}"
    for kind, theirs, space in zip(("observation_space", "action_space"), trained, offered, strict=True):
        if not isinstance(theirs, spaces.Space) or theirs == space:
            continue
        if isinstance(theirs, spaces.Box) and isinstance(space, spaces.Box) and theirs.shape == space.shape:
            cause = "behind a wrapper; pass a function that applies the wrapper"
        else:
            cause = "on another number of links or bands, or with other parts; evaluate it on that env and size"
        return f"has the {kind} {theirs} and this task has {space}, so it was trained {cause}"
    return None
