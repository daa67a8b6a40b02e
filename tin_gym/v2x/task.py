"""V2X: each sidelink has a payload to deliver before a deadline, on bands that uplinks own."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tin_gym._support import checks
from tin_gym._support.outputs import Memory
from tin_gym._support.types import Floats, Ints
from tin_gym.channels.scenarios import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.tasks import BenchDefaults, Episode, Outcome, Slot, Start, Task, TrainingDefaults
from tin_gym.tasks.defaults import A_SHARE, NOT_NEGATIVE
from tin_gym.v2x.radio import BANDWIDTH_HZ, LEVELS_DB
from tin_gym.v2x.scenario import StreetScenario

_GOOD_RATE = 10.0  # In bit/s/Hz. The reward counts rates in this unit.


@dataclass(frozen=True)
class V2xTask(Task):
    """Deliver each vehicle's payload before a deadline. The score is the share that arrives in time.

    The weights are the payloads left, in units of what 1 bit/s/Hz carries in a slot. A link that has finished is silent
    until the deadline, when all get new payloads. `view.task["slots_left"]` counts down to it.

    Args:
        payload_bytes: The size of each payload.
        period_slots: The slots to the deadline.
        uplink_weight: The share of the reward that goes to the uplinks' rates.
    """

    payload_bytes: float
    period_slots: int = 100
    uplink_weight: float = 0.0
    bits_per_unit: float = 1000.0
    n_vehicles: int = 4

    weights_cap_rates = silences_idle = is_pure = True
    shown = ("slots_left",)
    reward_name = "delivery"
    delivered = "served"
    logged = ("delivered", "uplink_rates")
    episode_length = 100
    training_defaults = TrainingDefaults(discount=0.0, graph_discount=0.0, link_observation="sidelink")

    @classmethod
    def from_options(  # type: ignore[override]
        cls, n_links: int, *, payload_bytes: float = 2120, deadline_slots: int = 100, uplink_weight: float = 0.0
    ) -> "V2xTask":
        """The task from its env kwargs.

        Args:
            deadline_slots: The slots that a link has to deliver its payload. In a longer episode, the vehicles move,
                pair again and get new payloads at each deadline.
        """
        return cls(
            checks.number("payload_bytes", payload_bytes, 1.0, 1e15),
            checks.integer("deadline_slots", deadline_slots, 1, 10**6),
            checks.number("uplink_weight", uplink_weight, 0.0, 1.0),
            n_vehicles=n_links,
        )

    def on_channel(self, scenario: Scenario, variation: Variation) -> Self:
        if not isinstance(scenario, StreetScenario):
            raise ValueError("the V2X task needs vehicles and their uplinks; pass scenario='streets'")
        return dataclasses.replace(self, bits_per_unit=BANDWIDTH_HZ * variation.slot_s)

    @property
    def _payload(self) -> float:
        return 8.0 * self.payload_bytes / self.bits_per_unit

    def first_weights(self, n_links: int) -> Floats:
        return np.full(n_links, self._payload)

    def first_memory(self, start: Start) -> Memory:
        n_slots = np.full(len(start.gain), start.episode_length)
        slots_left = self._next_period(n_slots)
        return {"slots_left": slots_left, "slots_beyond": n_slots - slots_left}

    def _next_period(self, n_slots: Ints) -> Ints:
        """The slots to the next deadline, where the episode has so many more. Its end is a deadline too."""
        return np.where(n_slots > 0, np.minimum(n_slots, self.period_slots), self.period_slots)

    def weight_scale(self, n_links: int) -> float:
        return self._payload

    def advance(self, slot: Slot) -> Outcome:
        served = np.minimum(slot.weights, slot.rates)
        left = slot.weights - served
        is_done = left == 0.0
        reward = np.where(is_done, 1.0, slot.rates / _GOOD_RATE)
        if self.uplink_weight:
            uplink_reward = slot.channel["uplink_rates"].mean(axis=1, keepdims=True) / _GOOD_RATE
            reward += self.uplink_weight * (uplink_reward - reward)
        slots_left, beyond = slot.memory["slots_left"] - 1, slot.memory["slots_beyond"]
        if np.count_nonzero(is_deadline := slots_left == 0):
            left[is_deadline], slots_left[is_deadline] = self._payload, self._next_period(beyond[is_deadline])
            beyond = beyond - slots_left * is_deadline
        info = {"served": served, "delivered": is_done.astype(np.float64)}
        return Outcome(left, reward / left.shape[1], info, {"slots_left": slots_left, "slots_beyond": beyond})

    def measures(self, episode: Episode) -> dict[str, float]:
        delivered = episode.log["delivered"]
        deadlines = [*range(self.period_slots - 1, len(delivered) - 1, self.period_slots), -1]
        uplink_rate = episode.log["uplink_rates"].sum(axis=1).mean()
        return {"score": delivered[deadlines].mean(), "uplink_mbit_s": uplink_rate * BANDWIDTH_HZ / 1e6}

    def policy_options(self, name: str, n_bands: int) -> dict[str, Any]:
        return {"probability": 1.0, "power": list(LEVELS_DB)} if name == "random" else {}

    @property
    def bench_defaults(self) -> BenchDefaults:
        rivals = "random", "sensing", "flashlinq", "max-v2v", "drain"
        return BenchDefaults(
            score_name=f"the share of {self.payload_bytes:g}-byte payloads delivered by their deadline",
            columns={"uplink_mbit_s": "uplinks Mbit/s"},
            ranges={"score": A_SHARE, "uplink_mbit_s": NOT_NEGATIVE},
            weight_name="payload left",
            policies=(*rivals, "learned-v2x"),
            rivals=rivals,
            usual_episodes=200,
            nearest_suite_task=lambda settings: "v2x",
        )
