"""Running an entry on every task and seed, into a folder from which it resumes."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.folder_lock import locked_folder
from tin_gym.bench.results import versions
from tin_gym.bench.running.spellings import digest_of, name_of
from tin_gym.bench.running.workers import run_in_processes
from tin_gym.challenge.attempt import Attempt, Train
from tin_gym.challenge.results import FILE_NAME, ChallengeResults, load_results
from tin_gym.challenge.tasks import EDITION, TASKS

_log = logging.getLogger("tin_gym")


class EntryError(ValueError):
    """Some runs of an entry have failed. `results` holds the others."""

    results: ChallengeResults


def run(
    train: Train,
    budget: int = 1_000_000,
    seeds: int = 5,
    tasks: Sequence[str] | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    *,
    name: str | None = None,
    reuse: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> ChallengeResults:
    """Train an entry on each task with each seed, and test its agents.

    Each run computes on one thread, with the global random generators seeded.

    Args:
        train: The entry. `train(task, seed)` gets a `ChallengeTask`, and returns anything that `evaluate` takes.
        budget: The steps of each run. The scoreboard has 1,000,000 and 10,000,000.
        seeds: The number of runs on each task.
        tasks: Names from `TASKS`. By default, all.
        out: A folder that keeps each run as it ends. The same call goes on with those that are missing, also for more
            seeds or tasks. At the end, the folder gets a table, figures and `report.html`.
        jobs: The number of processes.
        name: The entry's name in tables. By default, that of the folder, or else of the function.
        reuse: Whether to keep the folder's runs although the entry's code has changed.
        progress: Called after each run with the name, the number of runs that have ended, and their total.

    Raises:
        EntryError: At the very end, if any run has failed.
    """
    if not callable(train):
        raise ValueError(f"the entry {train!r:.60} is no function; give train(task, seed)")
    if isinstance(tasks, str) or (tasks is not None and not tasks):
        raise ValueError(f"tasks={tasks!r} must be a list of names, such as ['turns', 'rounds']")
    if checks.flag("reuse", reuse) and out is None:
        raise checks.NoEffectError.of("reuse", "without a folder; give out=")
    chosen = {checks.one_of("task", task, TASKS) for task in tasks or TASKS}
    budget, seeds = checks.integer("budget", budget, 1), checks.integer("seeds", seeds, 1, 1000)
    checks.integer("jobs", jobs, 1, 1024)
    label = name_of(train) if out is None else Path(out).expanduser().resolve().name
    in_order = [task for task in TASKS if task in chosen]
    results = ChallengeResults(str(name or label), digest_of(train)[0], EDITION, budget, in_order, seeds, [])

    with contextlib.nullcontext() if out is None else locked_folder(out) as folder:
        if folder and (folder / FILE_NAME).exists():
            results = _resumed(results, folder, reuse, name)
        errors = _run_missing(train, results, jobs, folder, progress or (lambda *_: None))
        if folder:
            from tin_gym.challenge.report import write_report

            results.save(folder / FILE_NAME)
            write_report([results], folder)
    if errors:
        error = EntryError(f"{len(errors)} of {len(in_order) * seeds} runs failed, and the rest are kept. {errors[0]}")
        error.results = results
        raise error
    return results


def _resumed(results: ChallengeResults, folder: Path, reuse: bool, name: str | None) -> ChallengeResults:
    stored = load_results(folder)
    runs = [run for run in stored.runs if "error" not in run]
    if runs and (stored.budget, stored.edition) != (results.budget, results.edition):
        raise ValueError(
            f"{folder} holds runs of {stored.budget:,} steps on edition {stored.edition}; choose another folder"
        )
    if runs and stored.digest != results.digest and not reuse:
        raise ValueError(
            f"{folder} holds runs of other code; choose another folder, or pass reuse=True if the change cannot "
            "affect them"
        )
    return dataclasses.replace(results, name=str(name or stored.name), runs=runs)


def _run_missing(
    train: Train, results: ChallengeResults, jobs: int, folder: Path | None, progress: Callable[[str, int, int], None]
) -> list[str]:
    """Add the missing runs to the results, and return a sentence for each that failed."""
    attempts = [Attempt(train, results.name, task, seed, results.budget) for task, seed in results.missing]
    here = (record for attempt in attempts for record in attempt.run())
    total, errors = len(results.tasks) * results.seeds, []
    progress(results.name, total - len(attempts), total)
    with contextlib.closing(run_in_processes(attempts, jobs, has_users_code=True) if jobs > 1 else here) as records:
        for n_ended, record in enumerate(records, total - len(attempts) + 1):
            if "error" in record:
                errors.append(f"On {record['task']!r} with seed {record['seed']}: {record['error']}")
                # The file may be published, and a traceback names the user's folders.
                details = record.pop("traceback")
                _log.error("%s", details if len(errors) == 1 else errors[-1])
            results.runs.append({**record, "versions": versions()})
            if folder:
                results.save(folder / FILE_NAME)
            progress(results.name, n_ended, total)
    return errors
