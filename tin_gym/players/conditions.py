"""Holding a player to an env's conditions: the settings under which it plays, and what its row then says of it."""

from dataclasses import replace
from typing import NamedTuple

from tin_gym.envs.actions.shares import Shares, without_rounding
from tin_gym.envs.interface import interface_obstacle, knowledge_under, with_interface
from tin_gym.envs.protocols import ALL_LINKS, ONE_LINK, Turns
from tin_gym.envs.settings import Settings
from tin_gym.envs.traits import traits_of
from tin_gym.knowledge import MEASUREMENTS, most_knowledge, stated_knowledge
from tin_gym.players.base import Traits, UnfitError


class Role(NamedTuple):
    """How a player plays in one env.

    Attributes:
        settings: The env's episodes and conditions, with the player's protocol, observation, action and rounds.
        knowledge: What it knows when it decides.
        priority: The order in which it takes the links, if it has one.
        power_control: Whether it chooses powers between silence and full power.
        sampled: Whether its actions are drawn from its distribution, in place of the likeliest.
    """

    settings: Settings
    knowledge: str
    priority: str | None
    power_control: bool
    sampled: bool


def role_of(traits: Traits, settings: Settings, deterministic: bool | None = None) -> Role:
    """The role of a player with these traits. It raises an `UnfitError` if the player cannot run the task.

    `deterministic` says whether an agent takes its likeliest actions. None leaves that to the agent.
    """
    role = _agents_role(traits, settings, deterministic) if traits.is_agent else _policys_role(traits, settings)
    n_bands, n_links = settings.n_bands, settings.n_links
    if traits.interface and traits.n_bands not in (None, n_bands):
        raise UnfitError(f"was trained on {traits.n_bands} band{'s' * (traits.n_bands != 1)}, not {n_bands}")
    chooses_beams = (traits.chooses_beams and settings.n_antennas) or traits_of(role.settings.action).chooses_beams
    if chooses_beams and not traits_of(settings.env_action).chooses_beams:
        raise UnfitError("chooses beams and this task's action does not; set action=beams")
    if role.power_control and not traits_of(settings.env_action).power_control:
        power_env = settings.task.bench_defaults.power_env
        other_env = f"use {power_env}, or " if power_env else ""
        raise UnfitError(f"controls power and this task only switches links on and off; {other_env}set action=power")
    if n_bands > 1 and traits.one_band:
        raise UnfitError(f"takes one band, not {n_bands}; use n_bands=1, or local-search")
    max_links = traits.max_links_on(n_bands) if traits.max_links_on else traits.max_links
    if max_links is not None and n_links > max_links:
        raise UnfitError(f"takes at most {max_links} links, not {n_links}; use fewer links, or local-search")
    is_trained = traits.is_agent and traits.interface
    if is_trained and (obstacle := interface_obstacle(traits.spaces, traits.interface, settings)):
        raise UnfitError(obstacle)
    return role


def _policys_role(traits: Traits, settings: Settings) -> Role:
    """A policy plays centrally, however little it uses, unless it asks for a protocol."""
    own = with_interface(settings, {"protocol": "central", **traits.interface})
    names_action = "action" in traits.interface
    power_control = traits.power_control or (names_action and traits_of(own.action).power_control)
    # An action for whole networks cannot take one link's power, so it gets all of them once the slot ends.
    is_by_link = own.who_acts == ONE_LINK != settings.who_acts and not names_action
    action = Shares() if is_by_link else without_rounding(own.action)

    is_central = own.protocol_name == "central"
    needs_gathering = traits.knowledge != MEASUREMENTS and (is_central or _knows_more(traits.knowledge, own))
    stated = settings.n_links * needs_gathering if traits.rounds is None else traits.rounds
    own = replace(own, action=action, player_rounds=max(stated, 0 if is_central else own.rounds))
    return Role(own, traits.knowledge, _priority(own) or traits.priority, power_control, sampled=False)


def _agents_role(traits: Traits, settings: Settings, deterministic: bool | None) -> Role:
    own = with_interface(settings, traits.interface)
    knowledge = knowledge_under(own)
    if _knows_more(knowledge, own):
        own = replace(own, player_rounds=max(own.rounds, own.n_links))
    if deterministic is None:
        # Links that act at once can break ties only by chance. With their likeliest actions, some would never send.
        deterministic = own.who_acts != ALL_LINKS if traits.deterministic is None else traits.deterministic
    sampled = traits.can_sample and not deterministic
    return Role(own, knowledge, _priority(own), bool(traits_of(own.action).power_control), sampled)


def _knows_more(knowledge: str, settings: Settings) -> bool:
    """Whether it knows more than its protocol reveals. That would have to be gathered from every link."""
    revealed = stated_knowledge(settings.protocol)
    return most_knowledge((knowledge, revealed)) != revealed


def _priority(settings: Settings) -> str | None:
    return settings.protocol.priority if isinstance(settings.protocol, Turns) else None
