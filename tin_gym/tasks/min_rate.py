"""MinRate: the largest sum rate that leaves every link a least mean rate."""

from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.outputs import Memory
from tin_gym._support.types import Floats
from tin_gym.tasks.base import Episode, Outcome, Slot, Start, Task
from tin_gym.tasks.defaults import A_SHARE, NOT_NEGATIVE, BenchDefaults, TrainingDefaults


@dataclass(frozen=True)
class MinRateTask(Task):
    """Carry as much as possible, with a floor on each link's mean rate (NaderiAlizadeh, Eisen and Ribeiro, 2022).

    A link's weight is 1 plus a Lagrange multiplier, which grows while the link gets less than the floor. The reward is
    the Lagrangian over the number of links. The score is the links' mean rate in bit/s/Hz if all reach the floor, and
    otherwise the rate of the weakest link.

    Args:
        min_rate: The floor, in bit/s/Hz.
        multipliers: False keeps every weight at 1, for agents that bring multipliers of their own.
        multiplier_step: How far a multiplier moves for each bit/s/Hz by which its link has missed or passed the floor.
        multiplier_slots: The slots between two such moves.
    """

    min_rate: float = 0.75
    multipliers: bool = True
    multiplier_step: float = 2.0
    multiplier_slots: int = 5

    episode_length = 100
    shown = ("mean_rates",)
    reward_name = "lagrangian"
    logged = ()
    # The multipliers hold what the past asks of a slot, so the slot's own reward is the thing to maximise.
    training_defaults = TrainingDefaults(discount=0.0, graph_discount=0.0)

    def __post_init__(self) -> None:
        checks.number("min_rate", self.min_rate, 0.0, 1e6)
        checks.flag("multipliers", self.multipliers)
        checks.number("multiplier_step", self.multiplier_step, 0.0, 1e6)
        checks.integer("multiplier_slots", self.multiplier_slots, 1, 10**9)
        for name in ("multiplier_step", "multiplier_slots"):
            if not self.multipliers and getattr(self, name) != getattr(type(self), name):
                raise checks.NoEffectError.of(name, "beside multipliers=False; leave it out")

    def first_memory(self, start: Start) -> Memory:
        zeros = np.zeros(start.gain.shape[::3])
        return {"slots": np.zeros(len(zeros), np.int64), "mean_rates": zeros, "since_last_move": zeros.copy()}

    def weight_scale(self, n_links: int) -> float:
        return 6.0

    def advance(self, slot: Slot) -> Outcome:
        memory, multipliers = slot.memory, slot.weights - 1.0
        reward = (slot.rates + multipliers * (slot.rates - self.min_rate)) / slot.rates.shape[1]
        memory["slots"] += 1
        memory["mean_rates"] += (slot.rates - memory["mean_rates"]) / memory["slots"][:, None]
        memory["since_last_move"] += slot.rates
        if self.multipliers and (is_due := memory["slots"] % self.multiplier_slots == 0).any():
            surplus = memory["since_last_move"][is_due] / self.multiplier_slots - self.min_rate
            multipliers[is_due] = np.maximum(0.0, multipliers[is_due] - self.multiplier_step * surplus)
            memory["since_last_move"][is_due] = 0.0
        shortfall = self._shortfall(memory["mean_rates"])
        cost = shortfall.sum(axis=1) * (memory["slots"] == slot.episode_length)  # So its sum is the episode's.
        return Outcome(1.0 + multipliers, reward, {"shortfall": shortfall, "cost": cost})

    def _shortfall(self, mean_rates: Floats) -> Floats:
        """A link that misses the floor only by rounding has kept it."""
        return np.where(mean_rates < self.min_rate * (1.0 - 1e-12), self.min_rate - mean_rates, 0.0)

    def measures(self, episode: Episode) -> dict[str, float]:
        rates = episode.throughput
        is_under = self._shortfall(rates) > 0.0
        score = rates.min() if is_under.any() else rates.mean()
        return {"score": score, "mean_rate": rates.mean(), "under_floor": is_under.mean()}

    @property
    def bench_defaults(self) -> BenchDefaults:
        return BenchDefaults(
            score_name=f"the mean rate in bit/s/Hz, or the least if that is under the floor of {self.min_rate:g}",
            columns={"mean_rate": "mean rate", "under_floor": "under the floor"},
            ranges={"score": NOT_NEGATIVE, "mean_rate": NOT_NEGATIVE, "under_floor": A_SHARE},
            weight_name="1 + multiplier",
            weights_change=self.multipliers,
            own_rivals=("all-on",),
            usual_episodes=200,
            nearest_suite_task=lambda n_links, variation: "min-rate",
            power_env="TinGym/MinRatePower-v0",
        )
