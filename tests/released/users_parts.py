"""Users' parts that the recordings were made with. They use only what the manual shows."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

from tin_gym.tasks import BenchDefaults, Outcome, Task, TrainingDefaults
from tin_gym.traffic import Poisson


@dataclass(frozen=True)
class Perishable(Task):
    decay: float = 0.1
    traffic = Poisson(load=1.5)
    delivered = "served"

    def advance(self, slot):
        served = np.minimum(slot.weights, slot.rates)
        backlog = (1 - self.decay) * (slot.weights - served) + slot.arrivals
        return Outcome(weights=backlog, reward=served, info={"served": served})

    def measures(self, episode):
        return {"score": episode.throughput.sum(), "backlog": episode.log["weights"].mean()}


class Battery(Task):
    """Has memory, changes what it is handed, and sets every optional attribute."""

    silences_idle = weights_cap_rates = True
    power_price, period_slots, slots_per_network = 0.5, 7, 9
    logged = "weights", "spent"
    bench_defaults = BenchDefaults(
        score_name="minus the charge spent",
        score_is_cost=True,
        columns={"left": "charge left"},
        weight_name="charge",
        policies=("flashlinq", "itlinq", "random"),
        rivals=("flashlinq",),
        own_rivals=("all-on",),
        usual_episodes=3,
    )
    training_defaults = TrainingDefaults(discount=0.5, graph_discount=0.25, n_victims=2)

    def policy_options(self, name, n_bands):
        return {"probability": 0.3} if name == "random" else super().policy_options(name, n_bands)

    def first_weights(self, n_links):
        return np.linspace(1.0, 4.0, n_links)

    def first_memory(self, start):
        return {"sun": start.peak_rates / 50.0 + start.gain[:, 0, 0, 0] * 1e-9}

    def weight_scale(self, n_links):
        return 6.0

    def advance(self, slot):
        slot.memory["sun"] *= 0.9
        slot.weights -= np.minimum(slot.weights, slot.power)
        bonus = slot.channel["uplink_rates"].sum(axis=1) if "uplink_rates" in slot.channel else 0.0
        charge = slot.weights + slot.memory["sun"][:, None] * (slot.power == 0.0)
        return Outcome(charge, slot.rates.sum(axis=1) + bonus, {"spent": slot.power})

    def measures(self, episode):
        return {"score": -episode.log["spent"].sum(), "left": episode.log["weights"][-1].mean()}


class Changes:
    """An observation of every field of the view that the manual names."""

    def on_bands(self, n_bands):
        return self

    def space(self, n_links):
        return gym.spaces.Box(-np.inf, np.inf, (n_links, 5), np.float32)

    def encode(self, view):
        def by_link(array):
            return array.reshape(len(array), -1, array.shape[-1]).sum(axis=1)

        is_first = np.isnan(view.last_weights)
        rise = np.where(is_first, 0.0, view.weights - view.last_weights) / view.weight_scale
        change = np.where(is_first, 0.0, np.log1p(by_link(view.last_gain)))
        heard = np.log1p(view.derived("heard", by_link))
        axes = np.full(rise.shape, view.gain.ndim + view.last_power.ndim)
        return np.stack([rise, change, heard, by_link(view.last_power), axes], axis=-1).astype(np.float32)


@dataclass(frozen=True)
class Amplitudes:
    """An action that is the square root of the power. On several bands, link k keeps to band k."""

    n_bands: int = 1
    power_control = True

    def on_bands(self, n_bands):
        return Amplitudes(n_bands)

    def space(self, n_links):
        return gym.spaces.Box(-1.0, 1.0, (n_links,), np.float32)

    def decode(self, action, gain):
        power = np.clip(action, 0.0, 1.0) ** 2
        is_own = np.arange(self.n_bands)[:, None] == np.arange(gain.shape[-1]) % self.n_bands
        return power if gain.ndim == 3 else power[:, None] * is_own

    def encode(self, power, gain):
        return np.sqrt(power if gain.ndim == 3 else power.sum(axis=1)).astype(np.float32)


class LongestQueues:
    knowledge = "signalling"

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def allocate(self, network, weights):
        return (weights >= np.sort(weights)[-1 - self.rng.integers(3)]).astype(float)


def longest_queue(slot):
    return -slot.next_weights.max(axis=1)


def sends_if_it_pays(observation):
    return int(observation[0] > 0.7 * observation[2])


def sends_if_long(row):
    return int(row[0] > 0.0)
