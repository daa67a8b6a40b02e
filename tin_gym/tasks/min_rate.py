"""MinRate: the largest sum rate that leaves every link a least mean rate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.outputs import Memory
from tin_gym._support.types import Floats, Ints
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
    is_pure = True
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
        slots, before = slot.memory["slots"] + 1, slot.memory
        out, cost = np.empty((5, *slot.rates.shape)), np.empty(len(slots))
        options = (
            float(self.min_rate),
            self.multiplier_step * float(self.multipliers),
            self.multiplier_slots,
            slot.episode_length,
        )
        _advance(slot.weights, slot.rates, slots, before["mean_rates"], before["since_last_move"], options, out, cost)
        weights, reward, mean_rates, since_last_move, shortfall = out
        memory = {"slots": slots, "mean_rates": mean_rates, "since_last_move": since_last_move}
        return Outcome(weights, reward, {"shortfall": shortfall, "cost": cost}, memory)

    def measures(self, episode: Episode) -> dict[str, float]:
        rates = episode.throughput
        is_under = _is_under(rates, self.min_rate)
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
            nearest_suite_task=lambda settings: "min-rate",
            power_env="TinGym/MinRatePower-v0",
        )


@kernel_part
def _is_under(mean_rate: Any, floor: float) -> Any:
    """A link that misses the floor only by rounding has kept it."""
    return mean_rate < floor * (1.0 - 1e-12)


@kernel
def _advance(
    weights: Floats, rates: Floats, slots: Ints, means: Floats, sums: Floats, options: Any, out: Floats, cost: Floats
) -> None:
    floor, step, period, n_slots = options
    for env in range(len(rates)):
        is_due, cost[env] = slots[env] % period == 0, 0.0
        for link in range(rates.shape[1]):
            rate, multiplier = rates[env, link], weights[env, link] - 1.0
            reward = (rate + multiplier * (rate - floor)) / rates.shape[1]
            mean, total = means[env, link] + (rate - means[env, link]) / slots[env], sums[env, link] + rate
            if is_due:
                multiplier, total = max(0.0, multiplier - step * (total / period - floor)), 0.0
            shortfall = floor - mean if _is_under(mean, floor) else 0.0
            for layer, value in enumerate((1.0 + multiplier, reward, mean, total, shortfall)):
                out[layer, env, link] = value
            cost[env] += shortfall * (slots[env] == n_slots)  # So its sum is the episode's.
