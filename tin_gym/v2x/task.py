"""V2X: each sidelink has a payload to deliver before a deadline, on bands that uplinks own."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.channels.scenarios import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.tasks.base import Episode, Memory, Outcome, Slot, Start, Task
from tin_gym.v2x.radio import BANDWIDTH_HZ, LEVELS_DB
from tin_gym.v2x.scenario import StreetScenario

_GOOD_RATE = 10.0  # In bit/s/Hz. The reward counts rates in this unit.


@dataclass(frozen=True)
class V2xTask(Task):
    """The weights are the payloads left, in units of what 1 bit/s/Hz carries in a slot. Finished links are silent."""

    payload_bytes: float
    period_slots: int = 100
    uplink_weight: float = 0.0
    bits_per_unit: float = 1000.0
    n_vehicles: int = 4

    weights_cap_rates = silences_idle = True
    link_observation = "sidelink"
    episode_length = 100
    reward_name = "delivery"
    discount = graph_discount = 0.0
    rivals = ("random", "sensing", "flashlinq", "max-v2v", "drain")
    policies = (*rivals, "learned-v2x")
    usual_episodes = 200
    delivered = "served"
    logged = ("delivered", "uplink_rates")
    used_by = "V2X"
    weight_name = "payload left"
    columns: ClassVar[Mapping[str, str]] = {"uplink_mbit_s": "uplinks Mbit/s"}

    @classmethod
    def from_options(  # type: ignore[override]
        cls, n_links: int, *, payload_bytes: float = 2120, deadline_slots: int = 100, uplink_weight: float = 0.0
    ) -> "V2xTask":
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
        return {"slots": np.zeros(len(start.gain), np.int64)}

    def weight_scale(self, n_links: int) -> float:
        return self._payload

    def advance(self, slot: Slot) -> Outcome:
        assert slot.uplink_rates is not None
        served, slots = np.minimum(slot.weights, slot.rates), slot.memory["slots"] + 1
        left = slot.weights - served
        is_done = left == 0.0
        reward = np.where(is_done, 1.0, slot.rates / _GOOD_RATE)
        if self.uplink_weight:
            reward += self.uplink_weight * (slot.uplink_rates.mean(axis=1, keepdims=True) / _GOOD_RATE - reward)
        left[slots % self.period_slots == 0] = self._payload
        info = {"served": served, "delivered": is_done.astype(np.float64)}
        return Outcome(left, reward / left.shape[1], info, {"slots": slots})

    def measures(self, episode: Episode) -> dict[str, float]:
        delivered = episode.log["delivered"]
        deadlines = [*range(self.period_slots - 1, len(delivered) - 1, self.period_slots), -1]
        uplink_rate = episode.log["uplink_rates"].sum(axis=1).mean()
        return {"score": delivered[deadlines].mean(), "uplink_mbit_s": uplink_rate * BANDWIDTH_HZ / 1e6}

    def policy_options(self, name: str, n_bands: int) -> dict[str, Any]:
        if name == "random":
            return {"probability": 1.0, "power": list(LEVELS_DB)}
        return {"n_vehicles": self.n_vehicles} if name == "learned-v2x" else super().policy_options(name, n_bands)

    @property
    def score_name(self) -> str:
        return f"the share of {self.payload_bytes:g}-byte payloads delivered within {self.period_slots} slots"

    def nearest_suite_task(self, n_links: int, variation: Variation) -> str:
        return "queue"
