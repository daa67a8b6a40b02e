"""Running a plan: playing the episodes that its journal lacks, here, in local processes or on a cluster."""

import contextlib
import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

from tin_gym._support import checks, limits
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats
from tin_gym.bench.results import Results, joined
from tin_gym.bench.running.collecting import collect_results
from tin_gym.bench.running.jobs import BOUNDS, Job, count_episodes, distinct, jobs_of, make_jobs, records_of
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import Plan
from tin_gym.bench.running.ray_cluster import run_on_ray
from tin_gym.bench.running.work import Finished, Unit, make_unit, run_here
from tin_gym.bench.running.workers import run_in_processes
from tin_gym.bench.statistics.summary import as_table

_PROCESS_BYTES = 150e6  # A worker that has loaded its kernels.

Progress = Callable[[str, int, int], None]
_log = logging.getLogger("tin_gym")


class Interrupted(KeyboardInterrupt):
    """Raised in place of `KeyboardInterrupt` when Ctrl-C stops a benchmark.

    Attributes:
        partial: The results of the episodes that every policy had finished, or None if there are none.
        users_code: The labels of the rows in which the user's own code takes part. A run that resumes from the
            journal plays their episodes again, unless it has `reuse=True`.
    """

    def __init__(self, partial: Results | None = None, users_code: Sequence[str] = ()) -> None:
        super().__init__()
        self.partial = partial
        self.users_code = users_code


class Run:
    """One run of a plan, which keeps its finished episodes in a journal."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan = plan
        self._journal = journal
        self._jobs = make_jobs(plan)
        self._distinct = distinct(self._jobs)

    def play(self, jobs: int = 1, ray: str | None = None, progress: Progress | None = None) -> Results:
        """Play the episodes that the journal lacks, and return the results of all. The arguments are `evaluate`'s."""
        self._check_memory(jobs)
        reused, played = count_episodes(self._jobs, self._journal)
        if reused:
            _log.warning("%s: resuming, with %d of %d episodes reused", self._plan.name, reused, played)
        try:
            self._record(self._start(jobs, ray), progress or (lambda *_: None))
        except KeyboardInterrupt:
            partial = collect_results(self._plan, self._jobs, self._journal)
            raise Interrupted(partial, _labels([job for job in self._distinct if job.has_users_code])) from None
        results = collect_results(self._plan, self._jobs, self._journal)
        assert results is not None
        return results

    def measures(self) -> dict[str, dict[str, Floats]]:
        """After `play`, each row's measures by label and name, as [training seeds, episodes] arrays."""
        labels, episodes = [entry.label for entry in self._plan.entries], range(self._plan.episodes)
        return {label: as_table(records_of(jobs_of(self._jobs, label), episodes, self._journal)) for label in labels}

    def _check_memory(self, n_processes: int) -> None:
        if n_processes > 1:
            largest = max(job.bytes_for(min(job.episodes, job.batch_size)) for job in self._distinct)
            total = n_processes * (_PROCESS_BYTES + largest)
            limits.check_memory(f"jobs={n_processes}", total, "use fewer jobs")

    def _start(self, n_processes: int, ray: str | None) -> Generator[Finished, None, None]:
        units = self._units_due()
        if ray is not None:
            return run_on_ray(units, ray)
        if n_processes > 1:
            return run_in_processes(units, n_processes, any(job.has_users_code for job in self._distinct))
        return run_here(units)

    def _record(self, finished: Generator[Finished, None, None], progress: Progress) -> None:
        """Add episodes to the journal as they finish."""
        records = self._journal.records
        total = sum(job.episodes for job in self._distinct)
        done = sum((job.key, episode) in records for job in self._distinct for episode in range(job.episodes))
        with contextlib.closing(finished):
            progress(self._plan.name, done, total)
            for key, episodes in finished:
                done += sum((key, episode) not in records for episode, _ in episodes)
                self._journal.add(key, episodes)
                progress(self._plan.name, done, total)

    def _units_due(self) -> Iterator[Unit]:
        """The work that is left, early episodes of all policies first, so that an interrupted run still compares."""
        settings = self._plan.settings
        # Short episodes go several to a unit, so that sending a unit to a worker costs little beside running it.
        usual_size = max(1, min(50, 50_000 // (settings.episode_length * settings.n_links**2)))
        sizes = [job.batch_size if job.batched else usual_size for job in self._distinct]
        for first in range(self._plan.episodes):
            for job, size in zip(self._distinct, sizes, strict=True):
                if first % size:
                    continue
                episodes = range(first, min(first + size, job.episodes))
                due = [episode for episode in episodes if (job.key, episode) not in self._journal.records]
                if due:  # A batch runs whole, as its episodes share their random numbers.
                    yield make_unit(job, self._plan.request["seed"], episodes if job.batched else due)


def check_workers(jobs: int, ray: str | None) -> None:
    """Check `evaluate`'s arguments that say where episodes run."""
    if checks.integer("jobs", jobs, 1, 1024) > 1 and ray is not None:
        raise ValueError(f"jobs={jobs} and ray={ray!r} both say where to run; give only one")


def journal_for(plans: Sequence[Plan], path: PathLike | None, fresh: bool = False, reuse: bool = False) -> Journal:
    """The journal at this path, less the plans' episodes that must run again. The arguments are `evaluate`'s.

    They are dropped for all plans at once. Otherwise a run that is stopped would leave old episodes for the next.
    """
    fresh, reuse = checks.flag("fresh", fresh), checks.flag("reuse", reuse)
    if reuse and fresh:
        raise ValueError("reuse=True and fresh=True contradict each other; give only one")
    if (reuse or fresh) and path is None:
        name = "reuse" if reuse else "fresh"
        raise ValueError(f"{name}=True has no effect without a journal; give its file as journal=")
    journal = Journal(path)
    if reuse or not journal.records:
        return journal
    outdated: list[Job] = []
    for plan in plans:
        jobs = [job for job in distinct(make_jobs(plan)) if fresh or job.has_users_code]
        outdated += jobs
        if not fresh and (labels := _labels([job for job in jobs if journal.n_earlier(job.key, job.episodes)])):
            _log.warning(
                "%s: running %s again, as your own code may have changed; to keep such episodes, "
                "resume with reuse=True or --reuse",
                plan.name,
                ", ".join(map(repr, labels)),
            )
    journal.forget(job.key for job in outdated)
    return journal


def play_all(plans: Sequence[Plan], play: Callable[[Plan], Results], not_run: Mapping[str, str]) -> Results:
    """Play plans one after another, and join their results. On Ctrl-C, `Interrupted` holds all that has finished.

    `not_run` says why each task that was asked for has no plan.
    """
    parts = []
    try:
        for plan in plans:
            parts.append(play(plan))
    except KeyboardInterrupt as error:  # It is a plain one if it came between two plans' episodes.
        interruption = error if isinstance(error, Interrupted) else Interrupted()
        if interruption.partial:
            parts.append(interruption.partial)
        not_reached = {plan.name: "the run was interrupted" for plan in plans[len(parts) :]}
        so_far = joined(parts, {**not_run, **not_reached})
        raise Interrupted(so_far if so_far.tasks else None, interruption.users_code) from None
    return joined(parts, not_run)


def _labels(jobs: list[Job]) -> list[str]:
    return list(dict.fromkeys(job.label for job in jobs if job.label != BOUNDS))
