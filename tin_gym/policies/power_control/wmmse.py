"""FPLinQ (Shen and Yu) and WMMSE (Shi et al.), which are one iteration on single-antenna links."""

import math

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel, reassociating_kernel
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, RandomizedPolicy
from tin_gym.policies.power_control.per_band import ascents, band_by_band
from tin_gym.policies.search.schedulers import local_search
from tin_gym.rates import fill_interference

_NEGLIGIBLE = 1e-150  # Powers decay without end, and subnormal numbers are very slow.


class Wmmse(BuiltinPolicy):
    """`rounds` closed-form updates from full power, ignoring the SNR gap."""

    power_control = True

    def __init__(self, *, rounds: int = 100) -> None:
        self.rounds = checks.integer("rounds", rounds, 1, 10**7)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return band_by_band(self._on_one_band, network, weights)

    def _on_one_band(self, network: Network, weights: Floats) -> Floats:
        return _iterate(network.gain, weights, 1.0, np.ones(network.n_links), self.rounds)


class FPLinQ(Wmmse):
    """The same updates, then on where the amplitude is over a half."""

    power_control = False

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return (super()._allocate(network, weights) > 0.25).astype(np.float64)


class WmmseRestarts(RandomizedPolicy):
    """The best of WMMSE from full power, from the local-search schedule and from random powers.

    It allows for the SNR gap, and is never below `local-search` in weighted sum rate.
    """

    power_control = True

    def __init__(self, *, rounds: int = 100, restarts: int = 2, seed: int | None = 0) -> None:
        super().__init__(seed)
        self.rounds = checks.integer("rounds", rounds, 1, 10**7)
        self.restarts = checks.integer("restarts", restarts, 0, 10**6)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        schedule = local_search(network, weights)
        starts, gap = 10.0 ** self._rng.uniform(-4.0, 0.0, (self.restarts, network.n_links)), network.snr_gap
        found = ascents(
            lambda gain, start: _iterate(gain, weights, gap, start, self.rounds), network, weights, schedule, starts
        )
        return max([schedule, *found], key=lambda power: weights @ network.scored_rates(power))


@kernel
def _iterate(gain: Floats, weights: Floats, gap: float, start: Floats, rounds: int) -> Floats:
    n_links = len(weights)
    power, heard, prices, pull = start.copy(), np.empty(n_links), np.empty(n_links), np.empty(n_links)
    for _ in range(rounds):
        fill_interference(gain, power, heard)
        for link in range(n_links):
            direct = gain[link, link] / gap
            signal = direct * power[link]
            # y^2 = w (1 + SINR) signal / (signal + heard)^2, and the update is (pull / cost)^2.
            prices[link] = weights[link] * (signal / heard[link]) / (signal + heard[link])
            pull[link] = weights[link] * direct * math.sqrt(power[link]) / heard[link]
        for link in range(n_links):
            if pull[link] > 0.0:
                own_price, prices[link] = prices[link], prices[link] / gap
                cost = _dot(gain[link], prices)
                prices[link] = own_price
                share = (pull[link] / cost) ** 2 if pull[link] < cost else 1.0
                power[link] = share if share > _NEGLIGIBLE else 0.0
            else:
                power[link] = 0.0
    return power


@reassociating_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
