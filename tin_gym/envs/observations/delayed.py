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

    Its rates follow the env's rate model, on the known channel. On several bands, a row holds that of each in turn.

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
    heard, rates, solo_rates, harm = np.empty(n_links), np.empty(n_links), np.empty(n_links), np.empty(n_links)
    room = np.empty((2, n_links))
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
            _fill_harm(before, last_weights[env], shares, heard, rule, room, harm)
            for link in range(n_links):
                against = heard_without(model, before, shares, heard, link, link)
                rates[link] = _rate(rule, before[link, link] * shares[link] / against)
                solo_rates[link], room[0, link] = _rate(rule, before[link, link]), gain_feature(before[link, link])
                rows[link, 2], rows[link, 3] = 1.0, weight_feature(last_weights[env, link], scale)
                rows[link, 4], rows[link, 5] = power_feature(shares[link]), gain_feature(heard[link] - 1.0)
                rows[link, 6], room[1, link] = min(HIGH, rates[link] / _RATE_UNIT), against
            past = before, last_weights[env], solo_rates, harm, room
            for link in range(n_links):
                _fill_comparisons(link, now[link, link], weights[env, link], past, neighbours, rule, rows)


@kernel_part
def _fill_harm(
    gain: Floats, weights: Floats, power: Floats, heard: Floats, rule: _Rule, room: Floats, harm: Floats
) -> None:
    """The weighted rate that the last slot's senders would lose if each link sent at full power."""
    for own in range(len(power)):
        harm[own] = 0.0
    for other in range(len(power)):
        if power[other] > 0.0:
            received, weight = gain[other, other] * power[other], weights[other]
            for own in range(len(power)):
                room[0, own] = heard_without(rule[0], gain, power, heard, other, own)
                room[1, own] = heard_with(rule[0], room[0, own], gain[own, other] * (own != other))
            for own in range(len(power)):  # In a loop of their own, the logarithms use vector instructions.
                harm[own] += weight * (_rate(rule, received / room[0, own]) - _rate(rule, received / room[1, own]))


@kernel_part
def _fill_comparisons(
    own: int, direct: float, weight: float, past: Any, neighbours: Ints, rule: _Rule, rows: Floats32
) -> None:
    """The entries that set a link beside the others. Weighted rates are shown over its own without interference."""
    gain, weights, solo_rates, harm, room = past
    solo_rate = max(_rate(rule, direct), 1e-9)
    unit, n_ahead = max(weight * solo_rate, 1e-200), 0  # The links with a larger weighted rate without interference.
    for other in range(len(weights)):
        n_ahead += (weights[other] * solo_rates[other] > unit) & (other != own)
    rows[own, 7], rows[own, 8] = _rate(rule, direct / room[1, own]) / solo_rate, max(0.0, min(harm[own] / unit, 3.0))
    rows[own, 9], rows[own, 10] = 2.0 * n_ahead / len(weights), log2(1.0 + n_ahead) / 4.0
    for rank in range(min(neighbours.shape[1], len(weights) - 1)):
        other, first = neighbours[own, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
        row, theirs = rows[own, first:], weights[other] * solo_rates[other]
        row[0], row[1], row[2] = rows[other, 3], rows[other, 4], rows[other, 6]
        row[3], row[4] = gain_feature(gain[other, own]), gain_feature(gain[own, other])
        row[5], row[6] = room[0, other], 2.0 * (theirs - unit) / (theirs + unit)


@kernel_part
def _rate(rule: _Rule, sinr: float) -> float:
    model, gap, sinr_cap = rule
    return rate_of(model, min(sinr, sinr_cap) / gap)
