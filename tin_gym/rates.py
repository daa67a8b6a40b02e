"""Rate models, which turn gains and powers into rates in bit/s/Hz, for `Network` and the envs alike.

`rate_of` holds the formula of each model, and `heard_with` the way that it combines interference. Gains are linear and
over the noise, powers are shares of full power, and SINRs and SNR gaps are linear.
"""

import functools
import math

import numpy as np

from tin_gym._numba.compile import inline_kernel, kernel, kernel_part
from tin_gym._numba.lanes import DOUBLE_WIDTH, load, spread_doubles, store, without
from tin_gym._numba.logarithm import log2
from tin_gym._support.batches import summed_over_bands
from tin_gym._support.nr_mcs import EFFICIENCIES, THRESHOLDS
from tin_gym._support.types import Floats

LOG2_E = 1.0 / math.log(2.0)
# How a kernel is told the model. None is the NR table: Numba compiles it apart, so it does not slow the formulas.
Code = int | None
_SHANNON, _GDOF = range(2)
_SMALL_NETWORK = 24
_IN_REGISTERS = 64  # With more links than this, skipping silent links and reading whole rows saves more.
_no_gaps = functools.lru_cache(np.ones)  # Making them anew would take a twentieth of a small step.
_LOG2_E_ARRAY = np.array(LOG2_E)  # Saves converting the number in every step.


class RateModel:
    """A rule for the rate of a link, applied to batches of networks. In its methods, `gaps` [envs] are the SNR gaps.

    Args:
        sinr_cap_db: An SINR above this carries no more than one at it. None means that there is no cap.
    """

    code: Code

    def __init__(self, sinr_cap_db: float | None = None) -> None:
        self.sinr_cap = None if sinr_cap_db is None else 10.0 ** (sinr_cap_db / 10.0)

    def rates(self, gain: Floats, power: Floats, gaps: Floats) -> Floats:
        """Return the rates [envs, K], summed over bands, for gains [envs, bands, K, K] and powers [envs, bands, K]."""
        rates = self.rates_on_each_band(gain, power, gaps)
        return rates if len(rates) == len(power) else summed_over_bands(rates.reshape(power.shape))

    def rates_on_each_band(self, gain: Floats, power: Floats, gaps: Floats) -> Floats:
        """Return what `rates` adds up, as [envs * bands, K]."""
        n_envs, n_bands, n_links = power.shape
        rates = np.empty((n_envs * n_bands, n_links))
        self._fill_sinrs(gain, power, gaps, rates)
        if self.sinr_cap is not None:
            by_env = rates.reshape(n_envs, -1)
            np.minimum(by_env, self.sinr_cap / gap_of(self.code, gaps[:, None]), out=by_env)  # type: ignore[arg-type]
        self._convert_to_rates(rates)
        return rates

    def rates_at(self, sinrs: Floats, gaps: Floats | float) -> Floats:
        """Return the rates at SINRs of any shape. Here `gaps` is one number, or broadcasts against them."""
        if self.sinr_cap is not None:
            sinrs = np.minimum(sinrs, self.sinr_cap)
        rates = np.ascontiguousarray(sinrs / gap_of(self.code, gaps))  # type: ignore[arg-type]
        self._convert_to_rates(rates)
        return rates

    def solo_rates(self, direct_gains: Floats, gaps: Floats) -> Floats:
        """Return the rates of direct gains [envs, K] at full power, with no interference."""
        return self.rates_at(direct_gains, gaps[:, None])

    def top_rates(self, gaps: Floats) -> Floats:
        """Return the most that the cap lets one band carry in each env, or infinity if there is no cap."""
        if self.sinr_cap is None:
            return np.full(len(gaps), np.inf)
        return self.rates_at(np.full(len(gaps), self.sinr_cap), gaps)

    def gap(self, snr_gap: float) -> float:
        """Return the gap by which this model divides SINRs: the network's under Shannon's formula, and else 1."""
        return gap_of(self.code, snr_gap)

    def _fill_sinrs(self, gain: Floats, power: Floats, gaps: Floats, sinrs: Floats) -> None:
        fill_sinrs(gain, power, gaps, sinrs)

    def _convert_to_rates(self, sinrs: Floats) -> None:
        _convert_to_rates(self.code, sinrs.reshape(-1))


