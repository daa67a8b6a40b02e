"""Compiled rate formulas, shared by `Network`, the simulator and the policies."""

import math

import numpy as np

from tin_gym._support.compile import inline_kernel, kernel
from tin_gym._support.types import Floats

RATE_MODELS = ("shannon", "gdof")
LOG2_E = 1.0 / math.log(2.0)
_SMALL_NETWORK = 24
_LOG2_E_ARRAY = np.array(LOG2_E)  # Saves converting the number in every step.


@inline_kernel
def capacity(sinr: float) -> float:
    """log2(1 + sinr), by the slower log1p only where the sum would lose digits."""
    return math.log2(1.0 + sinr) if sinr > 0.25 else math.log1p(sinr) * LOG2_E


@inline_kernel
def fill_interference(gain: Floats, power: Floats, out: Floats) -> None:
    """Interference plus noise at each receiver. The signal is never added, so no digits cancel."""
    n_links = len(power)
    for rx in range(n_links):
        out[rx] = 1.0
    for tx in range(n_links):
        share = power[tx]
        if n_links <= _SMALL_NETWORK or share > 0.0:  # On short rows, a mispredicted branch costs more than it saves.
            for rx in range(n_links):
                out[rx] += gain[tx, rx] * share if rx != tx else 0.0


def batch_rates(gain: Floats, power: Floats, gaps: Floats, gdof: bool) -> Floats:
    """Rates in bit/s/Hz for gains [envs, K, K] and powers [envs, K].

    With `gdof`, the GDoF times log2(P), which does not depend on P. NumPy takes the logarithms because it
    uses vector instructions for them and Numba does not.
    """
    rates = np.empty(power.shape)
    if gdof:
        _fill_gdof_ratios(gain, power, rates)
        return np.log2(rates, rates)
    _fill_sinrs(gain, power, gaps, rates)
    return np.multiply(np.log1p(rates, rates), _LOG2_E_ARRAY, rates)


@kernel
def _fill_sinrs(gain: Floats, power: Floats, gaps: Floats, sinrs: Floats) -> None:
    n_envs, n_links = power.shape
    heard = np.empty(n_links)
    for env in range(n_envs):
        fill_interference(gain[env], power[env], heard)
        for link in range(n_links):
            sinrs[env, link] = gain[env, link, link] * power[env, link] / (gaps[env] * heard[link])


@kernel
def _fill_gdof_ratios(gain: Floats, power: Floats, ratios: Floats) -> None:
    n_envs, n_links = power.shape
    ratios[:] = 1.0
    for env in range(n_envs):
        for tx in range(n_links):
            for rx in range(n_links):
                if rx != tx:
                    ratios[env, rx] = max(ratios[env, rx], gain[env, tx, rx] * power[env, tx])
        for link in range(n_links):
            ratios[env, link] = max(1.0, gain[env, link, link] * power[env, link] / ratios[env, link])
