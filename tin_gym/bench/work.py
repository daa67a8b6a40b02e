"""Units of work, and the three places they run: this process, local processes and a Ray cluster."""

import dataclasses
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym.bench.episode import play, upper_bound
from tin_gym.bench.records import Record
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.settings import Settings
from tin_gym.network import Network

Finished = tuple[str, list[tuple[int, Record]]]


@dataclass(frozen=True)
class Unit:
    """Some episodes of one job. With no `build`, the job is the certified bound."""

    job: str
    label: str
    settings: Settings
    seed: int
    build: Callable[[], Any] | None
    episodes: Sequence[int]
    networks: Sequence[Network | None]

    def each_episode(self) -> Iterator[tuple[int, Record]]:
        protocol, player = Central(self.settings), None
        simulator = protocol.simulator
        for episode, network in zip(self.episodes, self.networks, strict=True):
            simulator.reset(simulator.all_rows, [self.seed], [network], episode)
            if self.build is None:
                yield episode, upper_bound(simulator)
                continue
            # No state may pass between episodes, or the numbers would depend on how they are shared out.
            if not hasattr(player, "reset"):
                player = self.build()
            if reset := getattr(player, "reset", None):
                reset(int(np.random.SeedSequence([self.seed, episode]).generate_state(1)[0]))
            try:
                record = play(protocol, player)
            except ValueError as error:
                raise ValueError(f"the policy {self.label!r} failed in episode {episode}: {error}") from error
            yield episode, record


def make_unit(
    job: str, label: str, settings: Settings, seed: int, build: Callable[[], Any] | None, episodes: Sequence[int]
) -> Unit:
    """Given networks are run in order, and a unit carries only its own."""
    given = settings.networks if settings.variation.trace is None else None
    if given is None:
        return Unit(job, label, settings, seed, build, episodes, [None] * len(episodes))
    networks = [given[episode % len(given)] for episode in episodes]
    return Unit(job, label, dataclasses.replace(settings, networks=None), seed, build, episodes, networks)


def run_unit(unit: Unit) -> Finished:
    return unit.job, list(unit.each_episode())


def run_here(units: Iterable[Unit]) -> Generator[Finished, None, None]:
    for unit in units:
        for finished in unit.each_episode():
            yield unit.job, [finished]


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
