"""The jobs of a plan, and the keys under which a journal keeps their episodes."""

import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym.bench.results import versions
from tin_gym.bench.running.bounds import has_certificate
from tin_gym.bench.running.entries import Entry
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import Plan
from tin_gym.bench.running.spellings import digest_of
from tin_gym.envs.interface import env_spaces_of, observation_bytes
from tin_gym.envs.settings import Settings
from tin_gym.scoring.play import Build
from tin_gym.scoring.tally import Record, log_bytes

BOUNDS = ""  # The label of the certified bounds' job, which no row can have.
_EPISODES_PER_LOAD = 6
_BATCH_EPISODES = 64
_BATCH_GAINS = 2**20
_BATCH_BYTES = 2**29  # Not a share of the machine's memory, as the episodes of a batch share random numbers.
_USUAL_LOGGED = 3  # The weights, rates and powers.
# Taken at import, so that it is of the source that runs, even if a developer edits a file afterwards.
_SOURCES = sorted(Path(__file__).parents[2].rglob("*.py"))
SOURCE_CHECKSUM = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()


class Job(NamedTuple):
    """The episodes of one player on one task, or the certified bounds on their scores.

    Attributes:
        key: Names the job in a journal. Jobs with one key give the same numbers, unless a user's code has changed.
        label: The label of its row, or `BOUNDS`.
        settings: The env's settings, under the player's own protocol, observation and action.
        episodes: It covers the episodes from 0 to this number, less one.
        has_users_code: Whether the player or a part of the env is the user's own.
        build: Returns the player. It is None for the bounds.
        sampled: Whether an agent's actions are sampled.
        batched: Whether the player takes many episodes side by side.
        load: The further load at which it plays, or None for the task's own.
        is_one_decision: Whether an episode is one call of `allocate`, or one bound. Many then share an env.
    """

    key: str
    label: str
    settings: Settings
    episodes: int
    has_users_code: bool
    build: Build | None = None
    sampled: bool = False
    batched: bool = False
    load: float | None = None
    is_one_decision: bool = False

    @property
    def batch_size(self) -> int:
        """How many episodes run side by side. Large networks, histories and logs get smaller batches."""
        if not (self.batched or self.is_one_decision):
            return 1
        n_gains = self.settings.n_bands * self.settings.n_links**2
        return max(1, min(_BATCH_EPISODES, _BATCH_GAINS // n_gains, int(_BATCH_BYTES // self.bytes_for(1))))

    def bytes_for(self, n_episodes: int) -> float:
        """The memory that so many episodes need side by side."""
        settings = self.settings
        n_logged = _USUAL_LOGGED if settings.task.logged is None else len(settings.task.logged)
        observed = observation_bytes(settings, env_spaces_of(settings)[0])
        return settings.memory_bytes(n_episodes, observed) + log_bytes(settings, n_episodes, n_logged)


def make_jobs(plan: Plan) -> list[Job]:
    """The jobs of a plan, each with its key: those at the further loads, and then those of the table."""
    loads = [*plan.tasks_by_load, None]
    jobs = [job for load in loads for entry in plan.entries for job in _entry_jobs(plan, entry, load)]
    if has_certificate(plan.settings):
        digest, has_users_code = digest_of(plan.settings)
        key, is_one = _key(plan, [digest, "bounds", plan.name]), plan.settings.episode_length == 1
        jobs.append(Job(key, BOUNDS, plan.settings, plan.episodes, has_users_code, is_one_decision=is_one))
    return jobs


def jobs_of(jobs: list[Job], label: str, load: float | None = None) -> list[Job]:
    """The jobs of one row, one for each training seed, at a further load or else at the task's own."""
    return [job for job in jobs if job.label == label and job.load == load]


def distinct(jobs: list[Job]) -> list[Job]:
    """The last job of each key. Where a further load is the task's own, that is the table's, with more episodes."""
    return list({job.key: job for job in jobs}.values())


def records_of(jobs: list[Job], episodes: Sequence[int], journal: Journal) -> list[list[Record]]:
    """The journal's records as [jobs][episodes]."""
    return [[journal.records[job.key, episode] for episode in episodes] for job in jobs]


def count_episodes(jobs: list[Job], journal: Journal) -> tuple[int, int]:
    """How many of the players' episodes an earlier run left in the journal, and how many there are in all."""
    players = [job for job in distinct(jobs) if job.label != BOUNDS]
    return sum(journal.n_earlier(job.key, job.episodes) for job in players), sum(job.episodes for job in players)


def _entry_jobs(plan: Plan, entry: Entry, load: float | None) -> list[Job]:
    """A job for each training seed of the entry, at a further load or else at the task's own."""
    settings, sampled = entry.role.settings, entry.role.sampled
    if load is not None:
        settings = dataclasses.replace(settings, task=plan.tasks_by_load[load])
    episodes = plan.episodes if load is None else min(plan.episodes, _EPISODES_PER_LOAD)
    (env_digest, env_has_users_code), jobs = digest_of(settings), []
    for place, seed in enumerate(entry.seeds):
        identity: list[Any] = [env_digest, seed.description, seed.digest, sampled]
        if batched := seed.traits.batched:  # A batch's episodes share their random numbers, so its end matters.
            identity.append(episodes)
        if has_users_code := env_has_users_code or seed.has_users_code:
            identity += [plan.name, load, entry.label, place]  # What cannot be pickled has only a rough digest.
        key = _key(plan, identity)
        is_one = (
            seed.traits.allocates and settings.episode_length * settings.steps_per_slot == 1 and not settings.n_antennas
        )
        jobs.append(
            Job(key, entry.label, settings, episodes, has_users_code, seed.build, sampled, batched, load, is_one)
        )
    return jobs


def _key(plan: Plan, identity: list[Any]) -> str:
    """Adds what decides the numbers of every job: the seed, and the software that runs it."""
    return hashlib.sha256(repr([identity, plan.request["seed"], SOURCE_CHECKSUM, versions()]).encode()).hexdigest()[:40]
