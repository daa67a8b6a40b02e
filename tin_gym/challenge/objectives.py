"""Tasks whose rewards add up to what is scored, and whose weights say what a unit of rate adds to a slot's reward.

Each reward is the change in a potential. So a learner that looks only a few steps ahead can follow it, and yet a higher
return means a higher score.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._support.outputs import Memory
from tin_gym._support.types import Floats, Ints
from tin_gym.policies.wrappers.paced import GIVE_UP, needs
from tin_gym.tasks import BenchDefaults, Episode, MinRateTask, Outcome, QueueTask, Slot, Start, Task
from tin_gym.tasks.defaults import NOT_NEGATIVE
from tin_gym.tasks.utility import Utility
from tin_gym.v2x import V2xTask

# So that it has a logarithm, a link counts as having some data at the start. Hardly any of that is left at the end.
_HEAD_START, _LAST_OF_IT = 2.0, 0.01


def _nothing_received(start: Start) -> Memory:
    return {"received": np.zeros(start.gain.shape[::3]), "slots": np.zeros((len(start.gain), 1))}


def _solo_rates(start: Start) -> Floats:
    return np.asarray(np.log2(1.0 + start.gain.diagonal(0, 2, 3)).max(axis=1))


@dataclass(frozen=True)
class ProportionalFairTask(Task):
    """Fair's score. A link earns the rise in the logarithm of its data, and its weight is 1 over its mean rate."""

    logged = ()
    bench_defaults = BenchDefaults("geometric-mean throughput in bit/s/Hz", ranges={"score": NOT_NEGATIVE})

    def first_memory(self, start: Start) -> Memory:
        return _nothing_received(start)

    def weight_scale(self, n_links: int) -> float:
        return 2.5

    def advance(self, slot: Slot) -> Outcome:
        added = {"received": slot.rates, "spent": slot.power, "slots": 1.0}
        memory = slot.memory | {name: slot.memory[name] + added[name] for name in added.keys() & slot.memory.keys()}
        before, after = (
            self._data(one, np.maximum(0.0, 1.0 - one["slots"] / slot.episode_length)) for one in (slot.memory, memory)
        )
        return Outcome(self._weights(after, memory["slots"]), np.log(after / before), memory=memory)

    def _data(self, memory: Memory, time_left: Floats) -> Floats:
        return np.asarray(memory["received"] + _LAST_OF_IT + _HEAD_START * time_left)

    def _weights(self, data: Floats, slots: Floats) -> Floats:
        return (_HEAD_START + slots) / data

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"score": Utility.named("proportional-fair", None).score(episode.throughput)}


@dataclass(frozen=True)
class SavingTask(ProportionalFairTask):
    """The same on batteries. Until the end, charge that a link has not spent counts as data that is still to come.

    Otherwise any discount would make it best to spend all charge at once.
    """

    _UNITS = 6.0  # About the most charge that a link gets in an episode.
    _WORTH = 0.6  # What a unit counts for at the start, as a share of the link's mean rate without interference.

    def first_memory(self, start: Start) -> Memory:
        return _nothing_received(start) | {"solo_rates": _solo_rates(start), "spent": np.zeros(start.gain.shape[::3])}

    def _data(self, memory: Memory, time_left: Floats) -> Floats:
        worth = self._WORTH * memory["solo_rates"] * np.sqrt(time_left)
        return super()._data(memory, time_left) + worth * np.maximum(0.0, self._UNITS - memory["spent"])

    def _weights(self, data: Floats, slots: Floats) -> Floats:
        return 40.0 / data


@dataclass(frozen=True)
class ArrearsTask(Task):
    """MinRate's score, with the weights of the policy `arrears`. The return is all data, less the squared arrears."""

    logged = ()
    bench_defaults = MinRateTask().bench_defaults._replace(weight_name="1 + arrears")
    _STEP, _RESERVE = 0.3, 10.0

    def first_memory(self, start: Start) -> Memory:
        return _nothing_received(start)

    def first_weights(self, n_links: int) -> Floats:
        return np.full(n_links, 1.0 + self._STEP * self._RESERVE)

    def weight_scale(self, n_links: int) -> float:
        return 6.0

    def advance(self, slot: Slot) -> Outcome:
        memory = {"received": slot.memory["received"] + slot.rates, "slots": slot.memory["slots"] + 1.0}
        before, after = self._arrears(slot.memory), self._arrears(memory)
        reward = slot.rates - self._STEP / 2.0 * (after**2 - before**2)
        return Outcome(1.0 + self._STEP * after, reward / 10.0, memory=memory)

    def _arrears(self, memory: Memory) -> Floats:
        return np.asarray(np.maximum(0.0, MinRateTask.min_rate * memory["slots"] - memory["received"] + self._RESERVE))

    def measures(self, episode: Episode) -> dict[str, float]:
        return MinRateTask().measures(episode)


class SavedWaitTask(QueueTask):
    """Queue, in which served data earns the wait that it is spared. The return differs from Queue's by the arrivals."""

    reward_name = "saved_wait"

    def first_memory(self, start: Start) -> Memory:
        return {"slots": np.zeros((len(start.gain), 1))}

    def advance(self, slot: Slot) -> Outcome:
        outcome, slots_left = super().advance(slot), slot.episode_length - slot.memory["slots"]
        info: Any = outcome.info
        saved = slots_left * info["served"] + (slots_left - self.drop_penalty_slots) * info["dropped"]
        return Outcome(outcome.weights, saved / 100.0, info, {"slots": slot.memory["slots"] + 1.0})


class PacedTask(V2xTask):
    """V2X, in which a link earns the fall in its risk of missing the deadline. At the deadline, that is 0 or 1."""

    reward_name = "risk"

    def first_memory(self, start: Start) -> Memory:
        return super().first_memory(start) | {"solo_rates": _solo_rates(start)}

    def advance(self, slot: Slot) -> Outcome:
        outcome = super().advance(slot)
        slots_left, solo_rates = slot.memory["slots_left"][:, None], slot.memory["solo_rates"]
        left = np.maximum(0.0, slot.weights - slot.rates)
        fall = _risk(slot.weights, slots_left, solo_rates) - _risk(left, slots_left - 1, solo_rates)
        return Outcome(outcome.weights, 100.0 * fall, outcome.info, slot.memory | (outcome.memory or {}))


def _risk(payloads: Floats, slots_left: Ints, solo_rates: Floats) -> Floats:
    """Its slope in the payload is the weight that the policy `paced` gives a link."""
    return np.where(
        slots_left > 0, np.minimum(1.0, needs(payloads, slots_left, solo_rates) / GIVE_UP) ** 2, payloads > 0.0
    )
