"""Running a power-control iteration from several starts, and keeping the best result."""

import abc

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import RandomizedPolicy, checked_rounds
from tin_gym.policies.power_control.per_band import on_own_bands
from tin_gym.rates import rate_model_of
from tin_gym.search.bands import band_powers
from tin_gym.search.search import Search


class RestartedAscent(RandomizedPolicy):
    """The base of policies that iterate from full power, from the `local-search` schedule and from random powers."""

    power_control = True
    _start_decades: float  # A random start lies up to so many powers of ten under full power.

    def __init__(self, rounds: int, restarts: int, seed: int | None) -> None:
        super().__init__(seed)
        self.rounds = checked_rounds(rounds)
        self.restarts = checks.integer("restarts", restarts, 0, 10**6)

    def _candidates(self, network: Network, weights: Floats) -> list[Floats]:
        """The schedule, and the result from each start on that schedule's bands. Each is [bands, K]."""
        search = Search(network, weights)
        schedule = search.local()
        bands, shares = search.bands_for_all(schedule), schedule.sum(axis=0)
        random_starts = 10.0 ** self._rng.uniform(-self._start_decades, 0.0, (self.restarts, network.n_links))
        # A power of exactly zero would stay zero, so the third start lets the schedule's silent links in.
        starts = [np.ones(network.n_links), shares, np.maximum(shares, 1e-3), *random_starts]
        gain, on_bands = on_own_bands(network, bands), band_powers(bands, 1.0, network.n_bands)
        return [schedule, *(on_bands * self._ascend(gain, weights, network.snr_gap, start) for start in starts)]

    @staticmethod
    def _best(network: Network, weights: Floats, candidates: list[Floats], power_price: float = 0.0) -> Floats:
        """The first of the candidates with the largest weighted sum rate less the price of their powers."""
        model, gaps = rate_model_of(network.rate_model, network.sinr_cap_db), np.array([network.snr_gap])
        gain = network.band_gains[None]
        return max(
            candidates, key=lambda power: weights @ model.rates(gain, power[None], gaps)[0] - power_price * power.sum()
        )

    @abc.abstractmethod
    def _ascend(self, gain: Floats, weights: Floats, gap: float, start: Floats) -> Floats:
        """Iterate from the powers `start`, [K], on gains [K, K] with the linear SNR `gap`."""
