"""Fractional programming for powers and bands, the rival in Nasir and Guo's papers."""

import math

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.bands import on_chosen_bands
from tin_gym.policies.base import BuiltinPolicy
from tin_gym.policies.distributed.reactive import OneSlotLate
from tin_gym.policies.power_control.per_band import on_own_bands
from tin_gym.rates import capacity, fill_interference

_NEGLIGIBLE = 1e-150  # Powers decay without end, and subnormal numbers are very slow.
_SETTLED = 1e-3  # The choice of bands stops at so small a share of change in the sum rate.


class Fp(BuiltinPolicy):
    """Shen and Yu's closed-form power control, which ignores the gap and the cap.

    It starts at full power, and stops after `rounds` or once its objective gains no more than `tolerance`. On several
    bands, the same transform first moves each link's shares of them, and the links then round these one by one.
    """

    power_control = True

    def __init__(self, *, rounds: int = 100, tolerance: float = 0.001) -> None:
        self.rounds = checks.integer("rounds", rounds, 1, 10**7)
        self.tolerance = checks.number("tolerance", tolerance, 0.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        bands = np.zeros(network.n_links, np.int64)
        if network.n_bands > 1:
            cap = math.inf if network.sinr_cap_db is None else 10.0 ** (network.sinr_cap_db / 10.0)
            spread = _relaxed(network.gain, weights, cap, self.rounds)
            bands = _rounded(network.gain, weights, cap, spread, self.rounds)
        power = _transform(on_own_bands(network, bands), weights, self.rounds, self.tolerance)
        return on_chosen_bands(bands, power, network.n_bands)


class DelayedFp(OneSlotLate):
    """`fp`, with its options, one slot late."""

    def __init__(self, *, rounds: int = 100, tolerance: float = 0.001) -> None:
        super().__init__()
        self._solver = Fp(rounds=rounds, tolerance=tolerance)


@kernel
def _transform(gain: Floats, weights: Floats, rounds: int, tolerance: float) -> Floats:
    """The quadratic transform's three updates in turn: y, then the SINRs, then the powers."""
    n_links = len(weights)
    power, heard, y, squares = np.ones(n_links), np.empty(n_links), np.empty(n_links), np.empty(n_links)
    fill_interference(gain, power, heard)
    pulls, reached = weights * (1.0 + np.diag(gain) / heard), 0.0  # w (1 + SINR)
    for _ in range(rounds):
        for link in range(n_links):
            signal = gain[link, link] * power[link]
            y[link] = math.sqrt(pulls[link] * signal) / (signal + heard[link])
            squares[link], pulls[link] = y[link] ** 2, weights[link] * (1.0 + signal / heard[link])
        for link in range(n_links):
            cost = 0.0
            for rx in range(n_links):
                cost += gain[link, rx] * squares[rx]
            share = min(1.0, squares[link] * pulls[link] * gain[link, link] / cost**2) if cost**2 > 0.0 else 0.0
            power[link] = share if share > _NEGLIGIBLE else 0.0
        fill_interference(gain, power, heard)
        before, reached = reached, 0.0
        for link in range(n_links):
            signal = gain[link, link] * power[link]
            reached += 2.0 * y[link] * math.sqrt(pulls[link] * signal) - squares[link] * (signal + heard[link])
        if reached - before <= tolerance:
            break
    return power


@kernel
def _band_worth(gain: Floats, weights: Floats, cap: float, power: Floats, heard: Floats) -> float:
    """One band's weighted sum rate. It fills `heard`."""
    fill_interference(gain, power, heard)
    worth = 0.0
    for link in range(len(power)):
        worth += weights[link] * capacity(min(cap, gain[link, link] * power[link] / heard[link]))
    return worth


@kernel
def _relaxed(gain: Floats, weights: Floats, cap: float, rounds: int) -> Floats:
    """Powers [bands, K] where a link may spread its own: its total and its shares of the bands are updated in turn."""
    n_bands, n_links, _ = gain.shape
    totals, shares = np.ones(n_links), np.full((n_bands, n_links), 1.0 / n_bands)
    heard, pulls, y, reached = np.empty(shares.shape), np.empty(shares.shape), np.empty(shares.shape), 0.0
    for _ in range(rounds):
        before, reached = reached, 0.0
        for band in range(n_bands):
            reached += _band_worth(gain[band], weights, cap, shares[band] * totals, heard[band])
            for link in range(n_links):
                signal = gain[band, link, link] * shares[band, link] * totals[link]
                pulls[band, link] = weights[link] * (1.0 + signal / heard[band, link]) * gain[band, link, link]
        if abs(reached - before) <= _SETTLED * before:
            break
        _fill_y(gain, pulls, shares * totals, y)
        for link in range(n_links):
            drawn = cost = 0.0
            for band in range(n_bands):
                drawn += y[band, link] * math.sqrt(pulls[band, link] * shares[band, link])
                for rx in range(n_links):
                    cost += shares[band, link] * gain[band, link, rx] * y[band, rx] ** 2
            totals[link] = max(_NEGLIGIBLE, min(1.0, drawn / cost) ** 2 if cost > 0.0 else 0.0)
        _fill_y(gain, pulls, shares * totals, y)
        for link in range(n_links):
            drawn_by_band = y[:, link] * np.sqrt(pulls[:, link] * totals[link])
            if drawn_by_band.max() > _NEGLIGIBLE:
                shares[:, link] = _split(drawn_by_band, y[:, link] ** 2 * gain[:, link, link] * totals[link])
    return shares * totals


@kernel
def _fill_y(gain: Floats, pulls: Floats, power: Floats, y: Floats) -> None:
    for band in range(len(gain)):
        fill_interference(gain[band], power[band], y[band])
        for link in range(power.shape[1]):
            total = y[band, link] + gain[band, link, link] * power[band, link]
            y[band, link] = math.sqrt(pulls[band, link] * power[band, link]) / total


@kernel
def _split(drawn: Floats, costs: Floats) -> Floats:
    """The shares `(drawn / (costs + price)) ** 2`, at the price that makes them add up to 1."""
    high = math.log(drawn.sum())
    low = high - 100.0
    for _ in range(24):
        middle, total = 0.5 * (low + high), 0.0
        price = math.exp(middle)
        for band in range(len(drawn)):
            total += (drawn[band] / (costs[band] + price)) ** 2
        low, high = (middle, high) if total > 1.0 else (low, middle)
    shares = (drawn / (costs + math.exp(high))) ** 2 + _NEGLIGIBLE
    return shares / shares.sum()


@kernel
def _rounded(gain: Floats, weights: Floats, cap: float, power: Floats, rounds: int) -> Ints:
    """Each link in turn moves all of its power to the band where that gives the largest weighted sum rate."""
    n_bands, n_links = power.shape
    bands, heard, rises, reached = np.zeros(n_links, np.int64), np.empty(n_links), np.empty(n_bands), 0.0
    for _ in range(rounds):
        before = reached
        for link in range(n_links):
            total, reached = power[:, link].sum(), 0.0
            for band in range(n_bands):
                power[band, link] = total
                rises[band] = _band_worth(gain[band], weights, cap, power[band], heard)
                power[band, link] = 0.0
                without = _band_worth(gain[band], weights, cap, power[band], heard)
                rises[band], reached = rises[band] - without, reached + without
            bands[link] = rises.argmax()
            power[bands[link], link], reached = total, reached + rises.max()
        if abs(reached - before) <= _SETTLED * before:
            break
    return bands
