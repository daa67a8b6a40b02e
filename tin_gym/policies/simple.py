"""The simplest policies, which any scheduler should beat."""

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS, SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, ranking_rates
from tin_gym.search.bands import band_powers, best_bands


class AllOn(BuiltinPolicy):
    """Every link sends at full power, on the band of its largest direct gain."""

    knowledge = MEASUREMENTS

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_bands == 1:  # Choosing among one band would make a decision four times as slow.
            return np.ones((1, network.n_links))
        return band_powers(best_bands(network.band_gains.diagonal(0, 1, 2)), 1.0, network.n_bands)


class Tdma(BuiltinPolicy):
    """Only one link sends on each band: the links with the largest sum of weight times interference-free rate."""

    knowledge = SIGNALLING

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        weighted_rates = np.atleast_2d(weights * ranking_rates(network))
        power = np.zeros(weighted_rates.shape)
        if network.n_bands == 1:  # This needs no assignment solver, and so no SciPy, which is slow to import.
            power[0, weighted_rates.argmax()] = 1.0
        else:
            from scipy.optimize import linear_sum_assignment

            power[linear_sum_assignment(weighted_rates, maximize=True)] = 1.0
        return power
