"""An observation, an action and a policy that each use the past. Importing this module registers them."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import tin_gym
from tin_gym.envs import View
from tin_gym.envs.actions import BinaryAction


@dataclass(frozen=True)
class MeanRate:
    """A row for each link: its weight, its last rate, and a moving mean of its rates."""

    forgetting: float = 0.1
    knowledge = "measurements"

    def space(self, n_links: int) -> gym.Space:
        return gym.spaces.Box(0.0, np.inf, (n_links, 3), np.float32)

    def first_memory(self, view: View) -> dict[str, np.ndarray]:
        return {"mean": np.zeros(view.weights.shape)}

    def remember(self, view: View) -> dict[str, np.ndarray]:
        return {"mean": view.memory["mean"] + self.forgetting * (view.last_rates - view.memory["mean"])}

    def encode(self, view: View) -> np.ndarray:
        rows = [view.weights / view.weight_scale, view.last_rates / 10, view.memory["mean"] / 10]
        return np.stack(rows, axis=-1).astype(np.float32)

    def on_bands(self, n_bands: int) -> "MeanRate":
        return self  # Rates are summed over the bands, so nothing changes.


@dataclass(frozen=True)
class DutyCycle(BinaryAction):
    """On or off, but a link that has sent for `max_slots` in a row must rest for one."""

    max_slots: int = 3
    knowledge = "measurements"
    reads_view = True

    def first_memory(self, view: View) -> dict[str, np.ndarray]:
        return {"in_a_row": np.zeros(view.weights.shape, int)}

    def remember(self, view: View) -> dict[str, np.ndarray]:
        return {"in_a_row": np.where(view.last_band_powers.any(axis=1), view.memory["in_a_row"] + 1, 0)}

    def decode(self, action: np.ndarray, view: View) -> np.ndarray:
        return super().decode(action * (view.memory["in_a_row"] < self.max_slots), view.gain)


class LongestWait:
    """The `count` links that have gone longest without a rate send."""

    batched = True

    def __init__(self, count: int = 3) -> None:
        self.count, self.waits = count, 0

    def decide(self, view: View) -> np.ndarray:
        starts_afresh = (view.slot[:, None] == 0) | (view.last_rates > 0.0)
        self.waits = np.where(starts_afresh, 0, self.waits + 1)
        places = np.argsort(np.argsort(-self.waits, axis=1, kind="stable"), axis=1)
        return (places < self.count).astype(float)


tin_gym.register_observation("mean-rate", MeanRate)
tin_gym.register_action("duty-cycle", DutyCycle)
tin_gym.register_policy("longest-wait", LongestWait)
