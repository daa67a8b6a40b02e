"""A task of one's own: age of information. Importing this module registers it."""

from dataclasses import dataclass

import numpy as np

import tin_gym
from tin_gym.tasks import BenchDefaults, Episode, Outcome, Slot, Task


@dataclass(frozen=True)
class AgeOfInformation(Task):
    """Each link reports a changing value. Its weight is the age in slots of its last report that arrived."""

    report_size: float = 4.0  # A report arrives if the link's rate reaches this. It becomes an env kwarg.

    bench_defaults = BenchDefaults(
        score_name="minus the mean age in slots",
        score_is_cost=True,
        weight_name="age",
        policies=("flashlinq", "itlinq+", "tdma", "local-search"),
    )

    def advance(self, slot: Slot) -> Outcome:
        arrived = slot.rates >= self.report_size
        ages = np.where(arrived, 1.0, slot.weights + 1.0)
        return Outcome(ages, reward=-ages.mean(axis=1), info={"arrived": arrived})

    def measures(self, episode: Episode) -> dict[str, float]:
        ages = episode.log["weights"]
        return {"score": -ages.mean(), "peak age": ages.max(), "reports": episode.log["arrived"].sum(axis=1).mean()}


tin_gym.register_task("age", AgeOfInformation)
tin_gym.register_env("Freshness/Age-v0", task="age", n_links=8)
