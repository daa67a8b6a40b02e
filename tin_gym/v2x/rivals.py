"""The rules that agents are compared with on V2X."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, RememberingPolicy
from tin_gym.policies.power_control.per_band import with_gain
from tin_gym.search.bands import band_powers, best_bands
from tin_gym.search.search import Search

_EXACT_SUM_CHOICES = 2**20


class MaxV2v(BuiltinPolicy):
    """Every link that has a weight sends at full power, on the bands that give the largest plain sum of rates.

    It is the central rival maxV2V of Liang, Ye and Li (2019). The search is exact up to about a million choices of
    bands, and local beyond.
    """

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        links = np.flatnonzero(weights)
        senders = with_gain(network, network.band_gains[:, links[:, None], links])
        search = Search(senders, np.ones(len(links)), all_send=True)
        is_small = 1 < network.n_bands ** len(links) <= _EXACT_SUM_CHOICES
        power = np.zeros((network.n_bands, network.n_links))
        power[:, links] = search.exact() if is_small else search.local()
        return power


class Sensing(RememberingPolicy):
    """Each link senses every band's SINR under the last slot's powers, and sends at full power.

    A link starts on a random band, and now and then moves to its best one. Links of zero weight stay silent. The
    defaults did best on V2X's validation networks.

    Args:
        chance: The probability that a link moves in a slot, if it has a better band. Under 1, not all rush to one band.
        margin_db: How much higher the SINR of another band must be, in dB, for a link to move.
        seed: The seed of the policy's random numbers.
        silences_idle: Whether the task silences a link of zero weight at once, so that the others no longer sense it.
    """

    knowledge = MEASUREMENTS
    _bands: Ints

    def __init__(
        self, *, chance: float = 0.85, margin_db: float = 3.0, seed: int | None = 0, silences_idle: bool = False
    ) -> None:
        super().__init__(seed)
        self.chance = checks.number("chance", chance, 0.0, 1.0)
        self.margin_db = checks.number("margin_db", margin_db, 0.0, 300.0)
        self.silences_idle = checks.flag("silences_idle", silences_idle)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, bool]:
        """Whether the env's task silences idle links."""
        return {"silences_idle": True} if settings.task.silences_idle else {}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        links, gain = np.arange(network.n_links), network.band_gains
        last = self._last_on(network)
        sending = np.zeros(gain.shape[:2]) if last is None else last
        if self.silences_idle:
            sending = sending * (weights > 0.0)
        heard = 1.0 + np.einsum("bt,btr,tr->br", sending, gain, 1.0 - np.eye(len(links)))
        sinrs = gain.diagonal(0, 1, 2) / heard
        best = best_bands(sinrs)
        bands = self._rng.integers(network.n_bands, size=len(links)) if last is None else self._bands
        is_better = sinrs[best, links] > sinrs[bands, links] * 10.0 ** (self.margin_db / 10.0)
        self._bands = np.where(is_better & (self._rng.random(len(links)) < self.chance), best, bands)
        self._last_power = band_powers(self._bands, 1.0, network.n_bands) * (weights > 0.0)
        return self._last_power.copy()
