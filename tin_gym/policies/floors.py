"""The simplest policies, which any scheduler should beat."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import MEASUREMENTS, SIGNALLING, BuiltinPolicy, RandomizedPolicy


class AllOn(BuiltinPolicy):
    """Every link at full power."""

    knowledge = MEASUREMENTS

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return np.ones(network.n_links)


class Random(RandomizedPolicy):
    """Each link on with the given probability."""

    knowledge = MEASUREMENTS

    def __init__(self, *, probability: float = 0.5, seed: int | None = 0) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return (self._rng.random(network.n_links) < self.probability).astype(np.float64)


class RandomAccess(RandomizedPolicy):
    """Each link sends with a chance of `probability * (weight / typical_weight) ** exponent`, at most 1."""

    knowledge = MEASUREMENTS
    _scale_free = False  # A link knows no weight but its own.

    def __init__(
        self, *, probability: float = 0.2, exponent: float = 1.0, typical_weight: float = 30.0, seed: int | None = 0
    ) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)
        self.exponent = checks.number("exponent", exponent, -10.0, 10.0)
        self.typical_weight = checks.number("typical_weight", typical_weight, above=0.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        chances = self.probability * np.clip(weights / self.typical_weight, 1e-20, 1e20) ** self.exponent
        return (self._rng.random(network.n_links) < chances).astype(np.float64)


class Tdma(BuiltinPolicy):
    """Only the link with the largest weight times interference-free rate."""

    knowledge = SIGNALLING

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        power = np.zeros(network.n_links)
        power[np.argmax(weights * network.solo_rates)] = 1.0
        return power
