"""Units of work, and the three places they run: this process, local processes and a Ray cluster."""

import dataclasses
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tin_gym.bench.episode import upper_bound
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.scoring.play import play
from tin_gym.scoring.tally import Record

Finished = tuple[str, list[tuple[int, Record]]]


class Job(NamedTuple):
    """The episodes of one member on one task. With no `build`, they are those of the certified bound."""

    key: str
    label: str
    settings: Settings
    episodes: int
    build: Callable[[], Any] | None = None
    sampled: bool = False
    batched: bool = False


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
            if job.build is None:
                yield job.key, [(episodes[0], upper_bound(job.settings, self.seed, episodes[0], networks))]
                continue
            # No state may pass between episodes, or the numbers would depend on how they are shared out.
            if not hasattr(player, "reset"):
                player = job.build()
            try:
                records = play(player, job.settings, self.seed, episodes, networks, job.sampled)
            except ValueError as error:
                where = f"episode {episodes[0]}" if size == 1 else f"episodes {episodes[0]} to {episodes[-1]}"
                raise ValueError(f"the policy {job.label!r} failed in {where}: {error}") from error
            yield job.key, list(zip(episodes, records, strict=True))


def make_unit(job: Job, seed: int, episodes: Sequence[int]) -> Unit:
    """Given networks are run in order, and a unit carries only its own."""
    given = job.settings.networks if job.settings.variation.trace is None else None
    if given is None:
        return Unit(job, seed, episodes, [None] * len(episodes))
    without = job._replace(settings=dataclasses.replace(job.settings, networks=None))
    return Unit(without, seed, episodes, [given[episode % len(given)] for episode in episodes])


def run_unit(unit: Unit) -> Finished:
    return unit.job.key, [one for _, finished in unit.finished() for one in finished]


def run_here(units: Iterable[Unit]) -> Generator[Finished, None, None]:
    for unit in units:
        yield from unit.finished()


def run_in_processes(units: Iterable[Unit], jobs: int) -> Generator[Finished, None, None]:
    import joblib

    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)):
        pool = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from pool(map(joblib.delayed(run_unit), units))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
