"""The simplest policies, which any scheduler should beat."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, RandomizedPolicy


class AllOn(BuiltinPolicy):
    """Every link at full power."""

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return np.ones(network.n_links)


class Random(RandomizedPolicy):
    """Each link on with the given probability."""

    def __init__(self, *, probability: float = 0.5, seed: int | None = 0) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return (self._rng.random(network.n_links) < self.probability).astype(np.float64)


class Tdma(BuiltinPolicy):
    """Only the link with the largest weight times interference-free rate."""

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        power = np.zeros(network.n_links)
        power[np.argmax(weights * network.solo_rates)] = 1.0
        return power
