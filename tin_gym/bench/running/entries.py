"""The entries of a comparison, one for each row of its table: who plays, how, and whether they fit the task."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tin_gym._support.named_code import named_in
from tin_gym.bench.running.checksums import checksum_of
from tin_gym.bench.running.players import TrainingSeed, imported_name, is_player, name_of, seeds_of
from tin_gym.envs.interface import interface_obstacle, interface_of, knowledge_under, with_interface
from tin_gym.envs.protocols.base import Protocol
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import most_knowledge, stated_knowledge
from tin_gym.policies.base import decides_on_views, rounds_of
from tin_gym.scoring.agents import FunctionAgent, IncompatibleAgent, is_agent, takes_batches

_LABELLED = re.compile(r"([^=(]+)=(.+)", re.DOTALL)


@dataclass(frozen=True)
class PlayMode:
    """How an entry plays.

    Attributes:
        interface: The env kwargs that it plays under: protocol, priority, observation and action. An agent brings
            those of its training. A policy plays centrally, however little it uses, unless it asks for a protocol.
        knowledge: What it knows when it decides, as one of the labels in `KNOWLEDGE`.
        priority: The order in which it takes the links, if it has one.
        power_control: Whether it chooses powers between off and full.
        sampled: Whether its actions are drawn from its distribution, in place of the likeliest.
        batched: Whether it plays many episodes side by side.
        can_sample: Whether `sampled` is open to choice.
        policy_rounds: Its rounds of signalling, if it knows more than the protocol's rounds reveal. Otherwise None.
    """

    interface: dict[str, Any]
    knowledge: str
    priority: str | None
    power_control: bool
    sampled: bool
    batched: bool
    can_sample: bool = False
    policy_rounds: int | None = None


@dataclass(frozen=True)
class Entry:
    """What plays for one row of the table: a policy, or several training seeds of one agent.

    `why_left_out` is None if it can run the task. Otherwise it ends a sentence that starts with the label.
    """

    label: str
    seeds: tuple[TrainingSeed, ...]
    mode: PlayMode
    why_left_out: str | None

    def settings_for(self, settings: Settings) -> Settings:
        """The same episodes, under this entry's own protocol, observation and action."""
        return replace(with_interface(settings, self.mode.interface), policy_rounds=self.mode.policy_rounds)

    def check_fit(self) -> None:
        """Raise ValueError if it cannot run the task."""
        if self.why_left_out:
            raise ValueError(f"the policy {self.label!r} {self.why_left_out}")


def make_entries(
    policies: Any, settings: Settings, deterministic: bool | None = None, tuned_for: str | None = None
) -> list[Entry]:
    """The entries for one policy, a list of them, or a dict from labels to a policy or its training seeds.

    `policies` and `deterministic` are those of `evaluate`. `tuned_for` is the suite task whose options the `-tuned`
    policies take.
    """
    entries: list[Entry] = []
    by_label = {label: _as_list(policy) for label, policy in labelled_policies(policies).items()}
    with named_in(None, [imported_name(given) for seeds in by_label.values() for given in seeds]):
        for label, of_row in by_label.items():
            seeds = tuple(seed for given in of_row for seed in seeds_of(given, settings, tuned_for))
            entries.append(_entry(label, seeds, settings, deterministic))
    return entries


def labelled_policies(policies: Any) -> dict[str, Any]:
    """Each row's policy by its label, from any of the forms that `evaluate` takes."""
    labelled = policies.items() if isinstance(policies, Mapping) else [*map(_with_label, _as_list(policies))]
    if not labelled:
        raise ValueError("policies is empty; name at least one, such as 'itlinq+'")
    by_label = {}
    for given_label, policy in labelled:
        label = as_text(given_label)
        if not label.strip():
            raise ValueError(f"the policy name {label!r} must be a non-empty string")
        if label in by_label:
            raise ValueError(f"the policy {label!r} is given twice; label them apart, as LABEL=POLICY or in a dict")
        by_label[label] = policy
    return by_label


def as_text(label: object) -> str:
    """The label without the undecoded bytes that a command line can hold in an ASCII locale. No file can hold those."""
    return str(label).encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _with_label(policy: Any) -> tuple[str, Any]:
    """Split `LABEL=POLICY`. Any other policy is labelled with its own name."""
    if not isinstance(policy, str | Path):
        return name_of(policy), policy
    # `Path.exists` would raise if options make the text too long for a file's name.
    labelled = None if os.path.exists(policy) else _LABELLED.fullmatch(str(policy))
    return (labelled[1].strip(), labelled[2].strip()) if labelled else (str(policy), str(policy))


