"""An entry's runs, and their aggregates."""

import dataclasses
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.challenge import statistics
from tin_gym.challenge.task import TESTS


@dataclasses.dataclass(frozen=True, repr=False)
class Runs:
    """What an entry has scored.

    Attributes:
        name: The entry's name.
        digest: A checksum of its code.
        edition: That of the tasks and their rules.
        budget: The steps that each run may take.
        tasks: The names of the tasks.
        seeds: The number of runs on each, whose seeds count from 0.
        runs: A dict for each run that has ended. It has the `task`, the `seed`, and either an `error` or the figures of
            the `tests`, the learning `curve` and the `versions` of the software. Its `other_knowledge` is what a player
            knew that did not play from the task's own rows.
    """

    name: str
    digest: str
    edition: int
    budget: int
    tasks: list[str]
    seeds: int
    runs: list[dict[str, Any]]

    @property
    def iqm(self) -> dict[str, float]:
        """For each test, the interquartile mean of the normalised scores of all runs."""
        return {test: float(statistics.interquartile_mean(self._all_scores(test))) for test in TESTS}

    @property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """For each test, the 95% interval of `iqm` by a stratified bootstrap. One seed gives None."""
        return {test: statistics.interval(self._all_scores(test)) for test in TESTS}

    @property
    def scored(self) -> dict[tuple[str, int], dict[str, Any]]:
        """The runs that have their scores, by task and seed, in that order."""
        by_place = {(run["task"], run["seed"]): run for run in self.runs if "error" not in run}
        return {place: by_place[place] for place in self._places if place in by_place}

    @property
    def missing(self) -> list[tuple[str, int]]:
        """The task and seed of each run that has failed or has yet to end."""
        scored = self.scored
        return [place for place in self._places if place not in scored]

    def scores(self, test: str) -> Floats:
        """The normalised scores as [tasks, seeds], with NaN for a missing run."""
        checks.one_of("test", test, TESTS)
        found = {place: run["tests"][test]["normalised_score"] for place, run in self.scored.items()}
        return np.reshape([found.get(place, np.nan) for place in self._places], (-1, self.seeds))

    @property
    def _places(self) -> list[tuple[str, int]]:
        return [(task, seed) for task in self.tasks for seed in range(self.seeds)]

    def _all_scores(self, test: str) -> Floats:
        for task, seed in self.missing:
            raise ValueError(f"{self.name} has no score on {task!r} with seed {seed}; run the challenge again")
        return self.scores(test)
