"""Comparing policies on the same seeded episodes."""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats
from tin_gym.bench import work
from tin_gym.bench.contenders import Contender, make_contenders, misfit
from tin_gym.bench.episode import has_certificate
from tin_gym.bench.journal import Journal
from tin_gym.bench.layout import Layout
from tin_gym.bench.members import object_identity
from tin_gym.bench.ray_cluster import run_on_ray
from tin_gym.bench.results import Results, described, versions
from tin_gym.bench.summary import as_table, summarise
from tin_gym.bench.work import Job
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.scoring.tally import Record, curve_stride
from tin_gym.tasks.registry import BUILTIN_TASKS

HEADLINE_ENV = "TinGym/FairPower-v0"
HEADLINE_EPISODES = 5
_SWEEP_EPISODES = 6
_BATCH_EPISODES, _BATCH_PATHS = 64, 2**20

Progress = Callable[[str, int, int], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `partial` covers the episodes that every policy had finished, if any."""

    def __init__(self, partial: Results | None = None) -> None:
        super().__init__()
        self.partial = partial


def evaluate(
    env: str = HEADLINE_ENV,
    policies: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    loads: Sequence[float] = (),
    jobs: int = 1,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run every policy on the same episodes of an env, drawn from the test stream.

    Args:
        env: A registered ID.
        policies: Names such as `"itlinq+(eta=0.8)"`, `"module:factory"`, paths of trained agents, policy
            objects, Stable-Baselines3 models or functions from an observation to an action. An agent plays
            under its own protocol and codings. A dict gives labels; a list as a value is one agent's
            training seeds. By default, the headline policies that fit the task.
        episodes: By default each given network once, else 20, or 200 where an episode is one slot.
        env_kwargs: As for `gym.make`. Pass `split="validation"` while tuning.
        baseline: The label that paired comparisons refer to; by default the first.
        loads: For Queue tasks, further loads at which to measure delay for the report.
        jobs: Local processes. `ray` is instead the address of a cluster. Neither changes the numbers.
        journal: A file that keeps finished episodes. A run with the same file skips them.
        progress: Called with the task's name, the episodes done and their total.
    """
    plan = make_plan(env, policies, episodes=episodes, seed=seed, env_kwargs=env_kwargs, baseline=baseline, loads=loads)
    return plan.run(Journal(journal), jobs, ray, progress)


def bench_settings(env: str, env_kwargs: Mapping[str, Any] | None) -> Settings:
    kwargs = {"split": "test", **registered_kwargs(env), **(env_kwargs or {})}
    settings = make_settings(**kwargs)
    settings.check_memory(1)
    lifetime = settings.task.slots_per_network
    if lifetime is not None and settings.variation.trace is None and kwargs.get("episode_length") is None:
        return dataclasses.replace(settings, episode_length=min(lifetime, limits.MAX_EPISODE_LENGTH))
    return settings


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
) -> "Plan":
    """Check everything that can be checked before an episode runs."""
    env_id, settings = canonical_id(env), bench_settings(env, env_kwargs)
    contenders = make_contenders(settings.task.policies if policies is None else policies, settings)
    if policies is None or skip_misfits:
        contenders = [contender for contender in contenders if not misfit(contender, settings)]
    for contender in contenders:
        if reason := misfit(contender, settings):
            raise ValueError(reason)
    labels = [contender.label for contender in contenders]
    if len(loads) and settings.task.measure_by_load is None:
        raise ValueError(f"loads={list(loads)} has no effect on {env_id}; it belongs to the Queue tasks")
    n_episodes = _default_episodes(settings) if episodes is None else episodes
    n_episodes = checks.integer("episodes", n_episodes, 1, limits.MAX_EPISODES)
    n_records = n_episodes * sum(len(contender.members) for contender in contenders)
    limits.check_memory(f"episodes={n_episodes}", n_records * (3000 + 50 * settings.n_links), "use fewer episodes")
    return Plan(
        name or env_id,
        {"env": env_id, "env_kwargs": described(env_kwargs or {}), "seed": checks.integer("seed", seed)},
        settings,
        contenders,
        n_episodes,
        checks.one_of("baseline", baseline, labels) if baseline is not None else next(iter(labels), ""),
        {float(load): bench_settings(env, {**(env_kwargs or {}), "load": load}) for load in loads},
    )


def _default_episodes(settings: Settings) -> int:
    variation = settings.variation
    is_random = settings.task.traffic or variation.fading or variation.mobility or variation.csi_error_db
    if settings.networks is not None and (len(settings.networks) > 1 or not is_random):
        return len(settings.networks)
    return 200 if settings.episode_length == 1 else 20


