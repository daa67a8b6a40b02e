"""The rules that agents are compared with on the streets."""

import dataclasses

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.network import Network
from tin_gym.policies.bands import best_bands, chosen_bands, on_chosen_bands
from tin_gym.policies.base import BuiltinPolicy, RememberingPolicy
from tin_gym.policies.search.search import BandSearch

_EXACT_SUM_CHOICES = 2**20


class MaxV2v(BuiltinPolicy):
    """Every link that has a weight sends at full power, on the bands that give the largest plain sum of rates.

    The search is exact up to about a million choices, and local beyond.
    """

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        links, power = np.flatnonzero(weights), np.zeros(network.gain.shape[:-1])
        gain = network.gain[..., links, :][..., links]
        senders = dataclasses.replace(network, gain=gain, tx_positions_m=None, rx_positions_m=None)
        search = BandSearch(senders, np.ones(len(links)), all_send=True)
        is_small = 1 < network.n_bands ** len(links) <= _EXACT_SUM_CHOICES
        power[..., links] = search.exact() if is_small else search.local()
        return power


class Sensing(RememberingPolicy):
    """Each link senses every band's SINR under the last slot's powers, and sends at full power.

    It starts on a random band. In each slot, with only the given `chance`, it moves to its best band if that is
    `margin_db` better, so links do not all rush to one. The defaults did best on V2X's validation drops.
    """

    knowledge = MEASUREMENTS

    def __init__(self, *, chance: float = 0.85, margin_db: float = 3.0, seed: int | None = 0) -> None:
        super().__init__(seed)
        self.chance = checks.number("chance", chance, 0.0, 1.0)
        self.margin_db = checks.number("margin_db", margin_db, 0.0, 300.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        links, last, gain = np.arange(network.n_links), self._last_on(network), network.band_gains
        sending = np.zeros(gain.shape[:2]) if last is None else np.atleast_2d(last) * (weights > 0.0)
        heard = 1.0 + np.einsum("bt,btr,tr->br", sending, gain, 1.0 - np.eye(len(links)))
        sinrs = np.atleast_2d(network.direct_gains) / heard
        best = best_bands(sinrs)
        bands = self._rng.integers(network.n_bands, size=len(links)) if last is None else chosen_bands(last)
        is_better = sinrs[best, links] > sinrs[bands, links] * 10.0 ** (self.margin_db / 10.0)
        bands = np.where(is_better & (self._rng.random(len(links)) < self.chance), best, bands)
        self._last_power = on_chosen_bands(bands, 1.0, network.n_bands)
        return self._last_power * (weights > 0.0)
