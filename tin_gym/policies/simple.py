"""The simplest policies, which any scheduler should beat."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS, SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.bands import best_bands, on_chosen_bands
from tin_gym.policies.base import BuiltinPolicy, RandomizedPolicy, ranking_rates


class AllOn(BuiltinPolicy):
    """Every link at full power, on the band of its largest direct gain."""

    knowledge = MEASUREMENTS

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_bands == 1:
            return np.ones(network.n_links)
        return on_chosen_bands(best_bands(network.direct_gains), 1.0, network.n_bands)


class _OnRandomBands(RandomizedPolicy):
    knowledge = MEASUREMENTS

    def _toss(self, network: Network, chances: Floats | float, shares: Floats | float = 1.0) -> Floats:
        power = (self._rng.random(network.n_links) < chances) * np.float64(shares)
        if network.n_bands == 1:
            return power
        return on_chosen_bands(self._rng.integers(network.n_bands, size=network.n_links), power, network.n_bands)


class Random(_OnRandomBands):
    """Each link on with the given probability, on a random band.

    Its `power` is `"full"`, `"uniform"` between none and full, or a random one of a list of levels in dB under full.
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
            self._levels, self.power_control = 10.0 ** (levels_db / 10.0), bool(levels_db.any())

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if self._levels is not None:
            return self._toss(network, self.probability, self._rng.choice(self._levels, network.n_links))
        return self._toss(network, self.probability, self._rng.random(network.n_links) if self.power_control else 1.0)


class RandomAccess(_OnRandomBands):
    """Each link sends with a chance of `probability * (weight / typical_weight) ** exponent`, at most 1."""

    _scale_free = False  # A link knows no weight but its own.

    def __init__(
        self, *, probability: float = 0.2, exponent: float = 1.0, typical_weight: float = 30.0, seed: int | None = 0
    ) -> None:
        super().__init__(seed)
        self.probability = checks.number("probability", probability, 0.0, 1.0)
        self.exponent = checks.number("exponent", exponent, -10.0, 10.0)
        self.typical_weight = checks.number("typical_weight", typical_weight, above=0.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return self._toss(
            network, self.probability * np.clip(weights / self.typical_weight, 1e-20, 1e20) ** self.exponent
        )


class Tdma(BuiltinPolicy):
    """On each band only one link: those with the largest sum of weight times interference-free rate."""

    knowledge = SIGNALLING

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        worths = weights * ranking_rates(network)
        power = np.zeros(worths.shape)
        if network.n_bands == 1:
            power[np.argmax(worths)] = 1.0
        else:
            from scipy.optimize import linear_sum_assignment

            power[linear_sum_assignment(worths, maximize=True)] = 1.0
        return power