class Shannon(RateModel):
    """Shannon's formula, log2(1 + SINR / gap)."""

    code = _SHANNON

    def _convert_to_rates(self, sinrs: Floats) -> None:
        # Unlike `rate_of`, this keeps every digit of a tiny rate. It also needs no compiling.
        np.multiply(np.log1p(sinrs, sinrs), _LOG2_E_ARRAY, sinrs)


class Gdof(RateModel):
    """The GDoF times log2(P): log2 of the signal over the strongest interferer or the noise, and at least 0."""

    code = _GDOF

    def _fill_sinrs(self, gain: Floats, power: Floats, gaps: Floats, sinrs: Floats) -> None:
        split_interference(_GDOF, gain, power, loudest := np.zeros(power.shape), np.ones(power.shape))
        np.divide(gain.diagonal(0, 2, 3) * power, np.maximum(1.0, loudest), sinrs.reshape(power.shape))


class Nr(RateModel):
    """The efficiency of the best 5G NR modulation and coding scheme that the SINR supports, with no further gap."""

    code = None

    def _fill_sinrs(self, gain: Floats, power: Floats, gaps: Floats, sinrs: Floats) -> None:
        fill_sinrs(gain, power, _no_gaps(len(gaps)), sinrs)


RATE_MODELS: dict[str, RateModel] = {"shannon": Shannon(), "gdof": Gdof(), "nr": Nr()}


def rate_model_of(name: str, sinr_cap_db: float | None) -> RateModel:
    """Return the model that has this name in `RATE_MODELS`, with a cap on the SINR unless that is None."""
    return RATE_MODELS[name] if sinr_cap_db is None else type(RATE_MODELS[name])(sinr_cap_db)


@kernel_part
def adds_interference(model: Code) -> bool:
    """Return whether `heard_with` is a sum, from which a sender can be taken out again."""
    if model is None:
        return True
    return model != _GDOF


@kernel_part
def heard_with(model: Code, heard: float, interference: float) -> float:
    """Return the interference plus noise at a receiver once one more sender joins. With no sender it is 1."""
    return heard + interference if adds_interference(model) else max(heard, interference)


@kernel_part
def gap_of(model: Code, gap: float) -> float:
    """Return the gap by which the model divides SINRs, given the network's."""
    if model is None:
        return 1.0
    return 1.0 if model == _GDOF else gap


@kernel_part
def rate_of(model: Code, sinr: float) -> float:
    """Return the uncapped rate at an SINR that is already divided by the gap, to about 1e-15 bit/s/Hz."""
    if model is None:
        n_supported = 0
        for scheme in range(len(THRESHOLDS)):
            n_supported += sinr >= THRESHOLDS[scheme]
        return EFFICIENCIES[n_supported]
    return log2(max(1.0, sinr) if model == _GDOF else 1.0 + sinr)


@kernel_part
def exact_rate_of(model: Code, sinr: float) -> float:
    """Return `rate_of` to its last digit however small it is, for searches in which a large weight may multiply it.

    A loop over `rate_of` uses vector instructions, and is about 6 times as fast.
    """
    if model is None:
        return rate_of(model, sinr)
    return math.log2(max(1.0, sinr)) if model == _GDOF else capacity(sinr)


@inline_kernel
def capacity(sinr: float) -> float:
    """Return log2(1 + sinr). The slower log1p is used only where the sum would lose digits."""
    return math.log2(1.0 + sinr) if sinr > 0.25 else math.log1p(sinr) * LOG2_E


@kernel
def _convert_to_rates(model: Code, sinrs: Floats) -> None:
    for place in range(len(sinrs)):
        sinrs[place] = rate_of(model, sinrs[place])


@inline_kernel
def fill_interference(gain: Floats, power: Floats, out: Floats) -> None:
    """Write the interference plus noise at each receiver into `out` [K], for gains [K, K] and powers [K].

    The signal is never added and taken out again, so no digits cancel.
    """
    n_links = len(power)
    for rx in range(n_links):
        out[rx] = 1.0
    for tx in range(n_links):
        share = power[tx]
        if n_links <= _SMALL_NETWORK or share > 0.0:  # On short rows, a mispredicted branch costs more than it saves.
            for rx in range(n_links):
                out[rx] += gain[tx, rx] * share if rx != tx else 0.0