def _entry(label: str, seeds: tuple[TrainingSeed, ...], settings: Settings, deterministic: bool | None) -> Entry:
    if not seeds:
        raise ValueError(f"the policy {label!r} is an empty list; give at least one")
    players = [seed.build() for seed in seeds]
    modes = []
    for player, seed in zip(players, seeds, strict=True):
        if not is_player(player):
            raise ValueError(
                f"the policy {label!r} gave {player!r:.60}; it needs a method allocate(network, weights) or "
                "decide(view), or must be a function of (network, weights) or of one observation"
            )
        wish = deterministic if seed.deterministic is None else seed.deterministic
        modes.append(
            _agent_mode(player, settings, wish) if is_agent(player) else _policy_mode(player, seed.turns, settings)
        )
    for player, mode in zip(players, modes, strict=True):
        if reason := _why_left_out(player, mode, settings):
            return Entry(label, seeds, mode, reason)  # The row is left out, so its seeds need not agree.
    return Entry(label, seeds, _common_mode(label, modes, settings), None)


def _policy_mode(policy: Any, turns: Mapping[str, Any], settings: Settings) -> PlayMode:
    asked = interface_of(policy) if decides_on_views(policy) else {}
    # A policy is shown no observation. It chooses powers, so it keeps the env's action unless it names another.
    dropped = {"observation"} if "action" in getattr(policy, "env_kwargs", ()) else {"observation", "action"}
    protocol = {"protocol": "central"} | {
        name: value for name, value in {**asked, **turns}.items() if name not in dropped
    }
    priority = protocol.get("priority") or getattr(policy, "priority", None)
    knowledge, is_central = stated_knowledge(policy), protocol["protocol"] == "central"
    signals_itself = is_central or _knows_more(knowledge, with_interface(settings, protocol).protocol)
    return PlayMode(
        interface=protocol,
        knowledge=knowledge,
        priority=priority if isinstance(priority, str) else None,
        power_control=bool(getattr(policy, "power_control", False)),
        sampled=False,
        batched=takes_batches(policy),
        policy_rounds=rounds_of(policy, settings.n_links) if signals_itself else None,
    )


def _knows_more(knowledge: str, protocol: Protocol) -> bool:
    revealed = stated_knowledge(protocol)
    return most_knowledge((knowledge, revealed)) != revealed


def _agent_mode(agent: Any, settings: Settings, deterministic: bool | None) -> PlayMode:
    interface = interface_of(agent)
    own = with_interface(settings, interface)
    if deterministic is None:
        deterministic = getattr(agent, "deterministic", None)
    can_sample, knowledge = not isinstance(agent, FunctionAgent), knowledge_under(own)
    return PlayMode(
        interface=interface,
        knowledge=knowledge,
        # What the protocol does not reveal would have to be gathered from every link.
        policy_rounds=max(own.rounds, own.n_links) if _knows_more(knowledge, own.protocol) else None,
        priority=getattr(own.protocol, "priority", None),
        power_control=bool(getattr(own.action, "power_control", True)),
        sampled=can_sample and deterministic is not None and not deterministic,
        batched=takes_batches(agent),
        can_sample=can_sample,
    )


def _common_mode(label: str, modes: list[PlayMode], settings: Settings) -> PlayMode:
    """The mode of a row of several seeds. It counts as knowing, and signalling, as much as any of its seeds."""
    first = max(modes, key=lambda mode: mode.power_control)
    for other in modes:
        # A folder and a model, or two releases, spell one interface differently.
        is_alike = other.interface == first.interface or _as_it_runs(other, settings) == _as_it_runs(first, settings)
        if not is_alike or other.sampled != first.sampled:
            raise ValueError(
                f"the seeds of {label!r} differ in protocol, observation, action or sampling; give each a row"
            )
    knowledge = most_knowledge(mode.knowledge for mode in modes)
    rounds = max((mode.policy_rounds for mode in modes if mode.policy_rounds is not None), default=None)
    return replace(first, knowledge=knowledge, policy_rounds=rounds, batched=all(mode.batched for mode in modes))


def _as_it_runs(mode: PlayMode, settings: Settings) -> str:
    own = with_interface(settings, mode.interface)
    return checksum_of([own.protocol, own.joint, own.action_on_bands, own.observation_on_bands]).digest


def _why_left_out(player: Any, mode: PlayMode, settings: Settings) -> str | None:
    if isinstance(player, IncompatibleAgent):
        return player.obstacle
    trained_bands = getattr(player, "n_bands", None)
    if is_agent(player) and mode.interface and trained_bands not in (None, settings.n_bands):
        return f"was trained on {trained_bands} band{'' if trained_bands == 1 else 's'}, not {settings.n_bands}"
    if mode.power_control and not getattr(settings.action, "power_control", True):
        power_env = settings.task.bench_defaults.power_env
        other_env = f"use {power_env}, or " if power_env else ""
        return f"controls power and this task only switches links on and off; {other_env}set action=power"
    if settings.n_bands > 1 and getattr(player, "one_band", False):
        return f"takes one band, not {settings.n_bands}; use n_bands=1, or local-search"
    max_links = getattr(player, "max_links", None)
    if hasattr(player, "max_links_on"):
        max_links = player.max_links_on(settings.n_bands)
    if max_links is not None and settings.n_links > max_links:
        return f"takes at most {max_links} links, not {settings.n_links}; use fewer links, or local-search"
    if is_agent(player) and mode.interface:
        return interface_obstacle(player, mode.interface, settings)
    return None
