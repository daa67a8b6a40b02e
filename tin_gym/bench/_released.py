"""The benchmark's classes and functions as version 0.2.0 named them, for programs that were written against it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tin_gym._support.types import Floats
from tin_gym.bench.results import Results
from tin_gym.bench.running import plan
from tin_gym.bench.running.entries import Entry, PlayMode, make_entries
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.players import TrainingSeed
from tin_gym.bench.running.run import Progress, Run
from tin_gym.envs.settings import Settings


@dataclass(frozen=True)
class Contender:
    """An `Entry` under its earlier names."""

    label: str
    members: tuple[TrainingSeed, ...]
    manner: PlayMode
    obstacle: str | None

    def settings_for(self, settings: Settings) -> Settings:
        """The same episodes, under this row's own protocol, observation and action."""
        return Entry(*vars(self).values()).settings_for(settings)


def make_contenders(
    policies: Any, settings: Settings, deterministic: bool | None = None, tuned_for: str | None = None
) -> list[Contender]:
    """`make_entries` under its earlier name."""
    return [Contender(*vars(entry).values()) for entry in make_entries(policies, settings, deterministic, tuned_for)]


def misfit(contender: Contender) -> str | None:
    """Why this row cannot run the task that it was made for, if it cannot."""
    return contender.obstacle and f"the policy {contender.label!r} {contender.obstacle}"


@dataclass
class Plan:
    """A plan and its `Run` in one object."""

    name: str
    request: dict[str, Any]
    settings: Settings
    contenders: list[Contender]
    episodes: int
    baseline: str
    settings_by_load: dict[float, Settings]
    left_out: dict[str, str]
    best_known: list[float] | None = None

    def run(
        self, journal: Journal, jobs: int, ray: str | None, progress: Progress | None, fresh: bool = False
    ) -> Results:
        """Play the episodes that the journal lacks, and return the results of all."""
        return self._run(journal).play(jobs, ray, progress, fresh)

    def measures(self, journal: Journal) -> dict[str, dict[str, Floats]]:
        """After `run`, each row's measures by label and name, as [training seeds, episodes] arrays."""
        return self._run(journal).measures()

    def _run(self, journal: Journal) -> Run:
        fields = dict(vars(self))
        entries = [Entry(*vars(contender).values()) for contender in fields.pop("contenders")]
        return Run(plan.Plan(entries=entries, **fields), journal)


def make_plan(
    env: str,
    policies: Any,
    *,
    episodes: int | None,
    seed: int,
    env_kwargs: Mapping[str, Any] | None,
    baseline: str | None,
    loads: Sequence[float] = (),
    name: str | None = None,
    skip_misfits: bool = False,
    deterministic: bool | None = None,
    tuned_for: str | None = None,
) -> Plan:
    """`plan_for` under its earlier name."""
    request: dict[str, Any] = {"episodes": episodes, "seed": seed, "env_kwargs": env_kwargs, "baseline": baseline}
    request |= {"loads": loads, "name": name, "deterministic": deterministic, "tuned_for": tuned_for}
    fields = dict(vars(plan.plan_for(env, policies, leave_out_unfit=skip_misfits, **request)))
    contenders = [Contender(*vars(entry).values()) for entry in fields.pop("entries")]
    return Plan(contenders=contenders, **fields)
