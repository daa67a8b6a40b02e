"""The one place that asks an object what kind of policy or agent it is."""

import functools
import inspect
import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.parts import declared, members_of
from tin_gym.envs.interface import INTERFACE_KWARGS, interface_of
from tin_gym.envs.protocols.base import option_names, protocol_class, protocol_name
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import stated_knowledge
from tin_gym.players.agent import AgentPlayer
from tin_gym.players.base import Player, Traits
from tin_gym.players.policy import ANY_PROTOCOL, Methods, PolicyPlayer


class _Members(NamedTuple):
    """All that a policy or an agent may have, with what stands for each that it lacks. `Policy` explains most."""

    allocate: Any = None
    decide: Any = None
    predict: Any = None
    take_turn: Any = None
    reset: Any = None
    forget: Any = None
    signalled_weights: Any = None
    traits: Any = None
    env_kwargs: Any = None
    batched: Any = False
    power_control: Any = False
    chooses_beams: Any = False
    plans_with_limits: Any = False
    priority: Any = None
    one_band: Any = False
    max_links: Any = None
    max_links_on: Any = None
    deterministic: Any = None
    n_bands: Any = None
    observation_space: Any = None
    action_space: Any = None


def player_in(settings: Settings, thing: Any, name: str) -> Player:
    """The player of a policy or an agent in this env. A model of Stable-Baselines3 gets what it was trained behind."""
    if any(base.__module__.startswith("stable_baselines3.") for base in type(thing).__mro__):
        from tin_gym.players.sb3.agent import prepare_agent

        thing = prepare_agent(thing, settings)
    if (player := player_of(thing)) is None:
        raise ValueError(
            f"the policy {name!r} gave {thing!r:.60}; it needs a method allocate(network, weights) or decide(view), "
            "or must be a function of (network, weights) or of one observation"
        )
    return player


def player_of(thing: Any) -> Player | None:
    """The player of a policy, an agent or a function that decides. Anything else, such as a factory, has none."""
    if isinstance(thing, types.MethodType) and thing.__name__ == "allocate":
        thing = thing.__self__  # It has the policy's other members.
    if isinstance(thing, type):
        return None
    if own_player := declared(thing, "own_player", ("predict",)):
        return own_player()
    members = members_of(thing, _Members)
    if members.allocate or (members.decide and not members.predict):
        return _policy_player(thing, members)
    if members.predict:
        return _agent_player(thing, members, can_sample=True)

    # A partial would hide what its function says of itself.
    owner = thing.func if isinstance(thing, functools.partial) and not vars(thing) else thing
    is_needed = {} if isinstance(owner, type) else _positional_arguments(thing)
    members, n_needed = members_of(owner, _Members), sum(is_needed.values())
    if n_needed == 2 or (n_needed == 1 and list(is_needed)[:2] == ["network", "weights"]):
        return _policy_player(owner, members._replace(allocate=thing))
    if n_needed == 1:
        return _agent_player(owner, members._replace(predict=functools.partial(_predict, thing)), can_sample=False)
    return None


def _policy_player(policy: Any, members: _Members) -> PolicyPlayer:
    methods = Methods(
        members.allocate, members.take_turn, members.forget, members.plans_with_limits, members.signalled_weights
    )
    if isinstance(members.traits, Traits):  # It hands every step on to another player.
        return PolicyPlayer(members.traits, members.reset, methods, members.decide, ANY_PROTOCOL)
    asked = _checked_kwargs(declared(policy, "env_kwargs", ("allocate",)) or {}, ("action", "csi_history"))
    protocol = protocol_name(protocol_class(asked["protocol"])) if members.decide and "protocol" in asked else None
    rounds = declared(policy, "signalling_rounds", ("allocate", "decide"))
    traits = Traits(
        is_agent=False,
        interface=asked,
        batched=members.batched is True and bool(protocol or not members.allocate),
        knowledge=stated_knowledge(policy),
        rounds=None if rounds is None else checks.integer("signalling_rounds", rounds),
        power_control=bool(members.power_control),
        priority=members.priority if isinstance(members.priority, str) else None,
        chooses_beams=bool(members.chooses_beams),
        takes_turns=bool(members.take_turn),
        allocates=bool(members.allocate and not members.decide and not members.signalled_weights),
        one_band=bool(members.one_band),
        max_links=members.max_links,
        max_links_on=members.max_links_on,
    )
    return PolicyPlayer(traits, members.reset, methods, members.decide, protocol)


def _agent_player(agent: Any, members: _Members, can_sample: bool) -> AgentPlayer:
    if members.env_kwargs is not None:
        _checked_kwargs(members.env_kwargs, INTERFACE_KWARGS)
    traits = Traits(
        is_agent=True,
        interface=interface_of(agent),
        batched=members.batched is True,
        one_band=bool(members.one_band),
        max_links=members.max_links,
        can_sample=can_sample,
        deterministic=members.deterministic,
        n_bands=members.n_bands,
        spaces=(members.observation_space, members.action_space),
    )
    return AgentPlayer(traits, members.reset, members.predict)


def _checked_kwargs(env_kwargs: Any, others: tuple[str, ...]) -> dict[str, Any]:
    """A player's `env_kwargs`, if they name only its protocol, that protocol's options and the `others`."""
    if not isinstance(env_kwargs, Mapping):
        raise ValueError(f"env_kwargs={env_kwargs!r:.60} must be a dict, such as {{'protocol': 'turns'}}")
    stated = {name: value for name, value in env_kwargs.items() if value is not None}
    known = ["protocol", *option_names(protocol_class(stated.get("protocol", "central"))), *others]
    for name in stated:
        checks.one_of("key in a player's env_kwargs", name, known)
    return stated


def _predict(function: Callable[[Any], Any], observation: Any, *_: Any) -> tuple[Any, None]:
    return function(observation), None


def _positional_arguments(function: Any) -> dict[str, bool]:
    """By name, whether a function needs each positional argument. A factory needs none."""
    try:
        parameters = inspect.signature(_with_own_signature(function)).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {p.name: p.default is p.empty for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)}


def _with_own_signature(function: Any) -> Any:
    """A torch module's `__call__` takes any arguments, so its `forward` stands in for it."""
    if isinstance(function, functools.partial):
        return functools.partial(_with_own_signature(function.func), *function.args, **function.keywords)
    return getattr(function, "forward", function)
