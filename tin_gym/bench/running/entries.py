"""The entries of a comparison, one for each row of its table: who plays, and in which role."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym._support.named_code import named_in
from tin_gym.bench.running.spellings import TrainingSeed, digest_of, imported_name, name_of, seeds_of
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import most_knowledge
from tin_gym.network import Network
from tin_gym.players.base import UnfitError
from tin_gym.players.conditions import Role, role_of
from tin_gym.scoring.play import Match

_LABELLED = re.compile(r"([^=(]+)=(.+)", re.DOTALL)


class Entry(NamedTuple):
    """What plays for one row of the table: a policy, or several training seeds of one agent."""

    label: str
    seeds: tuple[TrainingSeed, ...]
    role: Role

    @property
    def can_sample(self) -> bool:
        """Whether the role's `sampled` is open to choice."""
        return any(seed.traits.can_sample for seed in self.seeds)

    @property
    def added_options(self) -> dict[str, Any]:
        """The options that were chosen to suit the task."""
        return {name: value for seed in self.seeds for name, value in seed.added_options.items()}

    def match(self, seed: int, episode: int, networks: Sequence[Network | None] = ()) -> Match:
        """Its first training seed in one episode of `seed`."""
        return Match(self.seeds[0].build, self.role.settings, seed, [episode], networks, self.role.sampled)


def make_entries(
    policies: Any, settings: Settings, deterministic: bool | None = None
) -> tuple[list[Entry], dict[str, str]]:
    """The entries of the policies that fit the task, and by label, why each of the others does not.

    `policies` and `deterministic` are those of `evaluate`. A reason ends a sentence that starts with the label.
    """
    entries, left_out = [], {}
    by_label = {label: _as_list(policy) for label, policy in labelled_policies(policies).items()}
    with named_in(None, [imported_name(given) for seeds in by_label.values() for given in seeds]):
        for label, of_row in by_label.items():
            try:
                seeds = tuple(seed for given in of_row for seed in seeds_of(given, settings))
                entries.append(Entry(label, seeds, _common_role(label, seeds, settings, deterministic)))
            except UnfitError as error:
                left_out[label] = str(error)
    return entries, left_out


def refuse_unfit(left_out: Mapping[str, str]) -> None:
    """Raise a ValueError for the first policy that cannot run the task, if there is one."""
    for label, reason in left_out.items():
        raise ValueError(f"the policy {label!r} {reason}")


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


def _common_role(label: str, seeds: tuple[TrainingSeed, ...], settings: Settings, deterministic: bool | None) -> Role:
    """The role of a row. It counts as knowing, and signalling, as much as any of its seeds."""
    if not seeds:
        raise ValueError(f"the policy {label!r} is an empty list; give at least one")
    wishes = [deterministic if seed.deterministic is None else seed.deterministic for seed in seeds]
    roles = [role_of(seed.traits, settings, wish) for seed, wish in zip(seeds, wishes, strict=True)]
    first = max(roles, key=lambda role: role.power_control)
    if len(roles) > 1 and any(_as_it_runs(role) != _as_it_runs(first) for role in roles):
        raise ValueError(f"the seeds of {label!r} differ in protocol, observation, action or sampling; give each a row")
    own = replace(first.settings, player_rounds=max(role.settings.rounds for role in roles))
    return first._replace(settings=own, knowledge=most_knowledge(role.knowledge for role in roles))


def _as_it_runs(role: Role) -> Any:
    """A folder and a model, or two releases, may spell one interface differently."""
    own = role.settings
    return role.sampled, own.joint, digest_of([own.protocol, own.observation_on_bands, own.action_on_bands])
