"""One network and its weights, set up for the compiled searches."""

import math

import numpy as np

from tin_gym._support.ranking import falling_order
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.rates import rate_model_of
from tin_gym.search.bands import like_network, on_best_band
from tin_gym.search.branch_and_bound import Path, branch_and_bound
from tin_gym.search.kernels import (
    Allocation,
    Problem,
    extend_greedily,
    fill_least_harmful_bands,
    restarted_climbs,
)

_FULL_POWER = np.ones(1)
_NO_LINKS = np.empty(0, np.int64)


class Search:
    """Searches for the powers, [bands, K], with the largest weighted sum rate under the network's rate model.

    Args:
        network: The gains, the rate model and the SINR cap.
        weights: One for each link.
        caps: Each link's most useful rate in bit/s/Hz, such as its backlog. More counts for nothing.
        levels: The shares of full power that a link may use, falling. By default there is only full power.
        all_send: Whether every link must send.
    """

    def __init__(
        self,
        network: Network,
        weights: Floats,
        caps: Floats | None = None,
        levels: Floats | None = None,
        all_send: bool = False,
    ) -> None:
        gain, model = network.band_gains, rate_model_of(network.rate_model, network.sinr_cap_db)
        direct, gap = gain.diagonal(0, 1, 2).copy(), network.snr_gap
        self._model, self._direct, self._gap, self._caps = model, direct, gap, caps
        useful_rates = np.empty(len(weights))
        useful_rates.fill(np.inf)
        if caps is not None:
            useful_rates = np.minimum(useful_rates, caps)
        if network.sinr_cap_db is not None:
            useful_rates = np.minimum(useful_rates, model.top_rates(np.array([gap])))
        # The resolution and the order of the senders only decide near ties. Either setting would do for all problems,
        # but seeded results depend on them.
        is_one_band_on_off = len(gain) == 1 and levels is None
        self.problem = Problem(
            gain,
            direct if model.gap(gap) == 1.0 else direct / gap,
            weights.copy(),  # A read-only array would compile every kernel again.
            useful_rates,
            _FULL_POWER if levels is None else levels,
            all_send,
            model.code,
            1e-12 if is_one_band_on_off else 1e-9,
            not is_one_band_on_off,
        )

    def allocation(
        self, power: Floats | None, order: Ints = _NO_LINKS, harm: float = 1.0, given: Ints | None = None
    ) -> Allocation:
        """Start from `power`, or from silence, and let the silent links of `order` join greedily.

        `given` may list the links that send in `power`, in the order in which they joined.
        """
        now = self._silence()
        if power is not None:
            now.power[:] = power
        if given is None:
            given = _NO_LINKS if power is None else np.arange(len(now.bands))
        extend_greedily(self.problem, now, given, order, harm)
        return now

    def greedy(self, harm: float = 1.0) -> Floats:
        """One pass in which a link joins if its weighted rate exceeds `harm` times the loss of those before it."""
        return self.allocation(None, self._order(), harm).power

    def local(self, starts: int | None = None, start: Floats | None = None) -> Floats:
        """The best of local searches from `starts` greedy schedules and from the powers `start`, and then of kicks."""
        n_bands, n_links = self.problem.signals.shape
        n_starts = min(n_links, starts or max(4, 4096 // n_links))
        n_kicks = min(n_bands * n_links, 16 * n_starts)
        order, links = self._order(), np.arange(n_links)
        best = np.zeros((n_bands, n_links)) if start is None else self.allocation(start, order).power
        restarted_climbs(self.problem, self._silence(), links, order, n_starts, n_kicks, start is not None, best)
        return best

    def exact(self) -> Floats:
        """The best schedule at full power, by branch and bound."""
        gain = self.problem.gain
        n_bands, n_links, _ = gain.shape
        best, best_value, bands_are_alike = np.zeros((n_bands, n_links)), -1.0, True
        if n_bands > 1:  # The tree is then so large that a good schedule to beat saves more time than it costs.
            known = self.allocation(self.local(starts=2))
            best, best_value = known.power, np.where(known.power, known.weighted_rates[:-1], 0.0).sum(axis=0).sum()
            bands_are_alike = bool((gain == gain[0]).all())
        branch_and_bound(
            self.problem,
            Path.empty(n_bands, n_links),
            self._order().astype(np.uint32),
            bands_are_alike,
            best_value,
            best,
        )
        return best

    def bands_for_all(self, power: Floats | None = None) -> Ints:
        """A band for every link: its band in `power`, or by default in `greedy`; if silent, where it would do best."""
        if len(self.problem.gain) == 1:  # There is nothing to choose, so the kernels need not even be compiled.
            return np.zeros(len(self.problem.weights), np.int64)
        now = self.allocation(None, self._order()) if power is None else self.allocation(power)
        bands = np.empty_like(now.bands)
        fill_least_harmful_bands(self.problem, now, bands)
        return bands

    def _order(self) -> Ints:
        """The links by falling weight times useful interference-free rate."""
        alone = self._model.rates_at(on_best_band(self._direct), self._gap)
        return falling_order(self.problem.weights * (alone if self._caps is None else np.minimum(alone, self._caps)))

    def _silence(self) -> Allocation:
        n_bands, n_links = shape = self.problem.signals.shape
        return Allocation(
            np.zeros(shape),
            np.empty(n_links, np.int64),
            np.empty(shape, np.uint32),
            np.empty(n_bands, np.int64),
            np.empty((n_bands + 1, n_links)),
            np.empty((n_bands + 1, n_links)),
        )


def most_searched_links(n_bands: int, bits: int) -> int:
    """The most links for which there are at most `2 ** bits` ways to give each a band or silence."""
    return int(bits / math.log2(n_bands + 1) + 1e-9)


def best_schedule(network: Network, weights: Floats, caps: Floats | None = None) -> Floats:
    """The on/off powers, [K] or [bands, K], with the largest sum of `weights * min(caps, rates)`."""
    return like_network(network, Search(network, weights, caps).exact())
