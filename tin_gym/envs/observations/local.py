"""A row for each link, about itself and the links that it is most strongly coupled with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.ranking import in_whole_lanes, list_largest_by_column
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each, for_each_band
from tin_gym.envs.observations.names import LOCAL_NEIGHBOUR, LOCAL_OWN
from tin_gym.envs.observations.scaling import (
    GAIN_OFFSET,
    LOW,
    bands_side_by_side,
    box,
    gain_feature,
    power_feature,
    weight_feature,
)
from tin_gym.knowledge import SIGNALLING
from tin_gym.view import View

# A row starts with the link's own entries. Each neighbour's repeat the first three, and add the two paths between them.
_WEIGHT, _DIRECT_GAIN, _LAST_POWER, _INTERFERENCE, _INCOMING_GAIN, _OUTGOING_GAIN, _OWN_FEATURES = range(7)
_GAIN_FROM, _GAIN_TO, _NEIGHBOUR_FEATURES = range(3, 6)
_TILE = 32  # Keeps the transposed reads in cache.
_FAINT = 1e-300  # A link without a path is still a neighbour.


@dataclass(frozen=True, kw_only=True)
class LocalObservation(AnyBands):
    """A row for each link: its own weight, gains and last power, then those of its neighbours as they are now.

    Where a network has too few links, the entries are 0. On several bands, a row holds that of each band in turn.

    Args:
        n_neighbours: How many other links a row shows. They are those with the largest gain to or from the link.
    """

    n_neighbours: int = 4
    knowledge = SIGNALLING
    shows_history = shows_limits = True

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return box(n_links, self.n_bands * self._n_features)

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        networks, neighbours, channel_features = view.derived(("local", self.n_neighbours), self._of_channel)
        rows = channel_features.copy()
        _fill_slot_features(networks, view.weights, view.last_band_powers, view.weight_scale, neighbours, rows)
        return bands_side_by_side(rows, self.n_bands)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return for_each_band(self.n_bands, LOCAL_OWN + for_each("neighbour", self.n_neighbours, LOCAL_NEIGHBOUR))

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        row = np.full(self._n_features, -GAIN_OFFSET)
        row[_WEIGHT] = row[_OWN_FEATURES::_NEIGHBOUR_FEATURES] = LOW
        return np.tile(row, (n_links, self.n_bands))

    @property
    def _n_features(self) -> int:
        return _OWN_FEATURES + _NEIGHBOUR_FEATURES * self.n_neighbours

    def _of_channel(self, gain: Floats) -> tuple[Floats, Ints, Floats32]:
        """For each env and band: the gains, the links' neighbours, and their rows as far as the gains decide them."""
        networks = gain.reshape(-1, *gain.shape[-2:])
        neighbours = np.empty((*networks.shape[:2], self.n_neighbours), np.int64)
        rows = np.zeros((*networks.shape[:2], self._n_features), np.float32)
        _survey(networks, neighbours, rows)
        return networks, neighbours, rows


@kernel
def _survey(gain: Floats, neighbours: Ints, out: Floats32) -> None:
    for network in range(len(gain)):
        find_neighbours(gain[network], neighbours[network])
        _fill_channel_features(gain[network], neighbours[network], out[network])


@kernel
def _fill_slot_features(
    gain: Floats, weights: Floats, power: Floats, scale: float, neighbours: Ints, out: Floats32
) -> None:
    n_envs, n_bands, n_links = power.shape
    heard = np.empty(n_links)
    for env in range(n_envs):
        for band in range(n_bands):
            network = env * n_bands + band
            rows = out[network]
            heard[:] = 0.0
            for tx in range(n_links):
                share = power[env, band, tx]
                rows[tx, _WEIGHT] = weight_feature(weights[env, tx], scale)
                rows[tx, _LAST_POWER] = power_feature(share)
                if share > 0.0:
                    for rx in range(n_links):
                        heard[rx] += gain[network, tx, rx] * share if rx != tx else 0.0
            for link in range(n_links):
                rows[link, _INTERFERENCE] = gain_feature(heard[link])
                for rank in range(min(neighbours.shape[2], n_links - 1)):
                    other, first = neighbours[network, link, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
                    rows[link, first + _WEIGHT] = rows[other, _WEIGHT]
                    rows[link, first + _LAST_POWER] = rows[other, _LAST_POWER]


@kernel
def find_neighbours(gain: Floats, neighbours: Ints) -> None:
    """Fill each link's row with the others that have the largest gain to or from it. Ties go to the lower index."""
    n_links = len(gain)
    strengths = np.zeros((n_links, min(_TILE, in_whole_lanes(n_links))))
    for first in range(0, n_links, _TILE):
        for other in range(n_links):
            for place in range(min(_TILE, n_links - first)):
                link = np.uint64(first + place)
                strengths[other, place] = max(gain[link, other], gain[other, link], _FAINT) * (first + place != other)
        list_largest_by_column(strengths, neighbours[first : first + _TILE])


@kernel
def _fill_channel_features(gain: Floats, neighbours: Ints, out: Floats32) -> None:
    n_links = len(gain)
    incoming = np.zeros(n_links)
    for tx in range(n_links):
        outgoing = 0.0
        for rx in range(n_links):
            cross = gain[tx, rx] if rx != tx else 0.0
            incoming[rx] += cross
            outgoing += cross
        out[tx, _DIRECT_GAIN], out[tx, _OUTGOING_GAIN] = gain_feature(gain[tx, tx]), gain_feature(outgoing)
    for link in range(n_links):
        out[link, _INCOMING_GAIN] = gain_feature(incoming[link])
        for rank in range(min(neighbours.shape[1], n_links - 1)):
            other, first = neighbours[link, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
            out[link, first + _DIRECT_GAIN] = out[other, _DIRECT_GAIN]
            out[link, first + _GAIN_FROM] = gain_feature(gain[other, link])
            out[link, first + _GAIN_TO] = gain_feature(gain[link, other])