@dataclasses.dataclass
class Plan:
    """One task's checked comparison."""

    name: str
    request: dict[str, Any]
    settings: Settings
    contenders: list[Contender]
    episodes: int
    baseline: str
    settings_by_load: dict[float, Settings]

    def __post_init__(self) -> None:
        task = self.settings.task
        self._task_code = "" if type(task) in BUILTIN_TASKS.values() else object_identity(task)
        self._played = self._jobs_for(self.settings, self.episodes)
        self._swept = {
            load: self._jobs_for(settings, min(self.episodes, _SWEEP_EPISODES))
            for load, settings in self.settings_by_load.items()
        }
        bound_key = self._key(described(self.settings), "bound")
        self._bounds = [Job(bound_key, "", self.settings, self.episodes)] * has_certificate(self.settings)

    def run(self, journal: Journal, jobs: int, ray: str | None, progress: Progress | None) -> Results:
        if checks.integer("jobs", jobs, 1, 1024) > 1 and ray is not None:
            raise ValueError(f"jobs={jobs} and ray={ray!r} both say where to run; give only one")
        # A swept load that is the task's own shares its jobs. The longer ones come last, so they are kept.
        groups = [group for by_label in (*self._swept.values(), self._played) for group in by_label.values()]
        distinct = list({job.key: job for group in (*groups, self._bounds) for job in group}.values())
        total = sum(job.episodes for job in distinct)
        done = sum((job.key, episode) in journal.records for job in distinct for episode in range(job.episodes))
        units = self._units(distinct, journal)
        if ray is not None:
            results = run_on_ray(units, ray)
        else:
            results = work.run_here(units) if jobs == 1 else work.run_in_processes(units, jobs)
        try:
            with contextlib.closing(results):
                if progress:
                    progress(self.name, done, total)
                for job, finished in results:
                    done += sum((job, episode) not in journal.records for episode, _ in finished)
                    journal.add(job, finished)
                    if progress:
                        progress(self.name, done, total)
        except KeyboardInterrupt:
            raise Interrupted(self._results(journal)) from None
        complete = self._results(journal)
        assert complete is not None
        return complete

    def measures(self, journal: Journal) -> dict[str, dict[str, Floats]]:
        """After a run, every episode's measures by label."""
        return {
            label: as_table([[journal.records[job.key, n] for n in range(self.episodes)] for job in group])
            for label, group in self._played.items()
        }

    def _key(self, settings: Any, identity: str) -> str:
        content = [settings, self.request["seed"], identity, self._task_code, versions()["tin-gym"]]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:24]

    def _jobs_for(self, settings: Settings, episodes: int) -> dict[str, list[Job]]:
        jobs: dict[str, list[Job]] = {}
        summary = described(settings)
        for contender in self.contenders:
            own, manner = contender.settings_for(settings), contender.manner
            # A batch's episodes share their random numbers and roundings, so they depend on where it ends.
            how = [summary, described(manner), episodes * manner.batched]
            jobs[contender.label] = [
                Job(
                    self._key(how, one.identity),
                    contender.label,
                    own,
                    episodes,
                    one.build,
                    manner.sampled,
                    manner.batched,
                )
                for one in contender.members
            ]
        return jobs

    def _units(self, jobs: list[Job], journal: Journal) -> Iterator[work.Unit]:
        """Episode by episode across all policies, so that an interrupted run still compares them."""
        n_paths = self.settings.n_links**2
        in_turn = max(1, min(50, 50_000 // (self.settings.episode_length * n_paths)))
        at_once = max(1, min(_BATCH_EPISODES, _BATCH_PATHS // n_paths))
        for first in range(self.episodes):
            for job in jobs:
                size = at_once if job.batched else in_turn
                episodes = range(first, min(first + size, job.episodes)) if first % size == 0 else range(0)
                if due := [n for n in episodes if (job.key, n) not in journal.records]:
                    yield work.make_unit(job, self.request["seed"], episodes if job.batched else due)

    def _results(self, journal: Journal) -> Results | None:
        needed = [*(job for group in self._played.values() for job in group), *self._bounds]
        common = [n for n in range(self.episodes) if all((job.key, n) in journal.records for job in needed)]
        if not common:
            return None

        def records(job: Job) -> list[Record]:
            return [journal.records[job.key, n] for n in common if (job.key, n) in journal.records]

        certificates = [record for job in self._bounds for record in records(job)]
        bounds = np.array([record["upper_bound"] for record in certificates]) if certificates else None
        played = {label: [records(job) for job in group] for label, group in self._played.items()}
        rows, measure = summarise(played, bounds, self.baseline), self.settings.task.measure_by_load
        for row, contender in zip(rows, self.contenders, strict=True):
            manner = contender.manner
            row |= {"task": self.name, "priority": manner.priority, "power_control": manner.power_control}
            protocol = self._played[contender.label][0].settings.protocol
            row |= {"knowledge": manner.knowledge, "protocol": protocol, "sampled": manner.sampled}
            row["members"] = [member.description for member in contender.members]
            for load, by_label in self._swept.items():
                delays = [r["measures"][measure] for job in by_label[contender.label] for r in records(job)]
                if delays:
                    row.setdefault("delay_by_load", []).append([load, float(np.mean(delays))])
        task = {
            **self.request,
            "episodes": len(common),
            "baseline": self.baseline,
            "score": self.settings.task.score_name,
            "layout": Layout.of(self.settings.task)._asdict(),
            "share_of": "best known" if bounds is None else "optimum",
            "optimum": None if bounds is None else float(bounds.mean()),
            "largest_gap": max((record["gap"] for record in certificates), default=None),
            "curve_stride": curve_stride(self.settings.episode_length),
            "settings": described(self.settings),
        }
        return Results(rows, {self.name: task}, versions())
