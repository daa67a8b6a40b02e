"""A row for each link that holds only the last slot's measurements and reports, beside its own gain and weight."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.logarithm import log2
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.local import find_neighbours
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
from tin_gym.rates import fill_interference
from tin_gym.view import View

_OWN_FEATURES, _NEIGHBOUR_FEATURES = 11, 7


@dataclass(frozen=True, kw_only=True)
class DelayedObservation(AnyBands):
    """A row for each link: its weight and direct gain now, then what it and its neighbours had in the last slot.

    On several bands, a link's row holds that of each band in turn.

    Args:
        n_neighbours: How many other links a row shows. They are those that had the largest gain to or from the link.
    """

    n_neighbours: int = 6
    knowledge = MEASUREMENTS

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
        _fill_rows(view.band_gains, view.weights, *past, view.weight_scale, rows)
        return bands_side_by_side(rows, self.n_bands)

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        row = np.full(self._n_features, -GAIN_OFFSET)
        row[[0, 3]] = row[_OWN_FEATURES::_NEIGHBOUR_FEATURES] = row[_OWN_FEATURES + 6 :: _NEIGHBOUR_FEATURES] = LOW
        return np.tile(row, (n_links, self.n_bands))

    @property
    def _n_features(self) -> int:
        return _OWN_FEATURES + _NEIGHBOUR_FEATURES * self.n_neighbours


@kernel
def _fill_rows(
    gain: Floats, weights: Floats, last_gain: Floats, last_weights: Floats, power: Floats, scale: float, out: Floats32
) -> None:
    n_envs, n_bands, n_links = power.shape
    neighbours = np.empty((n_links, (out.shape[2] - _OWN_FEATURES) // _NEIGHBOUR_FEATURES), np.int64)
    heard = np.empty(n_links)
    for env in range(n_envs):
        for band in range(n_bands):
            now, rows = gain[env, band], out[env * n_bands + band]
            for link in range(n_links):
                rows[link, 0] = weight_feature(weights[env, link], scale)
                rows[link, 1] = gain_feature(now[link, link])
            if not math.isnan(last_weights[env, 0]):
                find_neighbours(last_gain[env, band], neighbours)
                fill_interference(last_gain[env, band], power[env, band], heard)
                past = last_gain[env, band], last_weights[env], power[env, band], heard
                for link in range(n_links):
                    _fill_past(link, now[link, link], weights[env, link], past, neighbours, scale, rows[link])


@kernel_part
def _fill_past(
    own: int, direct: float, weight: float, past: tuple[Floats, ...], neighbours: Ints, scale: float, row: Floats32
) -> None:
    """The entries about the last slot. Weighted rates are shown over the link's own without interference."""
    gain, weights, power, heard = past
    solo_rate = max(log2(1.0 + direct), 1e-9)
    unit = max(weight * solo_rate, 1e-200)
    harm = 0.0  # The weighted rate that the last slot's senders would lose if this link sent at full power.
    n_ahead = 0.0  # The links that had a larger weighted rate without interference.
    for other in range(len(power)):
        if other != own:
            n_ahead += weights[other] * log2(1.0 + gain[other, other]) > unit
            if power[other] > 0.0:
                received = gain[other, other] * power[other]
                rest = max(1.0, heard[other] - gain[own, other] * power[own])
                loss = log2(1.0 + received / rest) - log2(1.0 + received / (rest + gain[own, other]))
                harm += weights[other] * loss
    row[2] = 1.0
    row[3] = weight_feature(weights[own], scale)
    row[4] = power_feature(power[own])
    row[5] = gain_feature(heard[own] - 1.0)
    row[6] = _rate_feature(gain[own, own] * power[own] / heard[own])
    row[7] = log2(1.0 + direct / heard[own]) / solo_rate
    row[8] = max(0.0, min(harm / unit, 3.0))
    row[9] = 2.0 * n_ahead / len(power)
    row[10] = log2(1.0 + n_ahead) / 4.0
    for rank in range(min(neighbours.shape[1], len(power) - 1)):
        other, first = neighbours[own, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
        theirs = weights[other] * log2(1.0 + gain[other, other])
        row[first], row[first + 1] = weight_feature(weights[other], scale), power_feature(power[other])
        row[first + 2] = _rate_feature(gain[other, other] * power[other] / heard[other])
        row[first + 3], row[first + 4] = gain_feature(gain[other, own]), gain_feature(gain[own, other])
        row[first + 5], row[first + 6] = gain_feature(gain[other, other]), 2.0 * (theirs - unit) / (theirs + unit)


@kernel_part
def _rate_feature(sinr: float) -> float:
    return min(HIGH, log2(1.0 + sinr) / 10.0)