@kernel
def fill_sinrs(gain: Floats, power: Floats, gaps: Floats, sinrs: Floats) -> None:
    """Write each SINR over its env's gap into `sinrs` [envs * bands, K]. The rest is as in `RateModel.rates`."""
    senders = np.empty(_IN_REGISTERS, np.uint32)
    n_envs, n_bands, n_links = power.shape
    for env in range(n_envs):
        for band in range(n_bands):
            row = env * n_bands + band
            if n_links < DOUBLE_WIDTH:
                _fill_short_row(gain, power, gaps[env], env, band, sinrs)
            elif n_links <= _IN_REGISTERS:
                _fill_row_in_registers(gain, power, gaps[env], senders, env, band, sinrs)
            else:
                fill_interference(gain[env, band], power[env, band], sinrs[row])
                for link in range(n_links):
                    signal = gain[env, band, link, link] * power[env, band, link]
                    sinrs[row, link] = signal / (gaps[env] * sinrs[row, link])


@kernel_part
def _fill_short_row(gain: Floats, power: Floats, gap: float, env: int, band: int, sinrs: Floats) -> None:
    """Write one row of SINRs, from the sums of `fill_interference` in the same order, one receiver at a time.

    At 4 links, which are too few for vector instructions, this is about 3 times as fast.
    """
    _, n_bands, n_links = power.shape
    for rx in range(n_links):
        heard = 1.0
        for tx in range(n_links):
            heard += gain[env, band, tx, rx] * power[env, band, tx] if tx != rx else 0.0
        sinrs[env * n_bands + band, rx] = gain[env, band, rx, rx] * power[env, band, rx] / (gap * heard)


@kernel_part
def _fill_row_in_registers(
    gain: Floats, power: Floats, gap: float, senders: np.ndarray, env: int, band: int, sinrs: Floats
) -> None:
    """Write one row of SINRs, from the sums of `fill_interference` in the same order, held in vector registers.

    At 16 links this is about 1.4 times as fast. `senders` is scratch space.
    """
    _, n_bands, n_links = power.shape
    row, n_senders = env * n_bands + band, 0
    for tx in range(n_links):  # Listed without a branch. A silent link's gains are then never read.
        senders[n_senders] = tx
        n_senders += power[env, band, tx] > 0.0
    for first in range(0, n_links, 2 * DOUBLE_WIDTH):  # Two sets of lanes at once, which may overlap.
        low = min(first, n_links - DOUBLE_WIDTH)
        high = min(first + DOUBLE_WIDTH, n_links - DOUBLE_WIDTH)
        low_heard = high_heard = spread_doubles(1.0)
        low_signal = high_signal = spread_doubles(0.0)
        for place in range(n_senders):
            tx = senders[place]
            path, share = row * n_links + tx, power[env, band, tx]
            low_total, high_total = load(gain, path, low) * share, load(gain, path, high) * share
            low_cross, high_cross = without(low_total, tx - low), without(high_total, tx - high)
            low_heard, high_heard = low_heard + low_cross, high_heard + high_cross
            low_signal, high_signal = low_signal + (low_total - low_cross), high_signal + (high_total - high_cross)
        store(sinrs, row, low, low_signal / (gap * low_heard))
        store(sinrs, row, high, high_signal / (gap * high_heard))


@kernel
def split_interference(model: Code, gain: Floats, power: Floats, loudest: Floats, rest: Floats) -> None:
    """Raise `loudest` from 0 to each receiver's loudest interferer, and `rest` from 1 by all the others."""
    n_envs, n_bands, n_links = power.shape
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in range(n_links):
                for rx in range(n_links if power[env, band, tx] > 0.0 else 0):
                    part, most = gain[env, band, tx, rx] * power[env, band, tx] * (rx != tx), loudest[env, band, rx]
                    rest[env, band, rx] = heard_with(model, rest[env, band, rx], min(part, most))
                    loudest[env, band, rx] = max(part, most)
