"""The rows of a comparison: who plays, under which protocol, knowing what, and whether they fit the task."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tin_gym._support import checks
from tin_gym.bench.running.players import Member, members_of, name_of, parse_options
from tin_gym.envs.interface import interface_obstacle, interface_of, knowledge_under, with_interface
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import EVERYTHING, KNOWLEDGE
from tin_gym.scoring.agents import FunctionAgent, IncompatibleAgent, is_agent, takes_batches

__all__ = ["Contender", "Member", "make_contenders", "misfit", "parse_options"]

_LABELLED = re.compile(r"([^=(]+)=(.+)", re.DOTALL)


@dataclass(frozen=True)
class Manner:
    """How a member plays. A policy plays centrally, whatever it knows; an agent brings its own `interface`."""

    interface: dict[str, Any]
    knowledge: str
    priority: str | None
    power_control: bool
    sampled: bool
    batched: bool
    can_sample: bool = False


@dataclass(frozen=True)
class Contender:
    """A row of the table: one policy, or several training seeds of one agent."""

    label: str
    members: tuple[Member, ...]
    manner: Manner
    obstacle: str | None  # Why it cannot run this task, if it cannot.

    def settings_for(self, settings: Settings) -> Settings:
        return with_interface(settings, self.manner.interface)


def make_contenders(
    policies: Any, settings: Settings, deterministic: bool | None = None, tuned_for: str | None = None
) -> list[Contender]:
    """Contenders from one policy, a list of them, or a dict from labels to a policy or its training seeds."""
    if isinstance(policies, Mapping):
        labelled = [(str(label), policy) for label, policy in policies.items()]
    else:
        labelled = [_with_label(policy) for policy in (policies if isinstance(policies, list | tuple) else [policies])]
    if not labelled:
        raise ValueError("policies is empty; name at least one, such as 'itlinq+'")
    contenders: list[Contender] = []
    for label, policy in labelled:
        if not label.strip():
            raise ValueError(f"the policy name {label!r} must be a non-empty string")
        if any(label == other.label for other in contenders):
            raise ValueError(f"the policy {label!r} is given twice; label them apart, as LABEL=POLICY or in a dict")
        seeds = policy if isinstance(policy, list | tuple) else [policy]
        members = tuple(member for seed in seeds for member in members_of(seed, settings, tuned_for))
        players = [_checked_player(label, member.build()) for member in members]
        if not players:
            raise ValueError(f"the policy {label!r} is an empty list; give at least one")
        manners = [_manner(*pair, settings, deterministic) for pair in zip(players, members, strict=True)]
        has_misfit = any(isinstance(player, IncompatibleAgent) for player in players)
        manner = manners[0] if has_misfit else _common_manner(label, manners, settings)
        obstacles = (_obstacle(player, manner, settings) for player in players)
        contenders.append(Contender(label, members, manner, next(filter(None, obstacles), None)))
    return contenders


def misfit(contender: Contender) -> str | None:
    """Why this contender cannot run the task that it was made for, if it cannot."""
    return contender.obstacle and f"the policy {contender.label!r} {contender.obstacle}"


def _manner(player: Any, member: Member, settings: Settings, deterministic: bool | None) -> Manner:
    if not is_agent(player):
        knowledge = checks.one_of("knowledge", getattr(player, "knowledge", EVERYTHING), KNOWLEDGE)
        priority = member.turns.get("priority", getattr(player, "priority", None))
        priority = priority if isinstance(priority, str) else None
        power_control = bool(getattr(player, "power_control", False))
        interface = {"protocol": "central", **member.turns}
        return Manner(interface, knowledge, priority, power_control, sampled=False, batched=False)
    interface = interface_of(player)
    own = with_interface(settings, interface)
    wishes = (member.deterministic, deterministic, getattr(player, "deterministic", None), True)
    can_sample = not isinstance(player, FunctionAgent)
    sampled = can_sample and not next(wish for wish in wishes if wish is not None)
    power_control = bool(getattr(own.action, "power_control", True))
    batched = takes_batches(player)
    return Manner(interface, knowledge_under(own), own.priority, power_control, sampled, batched, can_sample)


def _common_manner(label: str, manners: list[Manner], settings: Settings) -> Manner:
    """One row's, which knows as much as its best-informed member."""
    first = max(manners, key=lambda one: one.power_control)
    for other in manners:
        # A folder and a model spell one interface differently.
        is_alike = other.interface == first.interface or (
            with_interface(settings, other.interface) == with_interface(settings, first.interface)
        )
        if not is_alike or other.sampled != first.sampled:
            raise ValueError(f"the seeds of {label!r} differ in protocol, codings or sampling; give each a row")
    knowledge = min((one.knowledge for one in manners), key=KNOWLEDGE.index)
    return replace(first, knowledge=knowledge, batched=all(one.batched for one in manners))


def _obstacle(player: Any, manner: Manner, settings: Settings) -> str | None:
    if isinstance(player, IncompatibleAgent):
        return player.obstacle
    if manner.power_control and not getattr(settings.action, "power_control", True):
        other_env = f"use {settings.task.power_env}, or " if settings.task.power_env else ""
        return f"controls power and this task only switches links on and off; {other_env}set action=power"
    if settings.n_bands > 1 and getattr(player, "one_band", False):
        return f"takes one band, not {settings.n_bands}; use n_bands=1, or local-search"
    max_links = getattr(player, "max_links", None)
    if hasattr(player, "max_links_on"):
        max_links = player.max_links_on(settings.n_bands)
    if max_links is not None and settings.n_links > max_links:
        return f"takes at most {max_links} links, not {settings.n_links}; use fewer links, or local-search"
    if is_agent(player) and manner.interface:
        return interface_obstacle(player, manner.interface, settings)
    return None


def _with_label(policy: Any) -> tuple[str, Any]:
    if isinstance(policy, str | Path):
        labelled = None if Path(policy).exists() else _LABELLED.fullmatch(str(policy))
        return (labelled[1].strip(), labelled[2].strip()) if labelled else (str(policy), str(policy))
    return name_of(policy), policy


def _checked_player(label: str, player: Any) -> Any:
    if not (hasattr(player, "allocate") or hasattr(player, "predict")):
        raise ValueError(
            f"the policy {label!r} gave {player!r:.60}; it needs a method allocate(network, weights), "
            "or must be a function of one observation"
        )
    return player
