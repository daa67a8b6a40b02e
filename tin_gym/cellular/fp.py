"""Fractional programming for powers and bands, the rival in Nasir and Guo's papers."""

import math

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, checked_rounds
from tin_gym.policies.power_control.delayed import OneSlotLate
from tin_gym.policies.power_control.per_band import on_own_bands
from tin_gym.policies.power_control.wmmse import NEGLIGIBLE_POWER
from tin_gym.rates import capacity, fill_interference
from tin_gym.search.bands import band_powers

_SETTLED = 1e-3  # The choice of bands stops once a round changes the sum rate by no more than this share.


class Fp(BuiltinPolicy):
    """Closed-form power control by fractional programming (Shen and Yu, 2018), from full power.

    It ignores the SNR gap, and the SINR cap too except in choosing bands. On several bands, the same updates first
    spread each link's power over the bands, and the links then move all of it to one band, one after another.

    Args:
        rounds: The most updates.
        tolerance: The updates stop once the objective rises by no more than this. The weights are first scaled so
            that the largest lies between 1 and 2.
    """

    power_control = True

    def __init__(self, *, rounds: int = 100, tolerance: float = 0.001) -> None:
        self.rounds = checked_rounds(rounds)
        self.tolerance = checks.number("tolerance", tolerance, 0.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        bands = np.zeros(network.n_links, np.int64)
        if network.n_bands > 1:
            cap = math.inf if network.sinr_cap_db is None else 10.0 ** (network.sinr_cap_db / 10.0)
            spread = _relaxed(network.gain, weights, cap, self.rounds)
            bands = _rounded(network.gain, weights, cap, spread, self.rounds)
        power = _transform(on_own_bands(network, bands), weights, self.rounds, self.tolerance)
        return band_powers(bands, power, network.n_bands)


class DelayedFp(OneSlotLate):
    """The `fp` policy, one slot late, which is the delayed rival in Nasir and Guo's papers.

    Args:
        rounds: The most updates in each slot.
        tolerance: The updates stop once the objective rises by no more than this, as in `Fp`.
    """

    def __init__(self, *, rounds: int = 100, tolerance: float = 0.001) -> None:
        super().__init__(Fp(rounds=rounds, tolerance=tolerance))


@kernel
def _transform(gain: Floats, weights: Floats, rounds: int, tolerance: float) -> Floats:
    """The powers, [K], after rounds of three updates: the paper's auxiliary variable y, the SINRs and the powers.

    Unlike in WMMSE, y is computed from the SINRs of the round before.
    """
    n_links = len(weights)
    power, heard, y, squares = np.ones(n_links), np.empty(n_links), np.empty(n_links), np.empty(n_links)
    fill_interference(gain, power, heard)
    numerators = weights * (1.0 + np.diag(gain) / heard)  # The paper's w (1 + SINR).
    reached = 0.0
    for _ in range(rounds):
        for link in range(n_links):
            signal = gain[link, link] * power[link]
            y[link] = math.sqrt(numerators[link] * signal) / (signal + heard[link])
            squares[link] = y[link] ** 2
            numerators[link] = weights[link] * (1.0 + signal / heard[link])
        for link in range(n_links):
            cost = 0.0
            for rx in range(n_links):
                cost += gain[link, rx] * squares[rx]
            share = min(1.0, squares[link] * numerators[link] * gain[link, link] / cost**2) if cost**2 > 0.0 else 0.0
            power[link] = share if share > NEGLIGIBLE_POWER else 0.0
        fill_interference(gain, power, heard)
        before, reached = reached, 0.0
        for link in range(n_links):
            signal = gain[link, link] * power[link]
            reached += 2.0 * y[link] * math.sqrt(numerators[link] * signal) - squares[link] * (signal + heard[link])
        if reached - before <= tolerance:
            break
    return power


@kernel
def _weighted_sum_rate(gain: Floats, weights: Floats, cap: float, power: Floats, heard: Floats) -> float:
    """Return one band's weighted sum rate, and write each receiver's interference plus noise into `heard`."""
    fill_interference(gain, power, heard)
    total = 0.0
    for link in range(len(power)):
        total += weights[link] * capacity(min(cap, gain[link, link] * power[link] / heard[link]))
    return total


@kernel
def _relaxed(gain: Floats, weights: Floats, cap: float, rounds: int) -> Floats:
    """Powers [bands, K] if a link may use several bands. Its total power and its split are updated in turn."""
    n_bands, n_links, _ = gain.shape
    totals, shares = np.ones(n_links), np.full((n_bands, n_links), 1.0 / n_bands)
    heard, y = np.empty(shares.shape), np.empty(shares.shape)
    numerators = np.empty(shares.shape)  # w (1 + SINR) times the direct gain.
    reached = 0.0
    for _ in range(rounds):
        before, reached = reached, 0.0
        for band in range(n_bands):
            reached += _weighted_sum_rate(gain[band], weights, cap, shares[band] * totals, heard[band])
            for link in range(n_links):
                signal = gain[band, link, link] * shares[band, link] * totals[link]
                numerators[band, link] = weights[link] * (1.0 + signal / heard[band, link]) * gain[band, link, link]
        if abs(reached - before) <= _SETTLED * before:
            break
        _fill_y(gain, numerators, shares * totals, y)
        for link in range(n_links):
            benefit = cost = 0.0
            for band in range(n_bands):
                benefit += y[band, link] * math.sqrt(numerators[band, link] * shares[band, link])
                for rx in range(n_links):
                    cost += shares[band, link] * gain[band, link, rx] * y[band, rx] ** 2
            totals[link] = max(NEGLIGIBLE_POWER, min(1.0, benefit / cost) ** 2 if cost > 0.0 else 0.0)
        _fill_y(gain, numerators, shares * totals, y)
        for link in range(n_links):
            benefit_by_band = y[:, link] * np.sqrt(numerators[:, link] * totals[link])
            if benefit_by_band.max() > NEGLIGIBLE_POWER:
                shares[:, link] = _split(benefit_by_band, y[:, link] ** 2 * gain[:, link, link] * totals[link])
    return shares * totals


@kernel
def _fill_y(gain: Floats, numerators: Floats, power: Floats, y: Floats) -> None:
    """Write the auxiliary variable y, [bands, K], that is best for these powers."""
    for band in range(len(gain)):
        fill_interference(gain[band], power[band], y[band])
        for link in range(power.shape[1]):
            total = y[band, link] + gain[band, link, link] * power[band, link]
            y[band, link] = math.sqrt(numerators[band, link] * power[band, link]) / total


@kernel
def _split(benefit: Floats, costs: Floats) -> Floats:
    """A link's split over the bands, `(benefit / (costs + price)) ** 2`. Bisection finds the price for a sum of 1."""
    high = math.log(benefit.sum())
    low = high - 100.0
    for _ in range(24):
        middle, total = 0.5 * (low + high), 0.0
        price = math.exp(middle)
        for band in range(len(benefit)):
            total += (benefit[band] / (costs[band] + price)) ** 2
        low, high = (middle, high) if total > 1.0 else (low, middle)
    shares = (benefit / (costs + math.exp(high))) ** 2 + NEGLIGIBLE_POWER
    return shares / shares.sum()


@kernel
def _rounded(gain: Floats, weights: Floats, cap: float, power: Floats, rounds: int) -> Ints:
    """Each link in turn moves all of its power to the band where that gives the largest weighted sum rate."""
    n_bands, n_links = power.shape
    bands, heard = np.zeros(n_links, np.int64), np.empty(n_links)
    rises = np.empty(n_bands)  # What the link would add to each band's weighted sum rate.
    reached = 0.0
    for _ in range(rounds):
        before = reached
        for link in range(n_links):
            total, reached = power[:, link].sum(), 0.0
            for band in range(n_bands):
                power[band, link] = total
                rises[band] = _weighted_sum_rate(gain[band], weights, cap, power[band], heard)
                power[band, link] = 0.0
                without = _weighted_sum_rate(gain[band], weights, cap, power[band], heard)
                rises[band] -= without
                reached += without
            bands[link] = rises.argmax()
            power[bands[link], link] = total
            reached += rises.max()
        if abs(reached - before) <= _SETTLED * before:
            break
    return bands
