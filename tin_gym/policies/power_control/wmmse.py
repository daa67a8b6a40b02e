"""FPLinQ (Shen and Yu) and WMMSE (Shi et al.), which are one iteration on single-antenna links."""

import math

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part, reassociating_kernel
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, checked_rounds
from tin_gym.policies.power_control.per_band import band_by_band
from tin_gym.policies.power_control.restarts import RestartedAscent
from tin_gym.rates import fill_interference

NEGLIGIBLE_POWER = 1e-150  # Less becomes 0, because powers decay without end and subnormal numbers are very slow.


class Wmmse(BuiltinPolicy):
    """Weighted minimum mean square error power control (Shi, Razaviyayn, Luo and He, 2011).

    As published, it starts from full power and ignores the SNR gap.

    Args:
        rounds: The number of closed-form updates.
    """

    power_control = True

    def __init__(self, *, rounds: int = 100) -> None:
        self.rounds = checked_rounds(rounds)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return band_by_band(self._on_one_band, network, weights)

    def _on_one_band(self, network: Network, weights: Floats) -> Floats:
        return _wmmse_updates(network.gain, weights, 1.0, np.ones(network.n_links), self.rounds)


class FPLinQ(Wmmse):
    """FPLinQ (Shen and Yu, 2017): the updates of `Wmmse`, after which a link sends if its amplitude is over a half.

    Args:
        rounds: The number of closed-form updates.
    """

    power_control = False

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return (super()._allocate(network, weights) > 0.25).astype(np.float64)


class WmmseRestarts(RestartedAscent):
    """The best of WMMSE from full power, from the `local-search` schedule and from random powers.

    It allows for the SNR gap, and is never below `local-search` in weighted sum rate.

    Args:
        rounds: The number of updates from each start.
        restarts: The number of random starts.
        seed: The seed of the random starts.
    """

    _start_decades = 4.0

    def __init__(self, *, rounds: int = 100, restarts: int = 2, seed: int | None = 0) -> None:
        super().__init__(rounds, restarts, seed)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return self._best(network, weights, self._candidates(network, weights))

    def _ascend(self, gain: Floats, weights: Floats, gap: float, start: Floats) -> Floats:
        return _wmmse_updates(gain, weights, gap, start, self.rounds)


@kernel
def _wmmse_updates(gain: Floats, weights: Floats, gap: float, start: Floats, rounds: int) -> Floats:
    """The powers, [K], after so many rounds from `start`. A link's new amplitude is its benefit over its cost."""
    n_links = len(weights)
    power, heard, prices, benefits = start.copy(), np.empty(n_links), np.empty(n_links), np.empty(n_links)
    for _ in range(rounds):
        fill_interference(gain, power, heard)
        for link in range(n_links):
            direct = gain[link, link] / gap
            signal = direct * power[link]
            # This is Shen and Yu's y^2 = w (1 + SINR) signal / (signal + heard)^2.
            prices[link] = weights[link] * (signal / heard[link]) / (signal + heard[link])
            benefits[link] = weights[link] * direct * math.sqrt(power[link]) / heard[link]
        for link in range(n_links):
            if benefits[link] > 0.0:
                cost = _cost(gain[link], prices, link, gap)
                share = (benefits[link] / cost) ** 2 if benefits[link] < cost else 1.0
                power[link] = share if share > NEGLIGIBLE_POWER else 0.0
            else:
                power[link] = 0.0
    return power


@kernel_part
def _cost(gains: Floats, prices: Floats, link: int, gap: float) -> float:
    """The sum of a link's gains times their receivers' prices. The gap divides the gain of its own path only."""
    # Writing a price just before all are read stalls the processor. Without that, WMMSE is about 1.5 times as fast.
    if gap == 1.0:
        return _dot(gains, prices)
    own_price = prices[link]
    prices[link] = own_price / gap
    cost = _dot(gains, prices)
    prices[link] = own_price
    return cost


@reassociating_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
