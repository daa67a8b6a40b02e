"""One task's comparison: its jobs, running those that no journal holds, and their results."""

import contextlib
import dataclasses
import itertools
import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.snapshot import Snapshot
from tin_gym._support.types import Floats
from tin_gym.bench.fingerprint import Fingerprint, fingerprint, installation_digest
from tin_gym.bench.reports.layout import Layout
from tin_gym.bench.results import Results, described, versions
from tin_gym.bench.running import work
from tin_gym.bench.running.bounds import has_certificate
from tin_gym.bench.running.entries import Contender, Member
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.ray_cluster import run_on_ray
from tin_gym.bench.running.work import Job
from tin_gym.bench.statistics.intervals import Design, Estimate
from tin_gym.bench.statistics.summary import as_table, clip_intervals, summarise
from tin_gym.envs.settings import Settings
from tin_gym.scoring.tally import Record, curve_stride, log_bytes

_SWEEP_EPISODES = 6
_BATCH_EPISODES, _BATCH_PATHS = 64, 2**20
_PROCESS_BYTES = 150e6  # A worker that has loaded its kernels.
_USUAL_LOGGED = 3  # The weights, rates and powers.

Progress = Callable[[str, int, int], None]
_log = logging.getLogger("tin_gym")
# A run that was interrupted may have changed the user's globals, such as a counter. From there, it is the same run.
_keys_before_interruption: dict[str, str] = {}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `partial` covers the episodes that every policy had finished, if any."""

    def __init__(self, partial: Results | None = None) -> None:
        super().__init__()
        self.partial = partial


class _Jobs(NamedTuple):
    played: dict[str, list[Job]]  # By label, a job for each training seed.
    swept: dict[float, dict[str, list[Job]]]  # The same by load.
    bounds: list[Job]

    def every(self) -> list[Job]:
        """A swept load that is the task's own has the key of the longer job, which comes later."""
        groups = [group for by_label in (*self.swept.values(), self.played) for group in by_label.values()]
        return [*itertools.chain(*groups), *self.bounds]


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
    left_out: dict[str, str]  # Why, by label.
    best_known: list[float] | None = None  # By episode. Shares are of these, where there is no certificate.

    def run(
        self, journal: Journal, jobs: int, ray: str | None, progress: Progress | None, fresh: bool = False
    ) -> Results:
        if checks.integer("jobs", jobs, 1, 1024) > 1 and ray is not None:
            raise ValueError(f"jobs={jobs} and ray={ray!r} both say where to run; give only one")
        self._jobs = self._make_jobs()
        distinct = {job.key: job for job in self._jobs.every()}
        self._check_memory(list(distinct.values()), jobs)
        if checks.flag("fresh", fresh):
            journal.forget(tuple(distinct))
        wanted = [(job.key, episode) for job in distinct.values() for episode in range(job.episodes)]
        done, bounds = sum(entry in journal.records for entry in wanted), {job.key for job in self._jobs.bounds}
        is_old = [entry in journal.earlier for entry in wanted if entry[0] not in bounds]
        self._counts = {"reused": sum(is_old), "played": len(is_old)}
        if any(is_old):
            _log.warning("%s: resuming, with %d of %d episodes reused", self.name, sum(is_old), len(is_old))

        units = self._units(list(distinct.values()), journal)
        if ray is not None:
            results = run_on_ray(units, ray, work.imports_of(distinct.values()))
        elif jobs > 1:
            results = work.run_in_processes(units, jobs, work.imports_of(distinct.values()))
        else:
            results = work.run_here(units)
        try:
            with contextlib.closing(results):
                if progress:
                    progress(self.name, done, len(wanted))
                for key, records, files_read in results:
                    if files_read:
                        journal.withhold((key,))
                    done += sum((key, episode) not in journal.records for episode, _ in records)
                    journal.add(key, records)
                    if progress:
                        progress(self.name, done, len(wanted))
        except KeyboardInterrupt:
            if journal.path is not None and any(job.is_custom for job in distinct.values()):
                pairs = zip(self._make_jobs().every(), self._jobs.every(), strict=True)
                _keys_before_interruption.update({after.key: before.key for after, before in pairs})
            raise Interrupted(self._results(journal)) from None
        except Exception as error:
            if member := work.member_blamed_for(error):  # Whatever made it fail may have spoilt its other episodes.
                journal.withhold((member,))
            raise
        complete = self._results(journal)
        assert complete is not None
        return complete

    def measures(self, journal: Journal) -> dict[str, dict[str, Floats]]:
        """After a run, every episode's measures by label."""
        return {
            label: as_table(_records(group, range(self.episodes), journal))
            for label, group in self._jobs.played.items()
        }

    def _make_jobs(self) -> _Jobs:
        def job_for(member: Fingerprint, task: Fingerprint, how: Any, *fields: Any) -> Job:
            rest = fingerprint([task.digest, how, self.request["seed"], installation_digest()]).digest
            key = f"{member.digest[:20]}-{rest[:20]}"
            job = Job(_keys_before_interruption.get(key, key), *fields)
            return job._replace(is_custom=member.is_custom or task.is_custom, imported=member.imported | task.imported)

        members = {one.label: [_fingerprint_of(member) for member in one.members] for one in self.contenders}

        def by_label(settings: Settings, episodes: int) -> dict[str, list[Job]]:
            task, jobs = fingerprint(settings), {}
            for contender in self.contenders:
                own, manner = contender.settings_for(settings), contender.manner
                # A batch's episodes share their random numbers and roundings, so they depend on where it ends.
                how = [
                    own.protocol,
                    own.priority,
                    own.action,
                    own.observation,
                    manner.sampled,
                    episodes * manner.batched,
                ]
                jobs[contender.label] = [
                    job_for(mark, task, how, contender.label, own, episodes, one.build, manner.sampled, manner.batched)
                    for mark, one in zip(members[contender.label], contender.members, strict=True)
                ]
            return jobs

        swept = {
            load: by_label(one, min(self.episodes, _SWEEP_EPISODES)) for load, one in self.settings_by_load.items()
        }
        bound = job_for(fingerprint("bound"), fingerprint(self.settings), None, "", self.settings, self.episodes)
        return _Jobs(by_label(self.settings, self.episodes), swept, [bound] * has_certificate(self.settings))

    @property
    def _batch_size(self) -> int:
        return max(1, min(_BATCH_EPISODES, _BATCH_PATHS // (self.settings.n_bands * self.settings.n_links**2)))

    def _check_memory(self, jobs: list[Job], n_processes: int) -> None:
        def needed(job: Job) -> int:
            n_envs, logged = min(job.episodes, self._batch_size) if job.batched else 1, job.settings.task.logged
            n_logged = _USUAL_LOGGED if logged is None else len(logged)
            return job.settings.memory_bytes(n_envs) + log_bytes(job.settings, n_envs, n_logged)

        if n_processes > 1:
            total = n_processes * (_PROCESS_BYTES + max(map(needed, jobs)))
            limits.check_memory(f"jobs={n_processes}", total, "use fewer jobs")

    def _units(self, jobs: list[Job], journal: Journal) -> Iterator[work.Unit]:
        """Episode by episode across all policies, so that an interrupted run still compares them."""
        in_turn = max(1, min(50, 50_000 // (self.settings.episode_length * self.settings.n_links**2)))
        for first in range(self.episodes):
            for job in jobs:
                size = self._batch_size if job.batched else in_turn
                episodes = range(first, min(first + size, job.episodes)) if first % size == 0 else range(0)
                if due := [n for n in episodes if (job.key, n) not in journal.records]:
                    yield work.make_unit(job, self.request["seed"], episodes if job.batched else due)

    def _design(self, episodes: list[int]) -> Design:
        given = self.settings.networks
        if given is None:
            return Design.independent(len(episodes))
        if len(set(given)) == 1:  # Nothing can be said of other networks, so the interval is for this one.
            return Design.independent(len(episodes), is_whole=not self.settings.draws_in_episodes)
        return Design.repeating([episode % len(given) for episode in episodes], given)

    def _results(self, journal: Journal) -> Results | None:
        played, swept, bounds = self._jobs
        common = _finished([*itertools.chain(*played.values()), *bounds], self.episodes, journal)
        if not common:
            return None
        certificates = [record for seed in _records(bounds, common, journal) for record in seed]
        upper_bounds = np.array([record["upper_bound"] for record in certificates]) if certificates else None
        records = {label: _records(group, common, journal) for label, group in played.items()}
        design = self._design(common)
        stored = None if certificates or self.best_known is None else np.array(self.best_known)[common]
        references = upper_bounds if stored is None else stored
        rows = summarise(records, references, self.baseline, design, self.settings.task.score_is_cost)
        for row, contender in zip(rows, self.contenders, strict=True):
            manner, protocol = contender.manner, played[contender.label][0].settings.protocol
            row |= {"task": self.name, "priority": manner.priority, "power_control": manner.power_control}
            row |= {"knowledge": manner.knowledge, "protocol": protocol}
            row |= {"sampled": manner.sampled, "can_sample": manner.can_sample}
            clip_intervals(row, can_pass_one=stored is not None or (bool(certificates) and manner.power_control))
            row["members"] = [member.description for member in contender.members]

        # Every point of the curve is on the same episodes, the task's own load too.
        sweeps = [job for by_label in swept.values() for group in by_label.values() for job in group]
        at_every_load = _finished(sweeps, min(self.episodes, _SWEEP_EPISODES), journal) if sweeps else []
        for row, load in itertools.product(rows, swept if at_every_load else ()):
            table = as_table(_records(swept[load][row["policy"]], at_every_load, journal))
            delay = Estimate.mean(table[str(self.settings.task.measure_by_load)], self._design(at_every_load), "")
            row.setdefault("delay_by_load", []).append([load, delay.value])
        task = {
            **self.request,
            "episodes": len(common),
            "baseline": self.baseline,
            "score": self.settings.task.score_name,
            "layout": Layout.of(self.settings.task)._asdict(),
            "share_of": "best known" if upper_bounds is None else "optimum",
            "optimum": None if upper_bounds is None else Estimate.mean(upper_bounds[None], design, "").value,
            "best_is_stored": stored is not None,
            "largest_gap": max((record["gap"] for record in certificates), default=None),
            "curve_stride": curve_stride(self.settings.episode_length),
            "delay_episodes": len(at_every_load),
            "intervals": "student",
            "left_out": self.left_out,
            **self._counts,
            "settings": described(self.settings),
        }
        return Results(rows, {self.name: task}, versions())


def _fingerprint_of(member: Member) -> Fingerprint:
    return fingerprint(member.build() if isinstance(member.build, Snapshot) else (member.build, member.build()))


def _finished(jobs: list[Job], n_episodes: int, journal: Journal) -> list[int]:
    return [n for n in range(n_episodes) if all((job.key, n) in journal.records for job in jobs)]


def _records(jobs: list[Job], episodes: list[int] | range, journal: Journal) -> list[list[Record]]:
    return [[journal.records[job.key, n] for n in episodes] for job in jobs]
