"""Units of work: a few episodes of one job, which any process can run."""

import dataclasses
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

from tin_gym.bench.running.bounds import first_networks, upper_bound
from tin_gym.bench.running.failures import naming_the_episodes
from tin_gym.bench.running.jobs import Job
from tin_gym.network import Network
from tin_gym.scoring.play import CopyForEach, play
from tin_gym.scoring.tally import Record
from tin_gym.scoring.threads import single_threaded_math


class Finished(NamedTuple):
    """Some finished episodes of the job with this key, each as its number and its record."""

    key: str
    records: list[tuple[int, Record]]


@dataclasses.dataclass(frozen=True)
class Unit:
    """Some episodes of one job. `networks` has each episode's given network, or None where the scenario draws it."""

    job: Job
    seed: int
    episodes: Sequence[int]
    networks: Sequence[Network | None]

    @property
    def label(self) -> str:
        """What a message calls the code that runs."""
        return self.job.label or "the task"

    def run(self) -> Iterator[Finished]:
        """Run the episodes one by one, or all at once if the player takes batches."""
        job, size = self.job, self.job.batch_size
        for first in range(0, len(self.episodes), size):
            episodes, networks = self.episodes[first : first + size], self.networks[first : first + size]
            with naming_the_episodes(job.label, episodes):
                records = self._records(episodes, networks)
            yield Finished(job.key, list(zip(episodes, records, strict=True)))

    def _records(self, episodes: Sequence[int], networks: Sequence[Network | None]) -> list[Record]:
        job, seed = self.job, self.seed
        if job.build is None:
            with single_threaded_math():
                return [
                    upper_bound(job.settings, one) for one in first_networks(job.settings, seed, episodes, networks)
                ]
        if job.batched or len(episodes) == 1:
            return play(job.build, job.settings, seed, episodes, networks, job.sampled)
        player = CopyForEach(job.build, seed, episodes)
        return play(lambda _: player, job.settings, seed, episodes, networks, is_timed=False)


def make_unit(job: Job, seed: int, episodes: Sequence[int]) -> Unit:
    """A unit of these episodes. Given networks are run in order, and a unit carries only those that it needs."""
    networks = job.settings.given_networks(episodes)
    if any(networks):
        job = job._replace(settings=dataclasses.replace(job.settings, networks=None))
    return Unit(job, seed, episodes, networks)


def run_here(units: Iterable[Unit]) -> Generator[Finished, None, None]:
    """Run units in this process, and yield their episodes as they finish."""
    for unit in units:
        yield from unit.run()
