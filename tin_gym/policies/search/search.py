"""Searches in which a link picks a band, and perhaps a power, under the network's rate model."""

import math

import numpy as np

from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.bands import SILENT, chosen_bands, on_chosen_bands
from tin_gym.policies.base import on_best_band
from tin_gym.policies.search.kernels import (
    BandGoal,
    Choice,
    as_choice,
    branch_and_bound_bands,
    extend_greedily,
    least_harmful_bands,
    restarted_band_climbs,
)
from tin_gym.rates import rate_model_of


class BandSearch:
    """Rate beyond a link's entry in `caps` counts for nothing, and `levels` are shares of full power."""

    def __init__(
        self,
        network: Network,
        weights: Floats,
        caps: Floats | None = None,
        levels: Floats | None = None,
        all_send: bool = False,
    ) -> None:
        model = rate_model_of(network.rate_model, network.sinr_cap_db)
        signals = np.atleast_2d(network.direct_gains) / model.gap(network.snr_gap)
        levels = np.ones(1) if levels is None else levels
        fields = (
            np.ascontiguousarray(signals),
            np.array(weights),
            rate_caps(network, caps),
            levels,
            all_send,
            model.code,
        )
        self.goal, self._order = BandGoal(network.band_gains, *fields), by_promise(network, weights, caps)

    def choice(self, power: Floats | None = None) -> Choice:
        """That of these powers, or silence."""
        power = np.zeros(self.goal.signals.shape) if power is None else power
        return as_choice(self.goal, chosen_bands(power), on_best_band(power))

    def power(self, choice: Choice) -> Floats:
        return on_chosen_bands(choice.bands, choice.shares, len(self.goal.gain))

    def greedy(self, harm: float = 1.0, given: Floats | None = None, order: Ints | None = None) -> Floats:
        choice = self.choice(given)
        extend_greedily(self.goal, choice, self._order if order is None else order, harm)
        return self.power(choice)

    def local(self, starts: int | None = None, given: Floats | None = None) -> Floats:
        n_bands, n_links = self.goal.signals.shape
        n_starts = min(n_links, starts or max(4, 4096 // n_links))
        n_kicks = min(n_bands * n_links, 16 * n_starts)
        return self.power(restarted_band_climbs(self.goal, self._order, self.choice(given), n_starts, n_kicks))

    def exact(self) -> Floats:
        """At full power."""
        goal, order, known = self.goal, self._order, self.choice(self.local(starts=2))
        gain, signals = np.ascontiguousarray(goal.gain[:, order][:, :, order]), goal.signals[:, order]
        ordered = BandGoal(gain, np.ascontiguousarray(signals), goal.weights[order], goal.caps[order], *goal[4:])
        bands = np.full(len(order), SILENT)
        bands[order] = branch_and_bound_bands(
            ordered, known.bands[order], known.worths.sum(), bool((gain == gain[0]).all())
        )
        return on_chosen_bands(bands, 1.0, len(gain))

    def bands_for_all(self, power: Floats | None = None) -> Ints:
        """The bands of these powers, or of `greedy`'s, with each silent link where it alone would do best."""
        return least_harmful_bands(self.goal, self.choice(self.greedy() if power is None else power))


def most_searched_links(n_bands: int, bits: int) -> int:
    """The most links whose choices of a band or silence fit in so many bits."""
    return int(bits / math.log2(n_bands + 1) + 1e-9)


def rate_caps(network: Network, caps: Floats | None) -> Floats:
    """`caps`, and no more than the network's SINR cap lets through."""
    caps = np.full(network.n_links, np.inf) if caps is None else np.array(caps)
    if network.sinr_cap_db is None:
        return caps
    model = rate_model_of(network.rate_model, network.sinr_cap_db)
    return np.minimum(caps, model.top_rates(np.array([network.snr_gap])))


def by_promise(network: Network, weights: Floats, caps: Floats | None = None) -> Ints:
    alone = on_best_band(network.scored_solo_rates)
    return np.argsort(-weights * (alone if caps is None else np.minimum(alone, caps)), kind="stable")
