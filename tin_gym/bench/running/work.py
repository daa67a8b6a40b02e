"""Units of work, and two of the places they run: this process and local processes."""

import contextlib
import dataclasses
import functools
import os
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tin_gym._support.snapshot import Snapshot
from tin_gym.bench.file_watch import files_read
from tin_gym.bench.fingerprint import Global, digest_of_global
from tin_gym.bench.running.bounds import upper_bound
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.scoring.play import play
from tin_gym.scoring.tally import Record

Imports = frozenset[tuple[Global, str]]  # The user's globals with their digests, as the calling process has them.


class Job(NamedTuple):
    """The episodes of one member on one task. With no `build`, they are those of the certified bound."""

    key: str
    label: str
    settings: Settings
    episodes: int
    build: Callable[[], Any] | None = None
    sampled: bool = False
    batched: bool = False
    is_custom: bool = False  # Whether any of the user's own code takes part.
    imported: frozenset[Global] = frozenset()

    @property
    def member(self) -> str:
        """The start of the key, which is the same for one member on every task."""
        return self.key.partition("-")[0]


class Finished(NamedTuple):
    job: str
    records: list[tuple[int, Record]]
    files_read: list[str]  # By the user's code.


@dataclass(frozen=True)
class Unit:
    """Some episodes of one job; a batch, if the job's player takes batches."""

    job: Job
    seed: int
    episodes: Sequence[int]
    networks: Sequence[Network | None]

    def finished(self) -> Iterator[Finished]:
        job, player, size = self.job, None, len(self.episodes) if self.job.batched else 1
        for first in range(0, len(self.episodes), size):
            episodes, networks = self.episodes[first : first + size], self.networks[first : first + size]
            with _blamed_on(job, episodes), files_read(job.is_custom) as files:
                if job.build is None:
                    records = [upper_bound(job.settings, self.seed, episodes[0], networks)]
                else:
                    # No state may pass between episodes, or the numbers would depend on how they are shared out.
                    if isinstance(job.build, Snapshot) or not hasattr(player, "reset"):
                        player = job.build()
                    records = play(player, job.settings, self.seed, episodes, networks, job.sampled)
            yield Finished(job.key, list(zip(episodes, records, strict=True)), files)


@contextlib.contextmanager
def _blamed_on(job: Job, episodes: Sequence[int]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        where = f"episode {episodes[0]}" if len(episodes) == 1 else f"episodes {episodes[0]} to {episodes[-1]}"
        is_input = isinstance(error, ValueError) and job.build is not None
        failure = ValueError(f"the policy {job.label!r} failed in {where}: {error}") if is_input else error
        vars(failure)["tin_gym_member"] = job.member  # An attribute, so that it survives the way back from a worker.
        if is_input:
            raise failure from error
        raise


def member_blamed_for(error: BaseException) -> str | None:
    return getattr(error, "tin_gym_member", None)


def make_unit(job: Job, seed: int, episodes: Sequence[int]) -> Unit:
    """Given networks are run in order, and a unit carries only its own."""
    given = job.settings.networks if job.settings.variation.trace is None else None
    if given is None:
        return Unit(job, seed, episodes, [None] * len(episodes))
    without = job._replace(settings=dataclasses.replace(job.settings, networks=None))
    return Unit(without, seed, episodes, [given[episode % len(given)] for episode in episodes])


def imports_of(jobs: Iterable[Job]) -> Imports:
    return frozenset((place, digest_of_global(place)) for place in {one for job in jobs for one in job.imported})


def run_here(units: Iterable[Unit]) -> Generator[Finished, None, None]:
    for unit in units:
        yield from unit.finished()


def run_unit(unit: Unit, imports: Imports) -> list[Finished] | None:
    """In a worker. Returns None if the user's modules are not the caller's."""
    return None if unit.job.imported & _differing(imports) else list(unit.finished())


def run_instead(unit: Unit) -> Iterator[Finished]:
    """In the caller, a unit that a worker would not run."""
    warnings.warn(
        f"{unit.job.label or 'the bound'!r} runs in this process, as your modules here differ from what a worker "
        "imports; reload edited modules, and pass settings as options and not by changing globals",
        stacklevel=1,
    )
    return unit.finished()


@functools.cache  # As a worker found them before it ran anything.
def _differing(imports: Imports) -> set[Global]:
    return {place for place, digest in imports if digest_of_global(place) != digest}


def run_in_processes(units: Iterable[Unit], jobs: int, imports: Imports) -> Generator[Finished, None, None]:
    import joblib

    # Workers outlive a call, and are replaced when these change. One that has imported the user's code must be.
    start = os.getpid(), os.getcwd(), sys.path.copy(), uuid.uuid4() if imports else None
    waiting: dict[int, Unit] = {}

    def tasks() -> Iterator[Any]:
        for number, unit in enumerate(units):
            waiting[number] = unit
            yield joblib.delayed(_run_numbered)(number, unit, imports)

    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=start):
        pool = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        for number, finished in pool(tasks()):
            unit = waiting.pop(number)
            yield from run_instead(unit) if finished is None else finished


def _run_numbered(number: int, unit: Unit, imports: Imports) -> tuple[int, list[Finished] | None]:
    return number, run_unit(unit, imports)


def _follow_parent(parent: int, *_: Any) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
