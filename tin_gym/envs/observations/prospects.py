"""A short row for each link: on each band, the rate that it can expect and the harm that it would do."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each_band
from tin_gym.envs.observations.names import PROSPECTS
from tin_gym.envs.observations.reports import Reports, heard_under, heard_without
from tin_gym.envs.observations.scaling import HIGH, LOW, box, weight_feature
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.rates import Code, Shannon, gap_of, heard_with, rate_of
from tin_gym.view import View

_SHARES = 1.0, 0.1, 0.01
_PER_BAND = 12
_RATE_UNIT = 4.0


@dataclass(frozen=True)
class ProspectObservation(AnyBands):
    """A row for each link: its weight, then for each band what it would gain there at 0, -10 and -20 dB.

    The gain is its own rate less the weighted rate that the others would lose. It follows from the paths into the
    link's receiver as they are now, and from the last slot's powers and reports.
    """

    knowledge = MEASUREMENTS
    shows_history = shows_limits = True
    has_true_rates = True  # The first interface added interference up under the GDoF model too.

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return box(n_links, self._n_features)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return [Entry("weight", "The link's scaled weight."), *for_each_band(self.n_bands, PROSPECTS)]

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        last, model, gain = Reports.of(view), view.rate_model, view.band_gains
        rows = np.empty((*view.weights.shape, self._n_features), np.float32)
        combining = model.code if self.has_true_rates else Shannon.code
        rules = model.code, combining, view.gaps, model.top_rates(view.gaps), view.weight_scale
        _fill_rows(gain, heard_under(gain, last.power), view.weights, view.last_weights, last, rules, rows)
        return rows

    @property
    def _n_features(self) -> int:
        return 1 + _PER_BAND * self.n_bands


@kernel_part
def _rate(model: Code, sinr: float, top_rate: float) -> float:
    return min(rate_of(model, sinr), top_rate)


@kernel_part
def _bounded(value: float) -> float:
    return max(LOW, min(value, HIGH))


@kernel
def _fill_rows(
    gain: Floats, heard: Floats, weights: Floats, last_weights: Floats, last: Reports, rules: Any, out: Floats32
) -> None:
    model, combining, gaps, top_rates, weight_scale = rules
    n_envs, n_bands, n_links = heard.shape
    net_gains, harms = np.empty(n_bands), np.empty(len(_SHARES))
    for env in range(n_envs):
        gap, top = gap_of(model, gaps[env]), top_rates[env]
        for link in range(n_links):
            row, unit = out[env, link], max(weights[env, link], 1e-9 * weight_scale)
            row[0] = weight_feature(weights[env, link], weight_scale)
            for band in range(n_bands):
                before, power, first = last.gain[env, band], last.power[env, band], 1 + _PER_BAND * band
                harms[:] = 0.0
                for other in range(n_links):
                    if other != link and power[other] > 0.0:
                        signal, path = before[other, other] * power[other] / gap, before[link, other]
                        rest = heard_without(combining, before, power, last.heard[env, band], other, link)
                        free, their_weight = _rate(model, signal / rest, top), last_weights[env, other] / unit
                        for level, share in enumerate(_SHARES):
                            left = _rate(model, signal / heard_with(combining, rest, path * share), top)
                            harms[level] += their_weight * (free - left)
                snr, net_gains[band] = gain[env, band, link, link] / gap, -np.inf
                against = heard_without(combining, gain[env, band], power, heard[env, band], link, link)
                for level, share in enumerate(_SHARES):
                    rate = _rate(model, snr * share / against, top)
                    row[first + level] = _bounded(rate / _RATE_UNIT)
                    row[first + 3 + level] = _bounded((rate - harms[level]) / _RATE_UNIT)
                    net_gains[band] = max(net_gains[band], rate - harms[level])
                row[first + 6] = _bounded(log2(1.0 + snr) / 10.0 - 1.0)
                row[first + 7] = _bounded(log2(1.0 + before[link, link] / gap) / 10.0 - 1.0) * last.exists[env]
                row[first + 8] = log2(1.0 + 1023.0 * power[link]) / 10.0
                row[first + 9] = _bounded(last.rates[env, band, link] / _RATE_UNIT)
            best = net_gains.argmax()
            for band in range(n_bands):
                row[1 + _PER_BAND * band + 10] = _bounded((net_gains[band] - net_gains[best]) / 2.0)
                row[1 + _PER_BAND * band + 11] = band == best
