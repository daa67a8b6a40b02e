"""A row for each link that holds only the last slot's measurements and reports, beside its own gain and weight."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support import checks
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each, for_each_band
from tin_gym.envs.observations.local import find_neighbours
from tin_gym.envs.observations.names import DELAYED_NEIGHBOUR, DELAYED_OWN
from tin_gym.envs.observations.reports import heard_without
from tin_gym.envs.observations.scaling import (
    GAIN_OFFSET,
    HIGH,
    LOW,
    bands_side_by_side,
    box,
    gain_feature,
    power_feature,
    weight_feature,
)
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.rates import Code, Shannon, fill_interference, gap_of, heard_with, rate_of
from tin_gym.view import View

_OWN_FEATURES, _NEIGHBOUR_FEATURES = 11, 7
_RATE_UNIT = 10.0
_Rule = tuple[Code, float, float]  # The rate model, the linear gap and the linear cap on the SINR.


@dataclass(frozen=True, kw_only=True)
class DelayedObservation(AnyBands):
    """A row for each link: its weight and direct gain now, then what it and its neighbours had in the last slot.

    On several bands, a link's row holds that of each band in turn.

    Args:
        n_neighbours: How many other links a row shows. They are those that had the largest gain to or from the link.
    """

    n_neighbours: int = 6
    knowledge = MEASUREMENTS
    shows_history = shows_limits = True
    has_true_rates = True  # The first interface showed log2(1 + SINR) in every env.

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return box(n_links, self.n_bands * self._n_features)

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        n_envs, n_links = view.weights.shape
        rows = np.zeros((n_envs * self.n_bands, n_links, self._n_features), np.float32)
        past = view.last_band_gains, view.last_weights, view.last_band_powers
        model, gaps = (view.rate_model, view.gaps) if self.has_true_rates else (Shannon(), np.ones(n_envs))
        rules = model.code, gaps, model.sinr_cap or math.inf, view.weight_scale
        _fill_rows(view.band_gains, view.weights, *past, rules, rows)
        return bands_side_by_side(rows, self.n_bands)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return for_each_band(self.n_bands, DELAYED_OWN + for_each("neighbour", self.n_neighbours, DELAYED_NEIGHBOUR))

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        entries = DELAYED_OWN + DELAYED_NEIGHBOUR * self.n_neighbours
        row = [LOW if entry.name in ("weight", "last_weight", "lead") else -GAIN_OFFSET for entry in entries]
        return np.tile(row, (n_links, self.n_bands))

    @property
    def _n_features(self) -> int:
        return _OWN_FEATURES + _NEIGHBOUR_FEATURES * self.n_neighbours


@kernel
def _fill_rows(
    gain: Floats, weights: Floats, last_gain: Floats, last_weights: Floats, power: Floats, rules: Any, out: Floats32
) -> None:
    model, gaps, sinr_cap, scale = rules
    n_envs, n_bands, n_links = power.shape
    neighbours = np.empty((n_links, (out.shape[2] - _OWN_FEATURES) // _NEIGHBOUR_FEATURES), np.int64)
    heard, rates, solo_rates = np.empty(n_links), np.empty(n_links), np.empty(n_links)
    for env in range(n_envs):
        rule = model, gap_of(model, gaps[env]), sinr_cap
        for band in range(n_bands):
            now, rows = gain[env, band], out[env * n_bands + band]
            for link in range(n_links):
                rows[link, 0] = weight_feature(weights[env, link], scale)
                rows[link, 1] = gain_feature(now[link, link])
            if math.isnan(last_weights[env, 0]):
                continue
            before, shares = last_gain[env, band], power[env, band]
            find_neighbours(before, neighbours)
            fill_interference(before, shares, heard)
            for link in range(n_links):
                against = heard_without(model, before, shares, heard, link, link)
                rates[link] = _rate(rule, before[link, link] * shares[link] / against)
                solo_rates[link] = _rate(rule, before[link, link])
            past = before, last_weights[env], shares, heard, rates, solo_rates
            for link in range(n_links):
                _fill_past(link, now[link, link], weights[env, link], past, neighbours, rule, scale, rows[link])


@kernel_part
def _fill_past(
    own: int, direct: float, weight: float, past: Any, neighbours: Ints, rule: _Rule, scale: float, row: Floats32
) -> None:
    """The entries about the last slot. Weighted rates are shown over the link's own without interference."""
    gain, weights, power, heard, rates, solo_rates = past
    model, solo_rate = rule[0], max(_rate(rule, direct), 1e-9)
    unit = max(weight * solo_rate, 1e-200)
    harm = 0.0  # The weighted rate that the last slot's senders would lose if this link sent at full power.
    n_ahead = 0.0  # The links that had a larger weighted rate without interference.
    for other in range(len(power)):
        if other != own:
            n_ahead += weights[other] * solo_rates[other] > unit
            if power[other] > 0.0:
                received = gain[other, other] * power[other]
                rest = heard_without(model, gain, power, heard, other, own)
                left = _rate(rule, received / heard_with(model, rest, gain[own, other]))
                harm += weights[other] * (_rate(rule, received / rest) - left)
    row[2] = 1.0
    row[3] = weight_feature(weights[own], scale)
    row[4] = power_feature(power[own])
    row[5] = gain_feature(heard[own] - 1.0)
    row[6] = min(HIGH, rates[own] / _RATE_UNIT)
    row[7] = _rate(rule, direct / heard_without(model, gain, power, heard, own, own)) / solo_rate
    row[8] = max(0.0, min(harm / unit, 3.0))
    row[9] = 2.0 * n_ahead / len(power)
    row[10] = log2(1.0 + n_ahead) / 4.0
    for rank in range(min(neighbours.shape[1], len(power) - 1)):
        other, first = neighbours[own, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
        theirs = weights[other] * solo_rates[other]
        row[first], row[first + 1] = weight_feature(weights[other], scale), power_feature(power[other])
        row[first + 2] = min(HIGH, rates[other] / _RATE_UNIT)
        row[first + 3], row[first + 4] = gain_feature(gain[other, own]), gain_feature(gain[own, other])
        row[first + 5], row[first + 6] = gain_feature(gain[other, other]), 2.0 * (theirs - unit) / (theirs + unit)


@kernel_part
def _rate(rule: _Rule, sinr: float) -> float:
    model, gap, sinr_cap = rule
    return rate_of(model, min(sinr, sinr_cap) / gap)
