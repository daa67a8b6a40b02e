"""One run of an entry: it trains on a task with a seed, and its agent is then tested."""

import dataclasses
import functools
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tin_gym._support.generators import seeded_generators
from tin_gym.challenge.statistics import normalised, share_of
from tin_gym.challenge.task import TESTS, VALIDATION, ChallengeTask, Played
from tin_gym.challenge.tasks import TASKS
from tin_gym.envs.adapters.base import Adapter
from tin_gym.scoring.threads import single_threaded_math

Train = Callable[[ChallengeTask, int], Any]
_MOST_OF_BUDGET = 1.1  # A library finishes its last rollout.


@dataclasses.dataclass(frozen=True)
class Attempt:
    """A unit of work that any process can run."""

    train: Train
    label: str
    task: str
    seed: int
    budget: int

    def run(self) -> Iterator[dict[str, Any]]:
        """Yield the run's record. That of a failed run has only its `error` and `traceback`."""
        try:
            outcome = self._train_and_test()
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # A user's own Numba function reports Ctrl-C so.
                raise KeyboardInterrupt from None
            outcome = {"error": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
        yield {"task": self.task, "seed": self.seed, **outcome}

    def _train_and_test(self) -> dict[str, Any]:
        task, meter = TASKS[self.task], _Meter(TASKS[self.task], self.budget)
        metered = dataclasses.replace(task, budget=self.budget, on_make=meter.envs.append, on_record=meter.record)
        with seeded_generators(self.seed), single_threaded_math():
            agent = self.train(metered, self.seed)
        if agent is None:
            raise ValueError("the entry returned None; return the trained agent")
        meter.record(agent)
        played = {test: task.play(agent, test) for test in TESTS}
        tests = {test: _figures(task, test, one) for test, one in played.items()}
        knowledge = played[TESTS[0]].knowledge
        knows_more = knowledge != _references(task.name, VALIDATION)[1].knowledge
        return {"tests": tests, "curve": meter.curve, "other_knowledge": knowledge if knows_more else None}


class _Meter:
    """Counts an entry's steps and seconds, and keeps its learning curve."""

    def __init__(self, task: ChallengeTask, budget: int) -> None:
        self.envs: list[Adapter] = []
        self.curve: dict[str, list[float]] = {"steps": [], "seconds": [], "normalised_score": []}
        self._task, self._budget, self._began = task, budget, time.perf_counter()

    def record(self, agent: Any) -> None:
        steps, seconds = sum(envs.decisions_made for envs in self.envs), time.perf_counter() - self._began
        if steps > _MOST_OF_BUDGET * self._budget:
            raise ValueError(f"the entry took {steps:,} steps, more than a tenth over its budget of {self._budget:,}")
        score = _figures(self._task, VALIDATION, self._task.play(agent))["normalised_score"]
        n_earlier = np.searchsorted(self.curve["steps"], steps)  # A later point at the same step replaces the first.
        for name, value in (("steps", steps), ("seconds", round(seconds, 2)), ("normalised_score", score)):
            self.curve[name][n_earlier:] = [value]
        self._began = time.perf_counter() - seconds  # Validation is no part of the training time.


def _figures(task: ChallengeTask, test: str, played: Played) -> dict[str, float]:
    rules, randoms = _references(task.name, test)
    share, randoms_share = (share_of(one.scores, rules.scores, task.is_of_delays) for one in (played, randoms))
    score = float(np.mean(played.scores))
    return {"score": score, "share": share, "normalised_score": normalised(share, randoms_share)}


@functools.cache
def _references(name: str, test: str) -> tuple[Played, Played]:
    task = TASKS[name]
    return task.play(task.rule_player(), test), task.play(task.random_player(), test)
