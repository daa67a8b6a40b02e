"""Policies in which each link tosses a coin to decide whether it sends."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.network import Network
from tin_gym.policies.base import RandomizedPolicy
from tin_gym.search.bands import band_powers


class _CoinToss(RandomizedPolicy):
    knowledge = MEASUREMENTS

    def _toss(self, network: Network, chances: Floats | float, shares: Floats | float = 1.0) -> Floats:
        """Let each link send with its chance, at its share of full power, on a random band."""
        power = np.where(self._rng.random(network.n_links) < chances, shares, 0.0)
        if network.n_bands == 1:  # Drawing among one band would make a decision four times as slow.
            return power[None]
        return band_powers(self._rng.integers(network.n_bands, size=network.n_links), power, network.n_bands)


class Random(_CoinToss):
    """Each link sends with the same probability, on a random band.

    Args:
        probability: The chance that a link sends in a slot.
        seed: The seed of the policy's random numbers.
        power: A sender's power: `"full"`, `"uniform"` between none and full, or a list of levels in dB relative to
            full power, such as `[0, -10]`, from which it draws one.
    """

    def __init__(
        self, *, probability: float = 0.5, seed: int | None = 0, power: str | Sequence[float] = "full"
    ) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)
        self._levels: Floats | None = None
        if isinstance(power, str):
            self.power_control = checks.one_of("power", power, ("full", "uniform")) == "uniform"
        else:
            levels_db = checks.in_range("power", checks.real_array("power", power), -1000.0, 0.0).ravel()
            if not levels_db.size:
                raise ValueError("power is an empty list; give levels in dB, such as [0, -10]")
            self._levels = 10.0 ** (levels_db / 10.0)
            self.power_control = bool(levels_db.any())

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if self._levels is not None:
            return self._toss(network, self.probability, self._rng.choice(self._levels, network.n_links))
        return self._toss(network, self.probability, self._rng.random(network.n_links) if self.power_control else 1.0)


class RandomAccess(_CoinToss):
    """Each link sends at full power, on a random band, with a chance that depends on its own weight.

    The chance is `probability * (weight / typical_weight) ** exponent`, and at most 1.

    Args:
        probability: The chance of a link whose weight is `typical_weight`.
        exponent: How steeply the chance grows with the weight.
        typical_weight: A usual weight, in the weights' own units.
        seed: The seed of the policy's random numbers.
    """

    def __init__(
        self, *, probability: float = 0.2, exponent: float = 1.0, typical_weight: float = 30.0, seed: int | None = 0
    ) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)
        self.exponent = checks.number("exponent", exponent, -10.0, 10.0)
        self.typical_weight = checks.number("typical_weight", typical_weight, above=0.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        relative_weights = np.clip(weights / self.typical_weight, 1e-20, 1e20)
        return self._toss(network, self.probability * relative_weights**self.exponent)
